package mapper

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// mainCode is the number of the code that every change needs.
const mainCode = 0

// ACS's VERIFY names a code by its counter's length in bits and its address.
const (
	acsMainCode     = 0x080A
	acsZone1        = 0x0056
	acsZone2        = 0x009C
	acsZone2Counted = 0x809C
)

func (m *erasable) verify(c apdu.Command) error {
	code := int(c.P2)
	name := c.Address()
	switch {
	case name == acsMainCode:
		code = mainCode
	case m.zones != nil && name == acsZone1:
		return m.eraseZone(1, c.Data, false)
	case m.zones != nil && (name == acsZone2 || name == acsZone2Counted):
		return m.eraseZone(2, c.Data, name == acsZone2Counted)
	case c.P1 > chip.PlainVerify, code >= m.geometry.Codes:
		return apdu.WrongParameters.Err()
	}
	if len(c.Data) != m.codes[code].Length() {
		return apdu.WrongLength.Err()
	}
	err := m.present(code, c.Data)
	switch {
	case m.zones == nil || !m.slot.verifiesAsACS(c):
		return wrongCode(err)
	case errors.Is(err, drivers.ErrBlocked):
		return apdu.Failed.Err()
	}
	return refusedAs(apdu.OK, err) // ACS programs read the counter to find out
}

func (m *erasable) present(code int, value []byte) error {
	delete(m.proved, code)
	err := m.card.Present(code, value)
	if err == nil {
		m.proved[code] = slices.Clone(value)
	}
	return err
}

// eraseZone erases one of an AT88SC102's zones with its key.
func (m *erasable) eraseZone(zone int, key []byte, counted bool) error {
	switch {
	case len(key) != m.codes[zone].Length():
		return apdu.WrongLength.Err()
	case m.proved[mainCode] == nil:
		return apdu.NotAuthorised.Err()
	}
	if err := m.zones.EraseZone(zone, key, counted); err != nil {
		return wrongCode(err)
	}
	region := m.geometry.RegionsOf(chip.Data)[zone-1]
	return m.holds(region.Start, erased(region.Length()))
}

// atLevel1 fails with ErrRefused at level 2, where the main code is hidden
// even after it has been presented. A code of FFFF passes at both levels.
func (m *erasable) atLevel1() error {
	shown, err := m.read(m.codes[mainCode].Start, m.geometry.CodeLength)
	if err == nil && bytes.Equal(shown, erased(len(shown))) && !bytes.Equal(shown, m.proved[mainCode]) {
		return drivers.ErrRefused
	}
	return err
}

// asIssuer checks the two conditions under which the chip lets its codes and
// fuses be changed.
func (m *erasable) asIssuer() error {
	if m.proved[mainCode] == nil {
		return apdu.NotAuthorised.Err()
	}
	return refusedAs(apdu.ConditionsNotMet, m.atLevel1())
}

func (m *erasable) setCode(code int, value []byte) error {
	switch {
	case code >= len(m.codes):
		return apdu.WrongParameters.Err()
	case len(value) != m.codes[code].Length():
		return apdu.WrongLength.Err()
	}
	if err := m.asIssuer(); err != nil {
		return err
	}
	if err := m.card.ChangeCode(code, value); err != nil {
		return refusedAs(apdu.MemoryFailure, err)
	}
	if code == mainCode {
		m.proved[mainCode] = slices.Clone(value)
	} else if m.zones == nil {
		return nil // the manual does not confirm where an AT88SC1604 keeps the others
	}
	return m.holds(m.codes[code].Start, value)
}

func (m *erasable) replaceCode(c apdu.Command) error {
	length := m.geometry.CodeLength
	switch {
	case len(c.Data) != 2*length:
		return apdu.WrongLength.Err()
	case c.Address() != 0:
		return apdu.WrongParameters.Err()
	}
	if err := m.present(mainCode, c.Data[:length]); err != nil {
		return wrongCode(err)
	}
	return m.setCode(mainCode, c.Data[length:])
}

// fuse is ACS's BLOW_FUSE, whose data is a bit address and the state of two
// pins. A P2 of 01 or 02 is our own, for the reader's trial of level 2.
func (m *erasable) fuse(c apdu.Command) error {
	const blow, try, back = 0x0000, 0x0001, 0x0002
	name := c.Address()
	switch {
	case name > back:
		return apdu.WrongParameters.Err()
	case name == blow && len(c.Data) == 4:
		return m.blow(binary.BigEndian.Uint32(c.Data))
	case name == blow || len(c.Data) > 0:
		return apdu.WrongLength.Err()
	case name == try:
		return refusedAs(apdu.MemoryFailure, m.card.Personalise(drivers.TryLevel2))
	}
	return refusedAs(apdu.MemoryFailure, m.card.Personalise(drivers.BackToLevel1))
}

func (m *erasable) blow(fuse uint32) error {
	const manufacturer, eraseCounter, issuer = 0x05B0_0101, 0x05F9_0101, 0x0610_0101
	switch {
	case fuse == manufacturer, fuse == eraseCounter && m.zones == nil:
		return drivers.ErrUnsupported
	case fuse != eraseCounter && fuse != issuer:
		return apdu.WrongData.Err()
	}
	if err := m.asIssuer(); err != nil {
		return err
	}
	if fuse == eraseCounter {
		return refusedAs(apdu.MemoryFailure, m.zones.DisableEraseCounter())
	}
	if err := m.card.Personalise(drivers.Level2ForEver); err != nil {
		return refusedAs(apdu.MemoryFailure, err)
	}
	return m.holds(m.codes[mainCode].Start, erased(m.geometry.CodeLength))
}
