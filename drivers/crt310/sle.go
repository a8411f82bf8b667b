package crt310

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

var (
	_ drivers.Protectable    = sle4442{}
	_ drivers.SecurityMemory = sle4442{}
	_ drivers.Protectable    = sle4428{}
)

// sle4442 follows 9.4.
type sle4442 struct{ *memoryCard }

func (c sle4442) Read(address, length int) ([]byte, error) {
	return c.read(request{pm: '1', place: short(address, length)}, length)
}

func (c sle4442) Protected(address, length int) ([]bool, error) {
	flags, err := c.read(request{pm: '2'}, chip.Of(drivers.SLE4442).Protectable)
	if err != nil {
		return nil, err
	}
	return appendProtected(nil, flags[address:][:length]), nil
}

func (c sle4442) ReadSecurity() ([]byte, error) { return c.read(request{pm: '3'}, 4) }

func (c sle4442) Present(_ int, value []byte) error { return c.send(request{pm: '4', secret: value}) }

func (c sle4442) Write(address int, data []byte) error {
	return c.send(request{pm: '5', place: short(address, len(data)), secret: data})
}

func (c sle4442) Protect(address int, data []byte) error {
	return c.send(request{pm: '6', place: short(address, len(data)), secret: data})
}

func (c sle4442) ChangeCode(_ int, value []byte) error {
	return c.send(request{pm: '7', secret: value})
}

// sle4428 follows 9.5. Its command to change the code is left alone: that
// presents the old one again, and a plain write does the same work.
type sle4428 struct{ *memoryCard }

func (c sle4428) Read(address, length int) ([]byte, error) {
	return c.read(request{pm: '1', place: long(address, length)}, length)
}

func (c sle4428) Protected(address, length int) ([]bool, error) {
	var protected []bool
	for len(protected) < length {
		n := min(maxTransfer, length-len(protected))
		flags, err := c.read(request{pm: '2', place: long(address+len(protected), n)}, n)
		if err != nil {
			return nil, err
		}
		protected = appendProtected(protected, flags)
	}
	return protected, nil
}

func (c sle4428) Present(_ int, value []byte) error { return c.send(request{pm: '3', secret: value}) }

func (c sle4428) Write(address int, data []byte) error {
	return c.send(request{pm: '4', place: long(address, len(data)), secret: data})
}

func (c sle4428) Protect(address int, data []byte) error {
	return c.send(request{pm: '5', place: long(address, len(data)), secret: data})
}

// appendProtected reads the reader's flags: a byte each, 00 if protected.
func appendProtected(protected []bool, flags []byte) []bool {
	for _, flag := range flags {
		protected = append(protected, flag == 0x00)
	}
	return protected
}
