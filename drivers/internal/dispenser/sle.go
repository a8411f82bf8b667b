package dispenser

import (
	"bytes"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/f2"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

var (
	_ drivers.Protectable    = (*sle4442)(nil)
	_ drivers.SecurityMemory = (*sle4442)(nil)
	_ drivers.Protectable    = (*sle4428)(nil)
)

// sleCard is what the SLE4442 and SLE4428 have in common.
type sleCard struct {
	memoryCard
	protectedBit drivers.ProtectedBit
}

func (r *Reader) activateSLE(kind drivers.Kind) (drivers.Card, error) {
	atr, err := r.PowerUp(f2.CMSLE)
	if err != nil {
		return nil, err
	}
	commands := f2.Storage{Unit: r.Unit, CM: f2.CMSLE, PM: '3'}
	if kind == drivers.SLE4428 {
		commands.PM = '4'
	}
	card := sleCard{
		memoryCard: memoryCard{
			info:   drivers.CardInfo{Kind: kind, Interface: drivers.Contact, ATR: bytes.Clone(atr)},
			reads:  commands,
			writes: commands,
			span:   256,
		},
		protectedBit: r.config.ProtectedBit,
	}
	if kind == drivers.SLE4428 {
		return &sle4428{card}, nil
	}
	return &sle4442{card}, nil
}

// readProtection reads the bits of all bytes before end. It begins at the
// first, as the manual leaves open what an offset into them counts.
func (c *sleCard) readProtection(area, end int) ([]byte, error) { return c.Read(area, (end+7)/8) }

// isSet returns the protection bit of a byte. The lowest bit comes first.
func isSet(bits []byte, address int) bool { return bits[address/8]&(1<<(address%8)) != 0 }

func (c *sleCard) protectedIn(bits []byte, address, length int) []bool {
	setIfProtected := c.protectedBit == drivers.ProtectedIs1
	protected := make([]bool, length)
	for i := range protected {
		protected[i] = isSet(bits, address+i) == setIfProtected
	}
	return protected
}

// sle4442 names its other memories by the high byte of the address (3.4.4).
type sle4442 struct{ sleCard }

const (
	sle4442Protection = 0x0100
	sle4442Security   = 0x0200
	sle4442Compare    = 0x0301
)

func (c *sle4442) Present(_ int, value []byte) error { return c.send(insVerify, sle4442Compare, value) }
func (c *sle4442) ReadSecurity() ([]byte, error)     { return c.Read(sle4442Security, 4) }

func (c *sle4442) ChangeCode(_ int, value []byte) error { return c.Write(sle4442Security+1, value) }

func (c *sle4442) Protected(address, length int) ([]bool, error) {
	bits, err := c.readProtection(sle4442Protection, address+length)
	if err != nil {
		return nil, err
	}
	return c.protectedIn(bits, address, length), nil
}

func (c *sle4442) Protect(address int, data []byte) error {
	return c.Write(sle4442Protection+address, data)
}

// sle4428 does the same with the address's top four bits (3.4.5).
type sle4428 struct{ sleCard }

const (
	sle4428Protection = 0x1000
	sle4428Protect    = 0x2000 // which compares first
)

func (c *sle4428) Present(_ int, value []byte) error { return c.send(insVerify, 0, value) }

// Protected learns the bits' meaning from the error counter's, unless it has
// been told. With that byte protected, no code could ever be presented.
func (c *sle4428) Protected(address, length int) ([]bool, error) {
	end := address + length
	if c.protectedBit == "" {
		end = max(end, chip.SLE4428Counter+1)
	}
	bits, err := c.readProtection(sle4428Protection, end)
	if err != nil {
		return nil, err
	}
	if c.protectedBit == "" {
		c.protectedBit = drivers.ProtectedIs1
		if isSet(bits, chip.SLE4428Counter) {
			c.protectedBit = drivers.ProtectedIs0
		}
	}
	return c.protectedIn(bits, address, length), nil
}

func (c *sle4428) Protect(address int, data []byte) error {
	return c.Write(sle4428Protect+address, data)
}
