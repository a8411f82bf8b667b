package mapper

import (
	"bytes"
	"errors"
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// sle is an SLE4442, or an SLE4428, whose last three bytes are its error
// counter and its code.
type sle struct {
	memory
	slot     *Slot
	card     drivers.Protectable
	apart    drivers.SecurityMemory // only on an SLE4442
	unlocked bool                   // the last code presented was right

	geometry chip.Geometry
}

var _ storage = (*sle)(nil)

func newSLE(s *Slot, card drivers.Protectable, geometry chip.Geometry) *sle {
	m := &sle{memory: memory{bus: card, size: geometry.Size}, slot: s, card: card, geometry: geometry}
	m.apart, _ = card.(drivers.SecurityMemory)
	return m
}

func (m *sle) run(c apdu.Command) ([]byte, error) {
	switch {
	case c.Instruction == chip.InsVerify:
		return nil, m.verify(c)
	case c.Instruction == chip.InsReadOther:
		return m.readCounter(c)
	case c.Instruction == chip.InsReplaceCode:
		return nil, m.replaceCode(c)
	case c.Instruction == chip.InsCodeOrErase && c.Address() == 0x0001, c.Instruction == chip.InsSetCode && c.Address() == 0:
		return nil, m.setCode(c.Data)
	case c.Instruction == chip.InsCodeOrErase, c.Instruction == chip.InsSetCode:
		return nil, apdu.WrongParameters.Err()
	case c.Instruction == chip.InsProtectionBits:
		return m.protectionBits(c)
	case c.Instruction == chip.InsProtectedBytes:
		return m.protectionBytes(c)
	case c.Instruction == chip.InsWriteOther:
		return nil, m.protect(c.Address(), c.Data)
	case isOmnikey(c, chip.OmnikeyProtect):
		return nil, m.compareAndProtect(c.Data)
	}
	return byteCommand(m, m.size, c)
}

// security returns the error counter and then the code, if the card shows it.
func (m *sle) security() ([]byte, error) {
	if m.apart != nil {
		return m.apart.ReadSecurity()
	}
	return m.read(chip.SLE4428Counter, 1+m.geometry.CodeLength)
}

func (m *sle) counter() (byte, error) {
	security, err := m.security()
	if err != nil {
		return 0, err
	}
	return security[0] & m.geometry.FullCounter, nil
}

func (m *sle) readCounter(c apdu.Command) ([]byte, error) {
	switch {
	case len(c.Data) > 0:
		return nil, apdu.WrongLength.Err()
	case c.Address() != 0:
		return nil, apdu.WrongParameters.Err()
	}
	counter, err := m.counter()
	if err != nil {
		return nil, err
	}
	return fit(append([]byte{counter}, make([]byte, m.geometry.CodeLength)...), c)
}

func (m *sle) verify(c apdu.Command) error {
	switch {
	case len(c.Data) != m.geometry.CodeLength:
		return apdu.WrongLength.Err()
	case c.P1 > chip.PlainVerify || c.P2 != 0:
		return apdu.WrongParameters.Err()
	}
	return m.present(c.Data, m.slot.verifiesAsACS(c))
}

func (m *sle) present(code []byte, acs bool) error {
	if err := m.lockAgainst(code); err != nil {
		return err
	}
	result, err := attemptOf(m.try(code), m.geometry.FullCounter, m.counter)
	if err != nil {
		return err
	}
	m.unlocked = result.right
	return result.status(acs).Err()
}

// try presents the code if a try is left. Readers differ on whether the last
// wrong one is "blocked", so the counter says that.
func (m *sle) try(code []byte) error {
	left, err := m.counter()
	switch {
	case err != nil:
		return err
	case left == 0:
		return drivers.ErrBlocked
	}
	err = m.card.Present(0, code)
	switch {
	case errors.Is(err, drivers.ErrBlocked):
		return drivers.ErrRefused
	case err != nil:
		return err
	}
	return m.hasCode(code)
}

// lockAgainst cuts the power of an open chip before a wrong code. Otherwise
// the chip would refill its counter, which is all that a reader looks at.
func (m *sle) lockAgainst(code []byte) error {
	if !m.unlocked {
		return nil
	}
	m.unlocked = false
	err := m.hasCode(code)
	if !errors.Is(err, drivers.ErrRefused) {
		return err
	}
	if _, err := m.slot.PowerUp(); err != nil {
		return lost(err)
	}
	fresh, ok := m.slot.storage.(*sle)
	if !ok {
		return drivers.ErrCardLost.With("the card came back as another kind")
	}
	// The command under way goes on with m, which takes over the new session.
	*m = *fresh
	m.slot.storage = m
	return nil
}

// hasCode relies on an open chip showing its code.
func (m *sle) hasCode(code []byte) error {
	security, err := m.security()
	if err == nil && !bytes.Equal(security[1:], code) {
		return drivers.ErrRefused
	}
	return err
}

// replaceCode is Omnikey's, so it answers as Omnikey does in any dialect.
func (m *sle) replaceCode(c apdu.Command) error {
	switch {
	case len(c.Data) != 2*m.geometry.CodeLength:
		return apdu.WrongLength.Err()
	case c.Address() != 0:
		return apdu.WrongParameters.Err()
	}
	if err := m.present(c.Data[:m.geometry.CodeLength], false); err != nil {
		return err
	}
	return m.setCode(c.Data[m.geometry.CodeLength:])
}

func (m *sle) setCode(code []byte) error {
	switch {
	case len(code) != m.geometry.CodeLength:
		return apdu.WrongLength.Err()
	case m.apart == nil:
		return m.write(chip.SLE4428Code, code)
	case !m.unlocked:
		return apdu.NotAuthorised.Err()
	}
	err := m.apart.ChangeCode(0, code)
	if err == nil {
		err = m.hasCode(code)
	}
	return refusedAs(apdu.MemoryFailure, err)
}

// coversCounter reports whether a range includes an SLE4428's error counter.
func coversCounter(address, length int) bool {
	return address <= chip.SLE4428Counter && chip.SLE4428Counter < address+length
}

// write changes every byte or none. The chip would skip the protected ones.
func (m *sle) write(address int, data []byte) error {
	if !m.unlocked {
		return apdu.NotAuthorised.Err()
	}
	if coversCounter(address, len(data)) && data[chip.SLE4428Counter-address] != m.geometry.FullCounter {
		return apdu.WrongData.Err() // it would use up tries, or kill the card
	}
	if address < m.geometry.Protectable {
		protected, err := m.card.Protected(address, min(len(data), m.geometry.Protectable-address))
		if err != nil {
			return err
		}
		if slices.Contains(protected, true) {
			return apdu.MemoryFailure.Err()
		}
	}
	return m.memory.write(address, data)
}
