package doctor

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/probe"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

func (r reader) sharesPort(other reader) bool {
	return line.SameDevice(r.device.Path, other.device.Path)
}

// checkReaders takes one port at a time.
func (e *exam) checkReaders(readers []reader) {
	for len(readers) > 0 {
		var here, elsewhere []reader
		for _, r := range readers {
			if r.sharesPort(readers[0]) {
				here = append(here, r)
			} else {
				elsewhere = append(elsewhere, r)
			}
		}
		e.checkPort(here)
		readers = elsewhere
	}
}

func (e *exam) checkPort(readers []reader) {
	path := readers[0].device.Path
	if err := probe.CheckPath(path); errors.Is(err, probe.ErrNoPort) {
		e.problem("port", readers[0].Place(), "plug the adapter in, or correct the path; names under /dev/serial/by-id do not change", "%v", err)
		return
	}
	held := false
	for _, holder := range probe.Holders(path) {
		if held = true; holder.Name != "pcscd" {
			e.problem("port-held", path, holder.Advice(), "%v holds the port", holder)
		} else if !e.daemon.Running {
			e.problem("port-held", path, holder.Advice(), "%v holds the port, but is not the pcscd that this user reaches", holder)
		}
	}
	// A handler that lists the reader has the port, or is about to try again.
	listed := false
	for _, r := range readers {
		listed = e.checkListed(r) || listed
	}
	if !held && !listed {
		e.checkWire(readers)
	}
}

// checkListed says what a running pcscd makes of a reader, and whether it has it.
func (e *exam) checkListed(r reader) bool {
	if !e.daemon.Running || e.daemon.Denied {
		return false
	}
	i := slices.IndexFunc(e.daemon.Readers, func(live Live) bool {
		return live.Name == r.Name && !live.Foreign && (live.Port == "" || line.SameDevice(live.Port, r.device.Path))
	})
	if i < 0 {
		e.problem("listed", r.Place(), "pcscd reads its configuration only when it starts: mend any problem above, then: "+RestartPcscd,
			"pcscd does not have %q on %s", r.Name, r.device.Path)
		return false
	}
	live := e.daemon.Readers[i]
	e.daemon.Readers = slices.Delete(slices.Clone(e.daemon.Readers), i, i+1) // names may repeat
	if live.Slots != r.device.Slots() {
		e.problem("listed", r.Place(), "mend any problem above, then: "+RestartPcscd,
			"pcscd gives %q %d slots, and its entry asks for %d", r.Name, live.Slots, r.device.Slots())
	}
	switch {
	case live.Busy:
		e.report(Finding{Note, "reader", r.Place(), fmt.Sprintf("%q is listed, but a program holds it, so it was not asked", r.Name), ""})
	case live.Online:
		e.report(Finding{Good, "reader", r.Place(), fmt.Sprintf("%q is listed and answers", r.Name), ""})
	case strings.Contains(live.Message, syscall.EACCES.Error()):
		owner, group := ownership(r.device.Path)
		e.problem("permissions", r.device.Path,
			"run sudo systemctl edit pcscd, add SupplementaryGroups="+group+" under [Service], and restart pcscd",
			"pcscd's user may not open the port (%s)", owner)
	case strings.Contains(live.Message, line.ErrBusy.Error()):
		e.problem("port-held", r.Place(), "close that program; as root, this command names it", "%q is offline: %s", r.Name, live.Message)
	default:
		e.problem("offline", r.Place(), "check its power and cable, and restart pcscd if the entry has changed; to look for a wrong model, rate or address, run this again after: "+probe.StopPcscd,
			"%q is listed, but offline: %s", r.Name, live.Message)
	}
	return true
}

func ownership(path string) (description, group string) {
	info, err := os.Stat(path)
	if err != nil {
		return err.Error(), "dialout"
	}
	group = strconv.Itoa(int(info.Sys().(*syscall.Stat_t).Gid))
	if named, err := user.LookupGroupId(group); err == nil {
		group = named.Name
	}
	description = fmt.Sprintf("group %s, mode %04o", group, info.Mode().Perm())
	if group == "root" || info.Mode().Perm()&0o060 != 0o060 {
		return description + `; a udev rule must first give it GROUP="dialout", MODE="0660"`, "dialout"
	}
	return description, group
}

