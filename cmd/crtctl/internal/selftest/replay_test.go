package selftest

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/transcript"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

const transcripts = "testdata/transcripts"

// replay makes a transcript's calls at its times, and returns the first
// difference. It must run under synctest.
func replay(file []byte) error {
	record, err := transcript.Parse(file)
	if err != nil {
		return err
	}
	device, err := devicename.Parse("replay:" + record.Device)
	if err != nil {
		return err
	}
	err = replayOn(device, record)
	if errors.Is(err, drivers.ErrUnknownFirmware) {
		// The driver that was recorded did more with unknown firmware than this one does unasked.
		device.Driver.TrustFirmware = true
		return replayOn(device, record)
	}
	return err
}

func replayOn(device devicename.Device, record *transcript.Transcript) error {
	player, err := transcript.NewPlayer(record, device.Model.Link)
	if err != nil {
		return err
	}
	u, err := attach(device, func(string, line.RS485) (line.Port, error) { return player, nil }, nil)
	if err != nil {
		return err
	}
	began := time.Now()
	for i, call := range record.Calls {
		time.Sleep(time.Until(began.Add(call.At)))
		if call.Result == string(drivers.ErrUnknownFirmware) {
			continue // the driver refused by itself, and may know the firmware by now
		}
		player.Begin(i)
		result, callErr := u.call(call.Request)
		if err := player.End(); err != nil {
			return fmt.Errorf("call %v %s: %w", call.At, call.Request, errors.Join(err, callErr))
		}
		if !agrees(result, call.Result) && !isOnePollOff(device, record.Calls, i, result) {
			return fmt.Errorf("call %v %s gave\n\t%s\nand not\n\t%s", call.At, call.Request, result, call.Result)
		}
	}
	return nil
}

// isOnePollOff allows for a CR08's card, whose presence ends by the clock. The
// transcript does not say to the microsecond when its number came.
func isOnePollOff(device devicename.Device, calls []transcript.Call, i int, result string) bool {
	isPollWithIt := func(call transcript.Call) bool { return call.Request == "status" && call.Result == result }
	neighbours := calls[max(i-1, 0):min(i+2, len(calls))]
	return device.Model.Link == linkCR08 && calls[i].Request == "status" && slices.ContainsFunc(neighbours, isPollWithIt)
}

// agrees lets a result say more than the recorded one, but nothing else.
func agrees(result, recorded string) bool {
	if strings.HasSuffix(recorded, secret) {
		return true
	}
	words := strings.Fields(result)
	return !slices.ContainsFunc(strings.Fields(recorded), func(word string) bool {
		return !slices.Contains(words, word) && !strings.HasPrefix(word, "count=")
	})
}

func TestTranscriptsReplay(t *testing.T) {
	err := filepath.WalkDir(transcripts, func(path string, file fs.DirEntry, err error) error {
		if err != nil || file.IsDir() {
			return err
		}
		virtual.Run(t, file.Name(), func(t *testing.T) {
			data, err := os.ReadFile(path)
			if err == nil {
				err = replay(data)
			}
			if err != nil {
				t.Error(err)
			}
		})
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func released(t *testing.T, name string) string {
	data, err := os.ReadFile(filepath.Join(transcripts, "first-release", name+".transcript"))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// These stand for the transcripts that users have made, which nobody can record again.
func TestReleasedTranscriptsAreUnchanged(t *testing.T) {
	for name, want := range map[string]string{
		"cr08-pushed-9600":        "5ee535666a502de6",
		"cr08-simulator":          "5a27bcc8239af5fb",
		"crt310-simulator":        "9d913df6294be3ef",
		"crt591-simulator":        "fd79d9490360f025",
		"crt591-unknown-firmware": "9c4a7651c77527e0",
		"crt711-ascii-9600":       "a0695dc950b05f89",
		"crt711-simulator":        "1df550b2c57ced12",
	} {
		if got := fmt.Sprintf("%.8x", sha256.Sum256([]byte(released(t, name)))); got != want {
			t.Errorf("%s has changed: its hash is %s", name, got)
		}
	}
}

// The lines of exchanges in the CRT-591's transcript.
const (
	askVersion   = "> F2 00 00 03 43 A4 30 03 25\n"
	moveToGate   = "> F2 00 00 03 43 32 30 03 B3\n< 06\n< F2 00 00 06 50 32 30 31 31 30 03 95\n> 06\n"
	statusOfNone = "> F2 00 00 03 43 31 30 03 B0\n< 06\n< F2 00 00 06 50 31 30 30 31 30 03 97\n> 06\n"
	askSensors   = "> F2 00 00 03 43 31 31 03 B1\n< 06\n< F2 00 00 0E 50 31 31 30 31 30 30 30 30 30 31 30 30 30 03 9F\n> 06\n"
)

func replayChanged(t *testing.T, from, to string) error {
	file := released(t, "crt591-simulator")
	if !strings.Contains(file, from) {
		t.Fatalf("the transcript lacks %q", from)
	}
	return replay([]byte(strings.Replace(file, from, to, 1)))
}

func TestReplayIsStrictAboutWhatActs(t *testing.T) {
	for name, change := range map[string]struct{ from, to, want string }{
		"another move":       {"43 32 30 03 B3", "43 32 39 03 BA", "is not the transcript's"},
		"a move added":       {moveToGate, "", "nothing more"},
		"a move left out":    {moveToGate, moveToGate + moveToGate, "stopped before"},
		"another voltage":    {"43 52 30 33 03 E7", "43 52 30 35 03 E1", "is not the transcript's"},
		"no closing ACK":     {moveToGate, strings.TrimSuffix(moveToGate, "> 06\n"), "nothing more"},
		"another rate":       {"baud 57600", "baud 9600", "call 0s connect"},
		"another result":     {"card=none", "card=gate", "and not"},
		"an answer unasked":  {askVersion, "> F2 00 00 03 43 A5 30 03 24\n", "describe gave"},
		"a later format":     {"transcript 1", "transcript 2", `format "2"`},
		"an unknown origin":  {"origin simulator", "origin somewhere", "needs an origin"},
		"half a byte of hex": {askVersion, "> F2 0\n", "has no place"},
	} {
		virtual.Run(t, name, func(t *testing.T) {
			err := replayChanged(t, change.from, change.to)
			if err == nil || !strings.Contains(err.Error(), change.want) {
				t.Errorf("got %v, want %q", err, change.want)
			}
		})
	}
}

func TestReplayToleratesOtherQueries(t *testing.T) {
	for name, change := range map[string]struct{ from, to string }{
		"a query left out":     {"call 0s dispense\n", "call 0s dispense\n" + askSensors + statusOfNone},
		"a status added":       {"call 0s dispense\n" + statusOfNone, "call 0s dispense\n"},
		"another search order": {"baud 57600\n", "baud 9600\n> F2 00 00 03 43 31 30 03 B0\n> F2 00 00 03 43 30 33 03 B2\nbaud 57600\n"},
		"a result with less":   {"result ok card=none stacker=low bin=ok", "result ok card=none"},
	} {
		virtual.Run(t, name, func(t *testing.T) {
			if err := replayChanged(t, change.from, change.to); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestTranscriptSurvivesEmail(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mailed := "\ufeff" + strings.ReplaceAll(released(t, "crt310-simulator"), "\n", " \r\n")
		if err := replay([]byte(mailed)); err != nil {
			t.Error(err)
		}
	})
}
