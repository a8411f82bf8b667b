package dump

import (
	"errors"
	"maps"
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// hasPasswords reports whether the card holds one password at a time.
func (m *memory) hasPasswords() bool { return m.Kind == drivers.AT88SC1608 }

// checkCodes makes sure that no try is spent on a code that cannot be right.
func (m *memory) checkCodes() error {
	if value, has := m.codes[unnumbered]; has {
		if m.hasPasswords() || m.codes[0] != nil {
			return drivers.ErrBadRequest.With("number each code of a %s, as in --code 0=HEX", m.Kind)
		}
		delete(m.codes, unnumbered)
		m.codes[0] = value
	}
	for n, value := range m.codes {
		switch {
		case m.geometry.Codes == 0:
			return ErrWrongCard.With("a %s has no code", m.Kind)
		case n >= m.geometry.Codes:
			return drivers.ErrBadRequest.With("a %s has no code %d to present: its last is %d", m.Kind, n, m.geometry.Codes-1)
		case len(value) != m.geometry.CodeLength:
			return drivers.ErrBadRequest.With("a code of a %s has %d hex digits, not %d", m.Kind, 2*m.geometry.CodeLength, 2*len(value))
		}
	}
	return nil
}

// unlock presents each code once, and stops at the first that is wrong.
func (m *memory) unlock() error {
	for _, n := range slices.Sorted(maps.Keys(m.codes)) {
		if err := m.present(n); err != nil {
			return err
		}
	}
	return nil
}

func (m *memory) present(n int) error {
	number := byte(n)
	value := m.codes[n]
	if m.hasPasswords() { // A password's number goes in the data, and not in P2.
		value = append([]byte{number}, value...)
		number = 0
	}
	_, err := m.sendData(chip.InsVerify, chip.PlainVerify, number, value)
	m.inForce = n
	refusal, refused := errors.AsType[apdu.StatusError](err)
	switch {
	case !refused:
		return err
	case refusal.Status == apdu.Blocked:
		return drivers.ErrBlocked.With("the card has no tries left for code %d", n)
	case refusal.Status&^0x0F == apdu.TriesLeft:
		return drivers.ErrRefused.With("code %d is wrong; tries left before the card locks for ever: %d", n, refusal.Status&0x0F)
	}
	return drivers.ErrRefused.With("the card refused code %d, which has cost a try (%v)", n, refusal.Status)
}

// enter presents the password that an AT88SC1608 wants for an address, if
// there is one for it.
func (m *memory) enter(address int) error {
	if !m.hasPasswords() || len(m.codes) == 0 {
		return nil
	}
	zone := address / chip.AT88SC1608Zone
	register, err := m.send(chip.InsReadOther, 0x00, byte(chip.AT88SC1608Registers+zone), 1)
	if err != nil {
		return err
	}
	n := chip.AccessRegister(register[0]).PasswordSet()
	if m.codes[n] == nil {
		n += chip.AT88SC1608ReadPassword
	}
	if m.codes[n] == nil || n == m.inForce {
		return nil
	}
	return m.present(n)
}
