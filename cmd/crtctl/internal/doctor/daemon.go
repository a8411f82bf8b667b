package doctor

import (
	"fmt"
	"slices"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/readerconf"
)

const installNewPcscd = "install pcscd 2.5.1 or later"

func (e *exam) checkDaemon() {
	finding := Finding{Level: Problem, Check: "pcscd"}
	d := e.daemon
	switch {
	case d.Running && !d.Denied:
		finding.Level = Good
		finding.Message = "pcscd is running"
	case d.About == "" && !d.Running:
		finding.Message = "pcscd is not running, and does not seem to be installed"
		finding.Fix = "sudo apt install pcscd, or your system's pcsc-lite package"
	case e.cannotStart:
		// To a client, a pcscd that dies as its socket starts it looks like one that refuses.
		finding.Message = "pcscd is not running, because a problem above stops it as it starts"
		finding.Fix = "mend the configuration, then: " + RestartPcscd
	case d.Denied:
		finding.Message = "pcscd refuses this user"
		finding.Fix = "use sudo, or admit the user with a polkit rule"
	default:
		finding.Message = "pcscd is not running"
		finding.Fix = RestartPcscd + "; if it fails, journalctl -u pcscd says why"
	}
	e.report(finding)

	if d.lacksSerial() {
		e.report(Finding{
			Level: Problem, Check: "pcscd",
			Message: "this pcscd is built without serial readers, and ignores reader.conf",
			Fix:     "install a pcscd that is built with -Dserial=true",
		})
	}
}

// checkSlots counts what the configuration asks for, and what else pcscd has.
func (e *exam) checkSlots() {
	wanted := readerconf.SlotsOf(e.config.Entries)
	for _, live := range e.daemon.Readers {
		configured := slices.ContainsFunc(e.config.Entries, func(entry readerconf.Entry) bool { return entry.Name == live.Name })
		if !configured {
			wanted += live.Slots
		}
	}
	limit := e.daemon.MaxSlots()
	switch {
	case e.daemon.dropsSlots():
		e.checkDroppedSlots(wanted > limit)
	case wanted > limit:
		e.report(Finding{
			Level: Problem, Check: "slots",
			Message: fmt.Sprintf("the readers need %d slots, and this pcscd has %d in all; it drops each reader that does not fit", wanted, limit),
			Fix:     "lower sams=, turn control-slot off, or " + installNewPcscd,
		})
	}
}

// checkDroppedSlots always flags pcscd 2.5.0, but as a problem only if a reader
// is, or will be, lost to it.
func (e *exam) checkDroppedSlots(crowded bool) {
	finding := Finding{
		Level: Note, Check: "slots",
		Message: "pcscd 2.5.0 drops a reader whose SAM slots or control slot outgrow its table, which starts with two slots, and logs nothing",
		Fix:     installNewPcscd,
	}
	for _, entry := range e.config.Ours() {
		if crowded && entry.Slots() > 1 && !e.lists(entry) {
			finding.Level = Problem
			finding.Fix = installNewPcscd + ", or remove sams= and control-slot= from " + entry.Place()
		}
	}
	e.report(finding)
}
