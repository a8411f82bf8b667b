package doctor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/readerconf"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// staysOffline is what becomes of an entry that the handler cannot use.
const staysOffline = "such an entry is listed as a reader that stays offline"

func (e *exam) checkFiles() {
	for _, p := range e.config.Problems {
		if p.Fatal {
			p.Cause += "; pcscd will not start"
		}
		e.report(Finding{Level: Problem, Check: "configuration", Place: p.Place(), Message: p.Cause, Fix: p.Fix, Quoted: p.Quoted})
	}
}

// checkEntries returns the entries that the handler can use.
func (e *exam) checkEntries() []reader {
	entries := e.config.Ours()
	if len(entries) == 0 {
		e.report(Finding{
			Level: Problem, Check: "configuration", Place: e.dir,
			Message: "no reader is configured for ifd-crt",
			Fix:     "sudo crtctl setup /dev/ttyUSB0, or whichever port the reader is on",
		})
	}
	var readers []reader
	for i, entry := range entries {
		e.checkLibrary(entry)
		e.checkSpelling(entry, entries[:i])
		r, sound := e.checkDeviceName(entry)
		if sound && e.checkClashes(r, readers) {
			e.checkName(r, readers)
			readers = append(readers, r)
		}
	}
	return readers
}

func (e *exam) checkDeviceName(entry readerconf.Entry) (r reader, sound bool) {
	if entry.Device == "" && entry.Channel != "" {
		e.checkChannel(entry)
		return reader{}, false
	}
	device, err := devicename.Parse(entry.Device)
	if err != nil {
		e.report(Finding{
			Level: Problem, Check: "devicename", Place: entry.Place(),
			Message: fmt.Sprintf("%q: %v; %s", entry.Name, err, staysOffline),
			Fix:     "correct the DEVICENAME, and restart pcscd; crtctl probe PORT prints the right one",
		})
		return reader{}, false
	}
	return reader{Entry: entry, device: device}, true
}

// checkChannel looks at an entry whose DEVICENAME is in pcscd's environment,
// which only the running handler can see.
func (e *exam) checkChannel(entry readerconf.Entry) {
	works := slices.ContainsFunc(e.daemon.Readers, func(live Live) bool {
		return live.Name == entry.Name && live.Status.Online
	})
	if works {
		e.reportAnswers(entry)
		return
	}
	e.report(Finding{
		Level: Problem, Check: "devicename", Place: entry.Place(),
		Message: fmt.Sprintf("%q has a CHANNELID and no DEVICENAME, so its port and model must come from IFD_CRT_CHANNEL_n in pcscd's environment, and it is not online", entry.Name),
		Fix:     "write a DEVICENAME in place of the CHANNELID; crtctl probe PORT prints it",
	})
}

func (r reader) sharesPort(other reader) bool {
	return line.SameDevice(r.device.Path, other.device.Path)
}

// checkClashes reports whether a reader fits beside the others on its port.
func (e *exam) checkClashes(r reader, others []reader) (fits bool) {
	for _, other := range others {
		if !r.sharesPort(other) {
			continue
		}
		err := r.device.Claim().Clash(other.device.Claim())
		if err == nil {
			continue
		}
		fix := "correct or remove this entry or the one at " + other.Place()
		if strings.HasPrefix(r.File, other.File) && r.File != other.File {
			fix = "pcscd loads backup files too: move " + r.File + " out of the folder"
		}
		e.report(Finding{
			Level: Problem, Check: "clash", Place: r.Place(),
			Message: fmt.Sprintf("%q %v; whichever of the two pcscd reads last stays offline", r.Name, err),
			Fix:     fix,
		})
		return false
	}
	return true
}

func (e *exam) checkName(r reader, others []reader) {
	i := slices.IndexFunc(others, func(other reader) bool { return other.Name == r.Name })
	if i < 0 {
		return
	}
	e.report(Finding{
		Level: Note, Check: "name", Place: r.Place(),
		Message: fmt.Sprintf("the entry at %s is named %q too, so programs can tell the two apart only by a number that may change", others[i].Place(), r.Name),
		Fix:     "give each entry its own FRIENDLYNAME",
	})
}
