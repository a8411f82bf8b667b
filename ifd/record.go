package ifd

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// recordFile returns where a reader's record is kept, or "" for nowhere. The
// name follows the port and the address, so that options can change freely.
func recordFile(device devicename.Device) string {
	folder := device.State
	if folder == devicename.SystemState {
		folder = systemStateFolder()
	}
	if folder == "" {
		return ""
	}
	port := strings.ReplaceAll(strings.TrimPrefix(device.Path, "/"), "/", "-")
	name := fmt.Sprintf("%s.%s.%d.record", url.PathEscape(port), device.Model.Name, max(device.Driver.Addr, 0))
	return filepath.Join(folder, name)
}

// systemStateFolder prefers our own among the folders that systemd has made for pcscd.
func systemStateFolder() string {
	folders := strings.Split(os.Getenv("STATE_DIRECTORY"), ":")
	ours := slices.IndexFunc(folders, func(folder string) bool { return filepath.Base(folder) == "ifd-crt" })
	return folders[max(ours, 0)]
}

// verbRecord answers the verbs that need neither the reader nor its lock.
type verbRecord struct{ *unit }

var _ control.Record = verbRecord{}

func (u verbRecord) Events(after uint64) (control.Events, error) { return u.record.Events(after), nil }

func (u verbRecord) Stats() (control.Stats, error) {
	stats := u.record.Stats()
	if !u.hasMotor() {
		stats.Bin = nil
	}
	stats.Status = u.currentView().status
	if stats.Status.Online {
		stats.Status.Stacker, stats.Status.Bin = u.record.Levels()
	}
	if u.line != nil {
		counts := u.line.Counts()
		stats.Link = control.Link{
			Exchanges:       counts.Exchanges,
			Repaired:        counts.Repaired,
			UnknownOutcomes: counts.Unknown,
			Reconnections:   u.reconnections.Load(),
		}
	}
	warnings := []string{string(stats.Warning), u.counters.currentWarning()}
	warnings = slices.DeleteFunc(warnings, func(warning string) bool { return warning == "" })
	stats.Warning = control.Message(strings.Join(warnings, "; "))
	return stats, nil
}

func (u verbRecord) Refill(count *int) (control.Stats, error) {
	u.record.Refill(count)
	return u.afterService()
}

func (u verbRecord) BinEmptied() (control.Stats, error) {
	u.record.BinEmptied()
	u.counters.binEmptied()
	return u.afterService()
}

func (u verbRecord) afterService() (control.Stats, error) {
	signal(u.wakeWatcher) // The sensors have changed too.
	u.record.AwaitSaved()
	return u.Stats()
}

func (u verbRecord) Trace() (control.Trace, error) {
	reply := control.Trace{On: u.isTracing.Load()}
	for _, frame := range u.recentFrames() {
		reply.Frames = append(reply.Frames, control.Frame{Time: frame.Time, Text: frame.Text})
	}
	return reply, nil
}

func (u verbRecord) SetTrace(on bool) (control.Trace, error) {
	u.setTrace(on)
	return control.Trace{On: on}, nil
}

func (u *unit) recentFrames() []line.Frame {
	if u.line == nil {
		return nil
	}
	return u.line.Recent()
}

func (u *unit) setTrace(on bool) {
	u.isTracing.Store(on)
	var trace func(string)
	if on {
		trace = func(frame string) { u.log.errorf("trace %s", frame) }
	}
	if u.line != nil {
		u.line.SetTrace(trace)
	}
}

// The last frames fit in one of pcscd's log lines if there are this many, this long.
const (
	loggedFrames     = 16
	loggedFrameChars = 60
)

// logLostReplies leaves the evidence of an unknown outcome, which no one could
// have asked to trace beforehand.
func (u *unit) logLostReplies() {
	lost := u.line.Counts().Unknown
	if lost == u.lostReplies {
		return
	}
	u.lostReplies = lost
	frames := u.recentFrames()
	var texts []string
	for _, frame := range frames[max(len(frames)-loggedFrames, 0):] {
		if len(frame.Text) > loggedFrameChars {
			frame.Text = frame.Text[:loggedFrameChars] + "..."
		}
		texts = append(texts, frame.Text)
	}
	u.log.errorf("a reply was lost; the last frames were: %s", strings.Join(texts, " | "))
}
