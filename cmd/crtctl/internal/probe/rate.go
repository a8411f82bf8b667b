package probe

import (
	"errors"
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// fastestForAll is the top rate that every CRT-310 has. Only later firmware has 57600.
const fastestForAll = 38400

// FasterRate returns the top rate of a unit that stores its rate and is below
// it, or else 0.
func (p *Port) FasterRate(u Unit) int {
	top := min(slices.Max(u.Model.Rates), fastestForAll)
	err := p.withDriver(u, func(reader drivers.Reader) error {
		if _, stores := reader.(drivers.RateSetter); !stores || u.Baud >= top {
			return drivers.ErrUnsupported
		}
		return nil
	})
	if err != nil {
		return 0
	}
	return top
}

// SetRate stores a rate in a unit, and checks that it answers there.
func (p *Port) SetRate(u *Unit, baud int) error {
	err := p.withDriver(*u, func(reader drivers.Reader) error {
		setter, stores := reader.(drivers.RateSetter)
		if !stores {
			return drivers.ErrUnsupported.With("the %s does not store its rate", u.Model.Product)
		}
		if _, err := reader.Connect(); err != nil {
			return err
		}
		return errors.Join(setter.SetRate(baud), reader.Close())
	})
	if err != nil {
		return err
	}
	if _, found := p.look(u.Model, u.Addr, baud); !found {
		return ErrSilent.With("the reader took the rate of %d baud, but does not answer at it; power-cycle it and probe again", baud)
	}
	u.Baud = baud
	return nil
}

func (p *Port) withDriver(u Unit, use func(drivers.Reader) error) error {
	device, err := devicename.Parse(u.DeviceName(p.Path))
	if err != nil {
		return err
	}
	device.Driver.Entry = drivers.EntryOff // nothing is there yet to deal with a card
	reader, member, err := device.Open(&line.Registry{Open: p.Opener})
	if err != nil {
		return err
	}
	defer member.Close()
	return use(reader)
}
