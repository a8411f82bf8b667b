package probe

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Answers looks for the unit that a DEVICENAME describes, and only there.
func (p *Port) Answers(d devicename.Device) (Unit, bool) { return look(p.port, d, true) }

// look lets a model's driver look for its reader. If the user has named the
// model, a reader with other firmware counts if the driver accepts it.
func look(port line.Port, d devicename.Device, named bool) (Unit, bool) {
	d.Driver.Entry = drivers.EntryOff // Nothing is there yet to deal with a card.
	unit := Unit{Model: d.Model, Addr: d.Driver.Addr}
	lines := lineOn(port)
	reader, member, err := d.Open(lines)
	if err != nil {
		return unit, false
	}
	defer member.Close()

	// With a neighbour on its line, a driver waits only briefly at a silent address.
	beside := d.Claim()
	beside.Addr++
	if neighbour, err := lines.Attach(beside); err == nil {
		defer neighbour.Close()
	}

	found := false
	_ = member.Find(func() error { // The outcome is in unit and found.
		unit.Info, found = d.Model.Probe(member.Conn(), unit.Addr)
		if !found && !unit.spoke() {
			return line.ErrSilent
		}
		return nil
	})
	if named && !found && unit.spoke() {
		info, err := reader.Connect()
		if err == nil && info.Warning == "" {
			unit.Info = info
			found = true
		}
	}
	unit.Baud = member.Rate()
	return unit, found
}

// spoke reports whether the unit said anything of itself.
func (u Unit) spoke() bool { return u.Info != drivers.Info{} }

// device returns a model's default options at an address of this port.
func (p *Port) device(model *drivers.Model, addr int) devicename.Device {
	device, _ := devicename.Parse("port:" + model.Name) // Every model's defaults are sound.
	device.Path = p.Path
	device.Driver.Addr = addr
	return device
}
