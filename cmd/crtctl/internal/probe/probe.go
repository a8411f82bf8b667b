// Package probe finds the readers on a serial port, with commands that move
// nothing and change no setting.
package probe

import (
	"cmp"
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/models"
)

// Unit is a reader that answered.
type Unit struct {
	Model *drivers.Model
	Addr  int // drivers.AnyAddress on a link without addresses
	Baud  int
	Info  drivers.Info
}

// DeviceName returns the unit's DEVICENAME on a port.
func (u Unit) DeviceName(path string) string {
	return devicename.Device{Path: path, Model: u.Model, Driver: drivers.Config{Addr: u.Addr}}.String()
}

// Search narrows a probe. The zero value looks for everything.
type Search struct {
	Models   []*drivers.Model
	Baud     int
	Progress func(model *drivers.Model, addr int)
}

// finder is one search under way.
type finder struct {
	Search
	port     *Port
	stranger Unit // answered on a model's link, with another's firmware
}

// Find returns the units on the port, in the order of their addresses.
func (p *Port) Find(s Search) ([]Unit, error) {
	f := finder{Search: s, port: p}
	if len(f.Models) == 0 {
		f.Models = models.All
	}
	// Most readers are at their factory address, which settles link and rate.
	for _, model := range f.Models {
		if unit, found := f.try(model, drivers.AnyAddress); found && model.Addresses == 0 {
			return []Unit{unit}, nil
		} else if found {
			break
		}
	}
	if units := f.scan(); len(units) > 0 {
		return units, nil
	}
	if f.stranger.Model != nil {
		return nil, drivers.ErrUnknownFirmware.With("the reader at address %d on %s is not of a model that was looked for: its firmware is %+q",
			f.stranger.Addr, p.Path, f.stranger.Info.Firmware)
	}
	return nil, ErrSilent.With("no reader answers on %s; check its power, the cable (RX and TX may be swapped), and that this is its port", p.Path)
}

func (f *finder) scan() (units []Unit) {
	most := slices.MaxFunc(f.Models, func(a, b *drivers.Model) int { return cmp.Compare(a.Addresses, b.Addresses) })
	for addr := range most.Addresses {
		for _, model := range f.Models {
			if addr >= model.Addresses {
				continue
			}
			if unit, found := f.try(model, addr); found {
				units = append(units, unit)
				break
			}
		}
	}
	return units
}

// try narrows the search once anything answers: a line has one link and one rate.
func (f *finder) try(model *drivers.Model, addr int) (Unit, bool) {
	if !slices.Contains(f.Models, model) {
		return Unit{}, false
	}
	if f.Progress != nil {
		f.Progress(model, addr)
	}
	unit, found := f.port.look(model, addr, f.Baud)
	if found || unit.Info.Firmware != "" {
		f.Baud = unit.Baud
		f.Models = slices.DeleteFunc(slices.Clone(f.Models), func(m *drivers.Model) bool { return m.Link != model.Link })
		if !found {
			f.stranger = unit
		}
	}
	return unit, found
}

// Answers looks for the unit that a DEVICENAME describes, and only there.
func (p *Port) Answers(d devicename.Device) (Unit, bool) {
	return p.look(d.Model, d.Driver.Addr, d.Baud)
}

func (p *Port) look(model *drivers.Model, addr, baud int) (Unit, bool) {
	registry := &line.Registry{Open: p.Opener}
	claim := line.Claim{Path: p.Path, Link: model.Link, Addr: addr, Baud: baud}
	member, _ := registry.Attach(claim) // the first on its line cannot clash
	defer member.Close()
	// With a neighbour on its line, a driver waits only briefly at a silent address.
	claim.Addr++
	if neighbour, err := registry.Attach(claim); err == nil {
		defer neighbour.Close()
	}
	info, found := model.Probe(member.Conn(), addr)
	return Unit{model, addr, member.Rate(), info}, found
}
