package dispenser

import (
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/f2"
)

var (
	i2cKinds = []drivers.Kind{
		drivers.AT24C01, drivers.AT24C02, drivers.AT24C04, drivers.AT24C08, drivers.AT24C16,
		drivers.AT24C32, drivers.AT24C64, drivers.AT24C128, drivers.AT24C256,
	}
	memoryKinds = append([]drivers.Kind{drivers.SLE4442, drivers.SLE4428}, i2cKinds...)
)

// Instructions for memory cards (3.4.4, 3.4.5, 3.5.4).
const (
	insVerify = 0x20
	insRead   = 0xB0
	insWrite  = 0xD0
)

// memoryCard is an I2C card, and the main memory of an SLE card.
type memoryCard struct {
	info          drivers.CardInfo
	reads, writes f2.Storage
	span          int
}

var (
	_ drivers.Card   = (*memoryCard)(nil)
	_ drivers.Memory = (*memoryCard)(nil)
)

// activateMemory powers the memory card at the contacts (3.4.1, 3.5.1).
func (r *Reader) activateMemory(target drivers.Target) (drivers.Card, error) {
	if target.Kind == drivers.SLE4442 || target.Kind == drivers.SLE4428 {
		return r.activateSLE(target.Kind)
	}
	i := slices.Index(i2cKinds, target.Kind)
	if i < 0 {
		return nil, drivers.ErrUnsupported.With("this reader cannot use %s cards", target.Kind)
	}
	return r.activateI2C(target, byte('1'+i))
}

func (r *Reader) activateI2C(target drivers.Target, size byte) (drivers.Card, error) {
	vcc := byte('0')
	if target.Voltage == drivers.Volts3 {
		vcc = '1'
	}
	if _, err := r.PowerUp(f2.CMI2C, size, vcc); err != nil {
		return nil, err
	}
	return &memoryCard{
		info:   drivers.CardInfo{Kind: target.Kind, Interface: drivers.Contact},
		reads:  f2.Storage{Unit: r.Unit, CM: f2.CMI2C, PM: '3'},
		writes: f2.Storage{Unit: r.Unit, CM: f2.CMI2C, PM: '4'},
		span:   255, // only for SLE cards does the manual let a length of 00 mean 256
	}, nil
}

func (c *memoryCard) Info() drivers.CardInfo { return c.info }
func (c *memoryCard) Deactivate() error      { return c.reads.Unit.Release() }
func (c *memoryCard) Span(int) int           { return c.span }

func (c *memoryCard) Read(address, length int) ([]byte, error) {
	return c.reads.Read(length, insRead, byte(address>>8), byte(address), byte(length))
}

func (c *memoryCard) Write(address int, data []byte) error { return c.send(insWrite, address, data) }

func (c *memoryCard) send(ins byte, address int, data []byte) error {
	return c.writes.Send(data, ins, byte(address>>8), byte(address), byte(len(data)))
}
