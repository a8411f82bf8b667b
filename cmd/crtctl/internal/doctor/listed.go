package doctor

import (
	"fmt"
	"slices"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/probe"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/readerconf"
	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

const mendAndRestart = "mend any problem above, then: " + RestartPcscd

// lists reports whether the running pcscd has a reader of ours by the entry's name.
func (e *exam) lists(entry readerconf.Entry) bool {
	return slices.ContainsFunc(e.daemon.Readers, func(live Live) bool { return live.Name == entry.Name && !live.Foreign })
}

// match finds the listed reader that an entry has become. Names may repeat, so
// it hands each out once, and prefers one that is known to be on the port.
func (e *exam) match(r reader) (Live, bool) {
	onPort := func(live Live) bool { return line.SameDevice(live.Port, r.device.Path) && !live.misconfigured() }
	anywhere := func(live Live) bool { return live.Port == "" || live.misconfigured() }
	for _, fits := range []func(Live) bool{onPort, anywhere} {
		for i, live := range e.unmatched {
			if live.Name == r.Name && !live.Foreign && fits(live) {
				e.unmatched = slices.Delete(e.unmatched, i, i+1)
				return live, true
			}
		}
	}
	return Live{}, false
}

func (l Live) misconfigured() bool { return l.Status.Reason == control.Misconfigured }

// checkListed says what a running pcscd makes of a reader, and reports whether
// its handler may be using the port.
func (e *exam) checkListed(r reader) (inUse bool) {
	if !e.daemon.Running || e.daemon.Denied {
		return false
	}
	live, found := e.match(r)
	if !found {
		e.report(Finding{
			Level: Problem, Check: "listed", Place: r.Place(),
			Message: fmt.Sprintf("pcscd does not have %q on %s", r.Name, r.device.Path),
			Fix:     "pcscd reads its configuration only when it starts: " + mendAndRestart,
		})
		return false
	}
	if live.Slots != r.Slots() && !live.misconfigured() {
		e.report(Finding{
			Level: Problem, Check: "listed", Place: r.Place(),
			Message: fmt.Sprintf("pcscd gives %q %d slots, and its entry asks for %d", r.Name, live.Slots, r.Slots()),
			Fix:     mendAndRestart,
		})
	}
	switch {
	case live.Busy:
		e.report(Finding{
			Level: Note, Check: "reader", Place: r.Place(),
			Message: fmt.Sprintf("%q is listed, but a program holds it, so it was not asked", r.Name),
		})
	case !live.Status.Online:
		e.report(explainOffline(r, live.Status))
	case live.Status.Fault != "":
		e.report(Finding{
			Level: Problem, Check: "fault", Place: r.Place(),
			Message: fmt.Sprintf("%q is listed and answers, but reports a fault: %s", r.Name, live.Status.Message),
			Fix:     "clear the card path if need be, then: crtctl reset",
		})
	default:
		e.reportAnswers(r.Entry)
	}
	e.checkProtocols(r, live)
	return true
}

func (e *exam) reportAnswers(entry readerconf.Entry) {
	e.report(Finding{Level: Good, Check: "reader", Place: entry.Place(), Message: fmt.Sprintf("%q is listed and answers", entry.Name)})
}

func explainOffline(r reader, status control.Status) Finding {
	finding := Finding{
		Level: Problem, Check: "offline", Place: r.Place(),
		Message: fmt.Sprintf("%q is listed, but offline: %s", r.Name, status.Message),
	}
	switch status.Reason {
	case control.Connecting:
		finding.Fix = "the handler is still looking for it: run this again in a minute"
	case control.Misconfigured:
		finding.Check = "listed"
		finding.Message = fmt.Sprintf("%q is offline, because its entry had a mistake when pcscd started: %s", r.Name, status.Message)
		finding.Fix = mendAndRestart
	case control.PortDenied:
		description, group := ownership(r.device.Path)
		finding.Check = "permissions"
		finding.Place = r.device.Path
		finding.Message = fmt.Sprintf("pcscd's user may not open the port (%s)", description)
		finding.Fix = "run sudo systemctl edit pcscd, add SupplementaryGroups=" + group + " under [Service], and restart pcscd"
	case control.PortBusy:
		finding.Check = "port-held"
		finding.Fix = "close that program; as root, this command names it"
	case control.PortMissing, control.PortFailed:
		finding.Check = "port"
		finding.Fix = portAdvice(r.device.Path)
	case control.Faulty:
		finding.Fix = "clear the card path and run crtctl reset, or else switch the reader off and on; crtctl selftest shows what it answers"
	default:
		finding.Fix = "check its power and cable, and restart pcscd if the entry has changed; " +
			"to look for a wrong model, rate or address, run this again after: " + probe.StopPcscd
	}
	return finding
}

// checkProtocols explains a fault that is pcscd's own, and that the handler never sees.
func (e *exam) checkProtocols(r reader, live Live) {
	cure := "have that program connect to the control slot, which is the reader's last"
	if !r.device.ControlSlot {
		cure = "add control-slot=on to the DEVICENAME, and have that program connect to the slot that this adds"
	}
	for _, slot := range live.RawSlots {
		e.report(Finding{
			Level: Problem, Check: "protocol", Place: r.Place(),
			Message: fmt.Sprintf(`a program has connected to %q with the raw protocol, as Java's connect("DIRECT") does; `+
				"pcscd now answers every ordinary connection to this card with SCARD_E_PROTO_MISMATCH", slot),
			Fix: "present the card again, or run crtctl reset; to prevent it, " + cure,
		})
	}
}
