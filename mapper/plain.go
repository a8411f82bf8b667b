package mapper

import (
	"encoding/binary"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// plain is a card with nothing but memory: I2C, or an AT45D041.
type plain struct {
	memory
	geometry chip.Geometry
}

var _ storage = (*plain)(nil)

func newPlain(card drivers.Memory, geometry chip.Geometry) *plain {
	return &plain{memory{bus: card, size: geometry.Size, page: geometry.Page}, geometry}
}

func (p *plain) run(c apdu.Command) ([]byte, error) {
	i2c := p.geometry.Page > 0
	switch {
	case i2c && c.Instruction == chip.InsPageSize:
		return nil, p.selectPageSize(c)
	case i2c && isOmnikey(c, chip.OmnikeySetUp):
		return nil, p.setUp(c.Data)
	}
	return byteCommand(p, p.size, c)
}

func (p *plain) selectPageSize(c apdu.Command) error {
	const smallest, largest = 3, 7 // as powers of two
	switch {
	case len(c.Data) != 1:
		return apdu.WrongLength.Err()
	case c.Address() != 0:
		return apdu.WrongParameters.Err()
	case c.Data[0] < smallest || c.Data[0] > largest:
		return apdu.WrongData.Err()
	}
	p.limitPage(1 << c.Data[0])
	return nil
}

// setUp takes Omnikey's description of the card: version, type, page size,
// address width and capacity. Zeros leave a field to the type.
func (p *plain) setUp(data []byte) error {
	if len(data) != 8 {
		return apdu.WrongLength.Err()
	}
	page := int(data[2])
	capacity := binary.BigEndian.Uint32(data[4:])
	isPowerOfTwo := page&(page-1) == 0
	if data[0] != chip.OmnikeyVersion || !isPowerOfTwo || capacity > uint32(p.size) {
		return apdu.WrongData.Err()
	}
	if page > 0 {
		p.limitPage(page)
	}
	return nil
}

// limitPage believes in smaller pages than are usual for the chip, which is
// safe, but never in larger ones, which would wrap.
func (p *plain) limitPage(size int) { p.page = min(size, p.geometry.Page) }
