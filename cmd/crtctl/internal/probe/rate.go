package probe

import (
	"errors"
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// fastestForAll is the top rate that every CRT-310 has. Only later firmware has 57600.
const fastestForAll = 38400

// FasterRate returns the top rate of a unit that stores its rate and is below
// it, or else 0. Behind a server that fixes the rate, the reader would be lost.
func (p *Port) FasterRate(u Unit) int {
	top := min(slices.Max(u.Model.Rates), fastestForAll)
	device := p.device(u.Model, u.Addr)
	_, stores := u.Model.Open(nil, device.Driver).(drivers.RateSetter)
	if !stores || u.Baud >= top || !line.SetsRate(p.Path) {
		return 0
	}
	return top
}

// SetRate stores a rate in a unit, and checks that it answers there.
func (p *Port) SetRate(u *Unit, baud int) error {
	if err := p.storeRate(*u, baud); err != nil {
		return err
	}
	device := p.device(u.Model, u.Addr)
	device.Baud = baud
	if _, found := p.Answers(device); !found {
		return ErrSilent.With("the reader took the rate of %d baud, but does not answer at it; power-cycle it and probe again", baud)
	}
	u.Baud = baud
	return nil
}

func (p *Port) storeRate(u Unit, baud int) error {
	device := p.device(u.Model, u.Addr)
	device.Driver.Entry = drivers.EntryOff // Nothing is there yet to deal with a card.
	reader, member, err := device.Open(lineOn(p.port))
	if err != nil {
		return err
	}
	defer member.Close()
	setter, stores := reader.(drivers.RateSetter)
	if !stores {
		return drivers.ErrUnsupported.With("the %s does not store its rate", u.Model.Product)
	}
	err = member.Find(func() error {
		_, err := reader.Connect()
		return err
	})
	if err != nil {
		return err
	}
	err = setter.SetRate(baud)
	return errors.Join(err, reader.Close())
}
