package doctor

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/probe"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// checkWire talks to the readers of a port that nobody is using.
func (e *exam) checkWire(readers []reader) {
	device := readers[0].device
	port, err := probe.Open(device.Path, device.RS485)
	if err != nil {
		e.report(explainUnopened(readers[0], err))
		return
	}
	defer port.Close()

	var silent []reader
	var search probe.Search
	if !line.SetsRate(device.Path) {
		search.Baud = device.Baud // Only the entry knows the server's rate.
	}
	for _, r := range readers {
		finding := Finding{Check: "reader", Place: r.Place()}
		unit, found := port.Answers(r.device)
		switch {
		case found:
			search.Baud = unit.Baud
			finding.Level = Good
			finding.Message = fmt.Sprintf("%q answers on %s%s", r.Name, device.Path, port.DescribeRate(" at %d baud", unit))
		case r.Option("header") != "":
			finding.Level = Note
			finding.Message = fmt.Sprintf("%q has its own frame header, so only pcscd can ask it", r.Name)
		default:
			silent = append(silent, r)
			continue
		}
		e.report(finding)
	}
	if len(silent) == 0 {
		return
	}

	result, err := port.Find(search)
	if errors.Is(err, drivers.ErrUnknownFirmware) {
		e.report(Finding{
			Level: Note, Check: "model", Place: device.Path,
			Message: err.Error(),
			Fix:     "crtctl selftest shows whether the configured model's driver suits it",
		})
		return
	}
	for _, r := range silent {
		units := unclaimed(result.Units, r, readers)
		if len(units) == 0 {
			e.report(explainSilence(r, result.Heard))
		} else {
			e.compare(r, units)
		}
	}
}

func explainUnopened(r reader, err error) Finding {
	path := r.device.Path
	finding := Finding{Level: Problem, Check: "port", Place: r.Place(), Message: err.Error(), Fix: portAdvice(path)}
	switch {
	case errors.Is(err, probe.ErrNoAccess):
		description, group := ownership(path)
		finding.Check = "permissions"
		finding.Place = path
		finding.Message = fmt.Sprintf("this user may not open the port (%s)", description)
		finding.Fix = "use sudo, or join the group: sudo usermod -aG " + group + " $USER; from 2.4.0, pcscd needs SupplementaryGroups=" + group + " too"
	case errors.Is(err, probe.ErrPortHeld):
		finding.Check = "port-held"
		finding.Place = path
		finding.Fix = "as root, this command names the process"
	}
	return finding
}

// unclaimed returns the units whose address no entry but r has.
func unclaimed(units []probe.Unit, r reader, readers []reader) []probe.Unit {
	return slices.DeleteFunc(slices.Clone(units), func(unit probe.Unit) bool {
		return slices.ContainsFunc(readers, func(other reader) bool {
			return other.Place() != r.Place() && other.device.Driver.Addr == unit.Addr
		})
	})
}

func explainSilence(r reader, heard probe.Heard) Finding {
	finding := Finding{
		Level: Problem, Check: "silent", Place: r.Place(),
		Message: fmt.Sprintf("%q does not answer on %s, and neither does any reader that lacks an entry", r.Name, r.device.Path),
		Fix:     heard.Advice(),
	}
	if what := heard.String(); what != "" {
		finding.Message += "; " + what
	}
	return finding
}

// compare says how an entry differs from the unit that it most likely means.
func (e *exam) compare(r reader, units []probe.Unit) {
	d := r.device
	unit := units[0]
	if i := slices.IndexFunc(units, func(u probe.Unit) bool { return u.Addr == d.Driver.Addr }); i >= 0 {
		unit = units[i]
	}
	problem := func(check, message, fix string) {
		e.report(Finding{Level: Problem, Check: check, Place: r.Place(), Message: message, Fix: fix})
	}
	rewrite := "write DEVICENAME " + unit.DeviceName(d.Path) + " and your other options, or run: sudo crtctl setup " + d.Path

	if unit.Model != d.Model {
		problem("model", fmt.Sprintf("%q is configured as a %s, but the reader is a %s", r.Name, d.Model.Product, unit.Model.Product), rewrite)
		return
	}
	wrongRate := d.Baud != 0 && d.Baud != unit.Baud
	if wrongRate {
		problem("rate", fmt.Sprintf("%q is configured for %d baud, but the reader answers at %d", r.Name, d.Baud, unit.Baud),
			fmt.Sprintf("remove the baud option, or write baud=%d", unit.Baud))
	}
	// Without addr the handler tries the factory's, so a wrong rate may be the whole cause.
	addressMayDo := d.Driver.Addr == drivers.AnyAddress && wrongRate
	switch {
	case unit.Addr != d.Driver.Addr && !addressMayDo:
		problem("address", fmt.Sprintf("%q is configured with the wrong address: the reader answers at address %d", r.Name, unit.Addr), rewrite)
	case !wrongRate:
		problem("silent", fmt.Sprintf("%q answers only now and then", r.Name), "check the cable and the power supply")
	}
}
