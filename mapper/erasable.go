package mapper

import (
	"bytes"
	"errors"
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// erasable is an AT88SC102 or an AT88SC1604. A write only clears bits, and
// whatever may not be read looks erased.
type erasable struct {
	memory
	slot  *Slot
	card  drivers.Erasable
	zones drivers.ZoneEraser // only on an AT88SC102

	geometry chip.Geometry
	codes    []chip.Region  // where they lie, by their numbers
	proved   map[int][]byte // the codes that the card has accepted
}

var _ storage = (*erasable)(nil)

func newErasable(s *Slot, card drivers.Erasable, geometry chip.Geometry) *erasable {
	m := &erasable{
		memory: memory{bus: card, size: geometry.Size}, slot: s, card: card,
		geometry: geometry, codes: geometry.RegionsOf(chip.Code), proved: map[int][]byte{},
	}
	m.zones, _ = card.(drivers.ZoneEraser)
	return m
}

func (m *erasable) run(c apdu.Command) ([]byte, error) {
	switch c.Instruction {
	case chip.InsVerify:
		return nil, m.verify(c)
	case chip.InsSetCode:
		return nil, m.setCode(c.Address(), c.Data)
	case chip.InsReplaceCode:
		return nil, m.replaceCode(c)
	case chip.InsBlowFuse:
		return nil, m.fuse(c)
	case chip.InsCodeOrErase:
		return nil, m.eraseCommand(c)
	case chip.InsWrite:
		return nil, m.writeWithoutErasing(c.Address(), c.Data)
	}
	return byteCommand(m, m.size, c)
}

func erased(length int) []byte { return bytes.Repeat([]byte{0xFF}, length) }

// eraseCommand erases the word at an address, or with an Le other than 00,
// that many bytes.
func (m *erasable) eraseCommand(c apdu.Command) error {
	if len(c.Data) > 0 {
		return apdu.WrongLength.Err()
	}
	if c.Expected == 0 || c.Expected == apdu.MaxExpected {
		return writeRange(m, m.size, m.wordStart(c.Address()), erased(m.geometry.Word))
	}
	return writeRange(m, m.size, c.Address(), erased(c.Expected))
}

func (m *erasable) wordStart(address int) int { return address - address%m.geometry.Word }

// writeWithoutErasing is ACS's write. It refuses data that the card would
// only merge with what it holds.
func (m *erasable) writeWithoutErasing(address int, data []byte) error {
	if err := within(m.size, address, len(data)); err != nil {
		return err
	}
	old, err := m.read(address, len(data))
	if err != nil {
		return err
	}
	if !onlySetIn(data, old) {
		return apdu.MemoryFailure.Err()
	}
	return m.write(address, data)
}

// write erases where it has to, and keeps the other half of a word.
func (m *erasable) write(address int, data []byte) error {
	if m.zones != nil && address+len(data) > chip.AT88SC102Fuses {
		return apdu.NotAllowed.Err()
	}
	start := m.wordStart(address)
	end := m.wordStart(address+len(data)-1) + m.geometry.Word
	old, err := m.read(start, end-start)
	if err != nil {
		return err
	}
	words := slices.Clone(old)
	copy(words[address-start:], data)
	for from := 0; from < len(words); {
		zone, zoneEnd := m.geometry.ZoneAt(start + from)
		to := min(len(words), zoneEnd-start)
		if err := m.mayChange(zone, old[from:to], words[from:to]); err != nil {
			return err
		}
		from = to
	}
	return m.replace(start, old, words, m.store)
}

// mayChange refuses to touch bytes that may be hidden rather than erased,
// where reading back could not tell the result from a refusal.
func (m *erasable) mayChange(zone int, old, data []byte) error {
	if m.proved[mainCode] == nil {
		return apdu.NotAuthorised.Err()
	}
	blank := erased(len(old))
	zoneCode := 2*zone - 1 // on an AT88SC1604
	amongCodes := zone == 0 && bytes.Equal(data, blank)
	inLockedZone := zone != 0 && m.zones == nil && m.proved[zoneCode] == nil
	if bytes.Equal(old, blank) && (amongCodes || inLockedZone) {
		return refusedAs(apdu.NotAuthorised, m.atLevel1())
	}
	return nil
}

// store takes whole words within one span.
func (m *erasable) store(address int, data []byte) error {
	old, err := m.read(address, len(data))
	if err != nil {
		return err
	}
	if !onlySetIn(data, old) {
		err := m.card.Erase(address, len(data))
		if err == nil {
			err = m.holds(address, erased(len(data)))
		}
		if err != nil {
			return refusedAs(apdu.MemoryFailure, err)
		}
	}
	if bytes.Equal(data, erased(len(data))) {
		return nil
	}
	return m.memory.write(address, data)
}

// wrongCode gives a status word to the failure of a code whose tries
// the reader does not report.
func wrongCode(err error) error {
	if errors.Is(err, drivers.ErrBlocked) {
		return apdu.Blocked.Err()
	}
	return refusedAs(apdu.Failed, err)
}