// checkWire talks to the readers of a port that nobody is using.
func (e *exam) checkWire(readers []reader) {
	path := readers[0].device.Path
	port, err := probe.Open(path, readers[0].device.RS485)
	switch {
	case errors.Is(err, probe.ErrNoAccess):
		owner, group := ownership(path)
		e.problem("permissions", path, "use sudo, or join the group: sudo usermod -aG "+group+" $USER; from 2.4.0, pcscd needs SupplementaryGroups="+group+" too",
			"this user may not open the port (%s)", owner)
		return
	case errors.Is(err, probe.ErrPortHeld):
		e.problem("port-held", path, "as root, this command names the process", "%v", err)
		return
	case err != nil:
		e.problem("port", readers[0].Place(), "correct the DEVICENAME", "%v", err)
		return
	}
	defer port.Close()

	var silent []reader
	var search probe.Search
	for _, r := range readers {
		if unit, found := port.Answers(r.device); found {
			search.Baud = unit.Baud
			e.report(Finding{Good, "reader", r.Place(), fmt.Sprintf("%q answers on %s at %d baud", r.Name, path, unit.Baud), ""})
		} else if slices.ContainsFunc(r.Options(), func(option string) bool { return strings.HasPrefix(option, "header=") }) {
			e.report(Finding{Note, "reader", r.Place(), fmt.Sprintf("%q has its own frame header, so only pcscd can ask it", r.Name), ""})
		} else {
			silent = append(silent, r)
		}
	}
	if len(silent) == 0 {
		return
	}
	units, err := port.Find(search)
	if errors.Is(err, drivers.ErrUnknownFirmware) {
		e.report(Finding{Note, "model", path, err.Error(), "crtctl selftest shows whether the configured model's driver suits it"})
		return
	}
	for _, r := range silent {
		e.explainSilence(r, slices.DeleteFunc(slices.Clone(units), func(u probe.Unit) bool {
			return slices.ContainsFunc(readers, func(other reader) bool {
				return other.Place() != r.Place() && other.device.Driver.Addr == u.Addr
			})
		}))
	}
}

// explainSilence compares an entry with the units that no other entry claims.
func (e *exam) explainSilence(r reader, units []probe.Unit) {
	d := r.device
	if len(units) == 0 {
		e.problem("silent", r.Place(), "check its power, the cable (RX and TX may be swapped), and that this is its port",
			"%q does not answer on %s, and neither does any reader that lacks an entry", r.Name, d.Path)
		return
	}
	unit := units[max(0, slices.IndexFunc(units, func(u probe.Unit) bool { return u.Addr == d.Driver.Addr }))]
	fix := "write DEVICENAME " + unit.DeviceName(d.Path) + " and your other options, or run: sudo crtctl setup " + d.Path
	if unit.Model != d.Model {
		e.problem("model", r.Place(), fix, "%q is configured as a %s, but the reader is a %s", r.Name, d.Model.Product, unit.Model.Product)
		return
	}
	wrongRate := d.Baud != 0 && d.Baud != unit.Baud
	if wrongRate {
		e.problem("rate", r.Place(), fmt.Sprintf("remove the baud option, or write baud=%d", unit.Baud),
			"%q is configured for %d baud, but the reader answers at %d", r.Name, d.Baud, unit.Baud)
	}
	switch {
	case unit.Addr != d.Driver.Addr && (d.Driver.Addr != drivers.AnyAddress || !wrongRate):
		e.problem("address", r.Place(), fix, "%q is configured with the wrong address: the reader answers at address %d", r.Name, unit.Addr)
	case !wrongRate:
		e.problem("silent", r.Place(), "check the cable and the power supply", "%q answers only now and then", r.Name)
	}
}
