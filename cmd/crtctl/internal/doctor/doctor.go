// Package doctor says why a reader does not show, and what to do about it.
// It changes nothing, and never opens a port that is in use.
package doctor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/readerconf"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
)

// RestartPcscd is the command that makes pcscd read its configuration again.
const RestartPcscd = "sudo systemctl restart pcscd.socket pcscd.service"

// Level says how bad a finding is.
type Level string

// Only a problem keeps a reader from working.
const (
	Good    Level = "ok"
	Note    Level = "note"
	Problem Level = "problem"
)

// Finding is the result of one check.
type Finding struct {
	Level   Level  `json:"level"`
	Check   string `json:"check"`
	Place   string `json:"place,omitempty"`
	Message string `json:"message"`
	Fix     string `json:"fix,omitempty"`
}

// reader is an entry of ours whose DEVICENAME is sound.
type reader struct {
	readerconf.Entry
	device devicename.Device
}

type exam struct {
	daemon Daemon
	report func(Finding)
}

// Examine reports on the readers that are configured in dir, as it goes.
func Examine(dir string, daemon Daemon, report func(Finding)) {
	e := exam{daemon, report}
	config, err := readerconf.Load(dir)
	if err != nil {
		e.problem("configuration", dir, "create the folder, or name pcscd's with --config-dir", "cannot read the configuration: %v", err)
	}
	e.checkFiles(config)
	readers := e.checkEntries(dir, config)
	e.checkDaemon(config)
	e.checkSlots(config, readers)
	e.checkReaders(readers)
}

func (e *exam) problem(check, place, fix, format string, args ...any) {
	e.report(Finding{Problem, check, place, fmt.Sprintf(format, args...), fix})
}

func (e *exam) checkFiles(config readerconf.Config) {
	for _, p := range config.Problems {
		if p.Fatal {
			p.Cause += "; pcscd will not start"
		}
		e.problem("configuration", p.Place(), p.Fix, "%s", p.Cause)
	}
}

func (e *exam) checkEntries(dir string, config readerconf.Config) (readers []reader) {
	if len(config.Ours()) == 0 {
		e.problem("configuration", dir, "sudo crtctl setup /dev/ttyUSB0, or whichever port the reader is on", "no reader is configured for ifd-crt")
	}
	for _, entry := range config.Ours() {
		if err := checkLibrary(entry.Library); err != nil {
			e.problem("library", entry.Place(), "point LIBPATH at the "+readerconf.LibraryName+" that was built for this machine", "%v", err)
		}
		device, err := devicename.Parse(entry.Device)
		if err != nil {
			e.problem("devicename", entry.Place(), "correct the DEVICENAME; crtctl probe PORT prints the right one", "%q: %v", entry.Name, err)
		} else if r := (reader{entry, device}); !e.clashes(r, readers) {
			readers = append(readers, r)
		}
	}
	return readers
}

func (e *exam) clashes(r reader, others []reader) bool {
	for _, other := range others {
		if !r.sharesPort(other) {
			continue
		}
		if err := r.device.Claim().Clash(other.device.Claim()); err != nil {
			fix := "correct or remove this entry or the one at " + other.Place()
			if strings.HasPrefix(r.File, other.File) && r.File != other.File {
				fix = "pcscd loads backup files too: move " + r.File + " out of the folder"
			}
			e.problem("clash", r.Place(), fix, "%q %v", r.Name, err)
			return true
		}
	}
	return false
}

func (e *exam) checkDaemon(config readerconf.Config) {
	fatal := slices.ContainsFunc(config.Problems, func(p readerconf.Problem) bool { return p.Fatal })
	switch d := e.daemon; {
	case d.Denied:
		e.problem("pcscd", "", "use sudo, or admit the user with a polkit rule", "pcscd refuses this user")
	case d.Running:
		e.report(Finding{Level: Good, Check: "pcscd", Message: "pcscd is running"})
	case d.About == "":
		e.problem("pcscd", "", "sudo apt install pcscd, or your system's pcsc-lite package", "pcscd is not running, and does not seem to be installed")
	case fatal:
		e.problem("pcscd", "", "mend the configuration, then: "+RestartPcscd, "pcscd is not running")
	default:
		e.problem("pcscd", "", RestartPcscd+"; if it fails, journalctl -u pcscd says why", "pcscd is not running")
	}
	if e.daemon.lacksSerial() {
		e.problem("pcscd", "", "install a pcscd that is built with -Dserial=true", "this pcscd is built without serial readers, and ignores reader.conf")
	}
}

// checkSlots counts what the configuration asks for, and what else pcscd has.
func (e *exam) checkSlots(config readerconf.Config, readers []reader) {
	wanted := len(config.Entries) - len(config.Ours())
	for _, r := range readers {
		wanted += r.device.Slots()
	}
	for _, live := range e.daemon.Readers {
		if !slices.ContainsFunc(config.Entries, func(entry readerconf.Entry) bool { return entry.Name == live.Name }) {
			wanted += live.Slots
		}
	}
	if e.daemon.limitsSlots() && wanted > slotLimit {
		e.problem("slots", "", "lower sams=, turn control-slot off, or install pcscd 2.5.0 or later",
			"the readers need %d slots, and this pcscd has %d in all; it drops each reader that does not fit", wanted, slotLimit)
	}
}
