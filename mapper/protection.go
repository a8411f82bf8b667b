package mapper

import (
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// protection reports on as many of the bytes as have a protection bit.
func (m *sle) protection(address, length int) ([]bool, error) {
	if address >= m.geometry.Protectable {
		return nil, apdu.NotFound.Err()
	}
	return m.card.Protected(address, min(length, m.geometry.Protectable-address))
}

// protectionBits is ACS's form: lowest bit first, and clear if protected.
func (m *sle) protectionBits(c apdu.Command) ([]byte, error) {
	const most = 32
	if !asksForData(c) || c.Expected > most && c.Expected != apdu.MaxExpected {
		return nil, apdu.WrongLength.Err()
	}
	protected, err := m.protection(c.Address(), 8*min(c.Expected, most))
	if err != nil {
		return nil, err
	}
	bits := slices.Repeat([]byte{0xFF}, (len(protected)+7)/8)
	for i, isProtected := range protected {
		if isProtected {
			bits[i/8] &^= 1 << (i % 8)
		}
	}
	return upTo(bits, c)
}

// protectionBytes is Omnikey's form: a byte each, 01 if protected.
func (m *sle) protectionBytes(c apdu.Command) ([]byte, error) {
	if !asksForData(c) {
		return nil, apdu.WrongLength.Err()
	}
	protected, err := m.protection(c.Address(), c.Expected)
	if err != nil {
		return nil, err
	}
	flags := make([]byte, len(protected))
	for i, isProtected := range protected {
		if isProtected {
			flags[i] = 0x01
		}
	}
	return upTo(flags, c)
}

// upTo warns if there is less data than an Le other than 00 asked for.
func upTo(data []byte, c apdu.Command) ([]byte, error) {
	if len(data) < c.Expected && c.Expected != apdu.MaxExpected {
		return data, apdu.EndReached.Err()
	}
	return data, nil
}

// compareAndProtect takes Omnikey's data: version, two flags, address, bytes.
func (m *sle) compareAndProtect(data []byte) error {
	switch {
	case len(data) < 5:
		return apdu.WrongLength.Err()
	case !slices.Equal(data[:3], []byte{chip.OmnikeyVersion, 0x00, 0x00}):
		return apdu.WrongData.Err()
	}
	return m.protect(bigEndian(data[3:5]), data[5:])
}

// protect locks the bytes for ever, and only if every one of them holds data.
func (m *sle) protect(address int, data []byte) error {
	if err := within(m.geometry.Protectable, address, len(data)); err != nil {
		return err
	}
	if !m.unlocked {
		return apdu.NotAuthorised.Err()
	}
	stored, err := m.read(address, len(data))
	if err != nil {
		return err
	}
	// With its counter frozen, an SLE4428 could never be opened again.
	if !slices.Equal(stored, data) || coversCounter(address, len(data)) {
		return apdu.WrongData.Err()
	}
	if err := m.protectOpenBytes(address, data); err != nil {
		return refusedAs(apdu.MemoryFailure, err)
	}
	protected, err := m.card.Protected(address, len(data))
	if err == nil && slices.Contains(protected, false) {
		err = drivers.ErrRefused
	}
	return refusedAs(apdu.MemoryFailure, err)
}

// protectOpenBytes skips those that are protected already, at which a reader
// may stop.
func (m *sle) protectOpenBytes(address int, data []byte) error {
	protected, err := m.card.Protected(address, len(data))
	if err != nil {
		return err
	}
	for from := 0; from < len(data); {
		limit := min(len(data), from+m.card.Span(address+from))
		to := from + 1
		for to < limit && protected[to] == protected[from] {
			to++
		}
		if !protected[from] {
			if err := m.card.Protect(address+from, data[from:to]); err != nil {
				return err
			}
		}
		from = to
	}
	return nil
}
