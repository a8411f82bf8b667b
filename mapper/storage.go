package mapper

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// storageInstructions are those that some kind of storage card takes.
var storageInstructions = []byte{
	chip.InsPageSize, chip.InsBlowFuse, chip.InsVerify, chip.InsReplaceCode, chip.InsSetCode,
	chip.InsOmnikey, chip.InsProtectedBytes, chip.InsRawBus, chip.InsLoadKeys,
	chip.InsStartAuthenticate, chip.InsAuthenticate, chip.InsOldAuthenticate, chip.InsSelectType,
	chip.InsRead, chip.InsReadOther, chip.InsProtectionBits, chip.InsValueObjects,
	chip.InsWrite, chip.InsWriteOther, chip.InsCodeOrErase, chip.InsUpdate,
	chip.InsIncrement, chip.InsValue, chip.InsDecrement, chip.InsPutData,
}

// storage answers the pseudo-APDUs of one powered card. A status word other
// than 9000 is an [apdu.StatusError], and may come with data.
type storage interface {
	run(apdu.Command) ([]byte, error)
}

// newStorage returns nil for a card that has no memory to offer.
func (s *Slot) newStorage(card drivers.Card) storage {
	geometry := chip.Of(s.info.Kind)
	switch card := card.(type) {
	case drivers.Classic:
		return &classic{slot: s, card: card, blocks: geometry.Size / drivers.BlockSize}
	case drivers.Paged:
		return ultralight{card}
	case drivers.Protectable:
		return newSLE(s, card, geometry)
	case drivers.Erasable:
		return newErasable(s, card, geometry)
	case drivers.Authenticating:
		return newAT88SC1608(s, card, geometry)
	case drivers.Memory:
		return newPlain(card, geometry)
	}
	return nil
}

func (s *Slot) storageCommand(cmd []byte) ([]byte, error) {
	if !slices.Contains(storageInstructions, cmd[1]) {
		return nil, apdu.UnknownInstruction.Err()
	}
	c, err := parsePseudo(cmd)
	switch {
	case err != nil:
		return nil, apdu.WrongLength.Err()
	case s.storage == nil:
		return nil, drivers.ErrUnsupported
	case c.Instruction == chip.InsSelectType && s.info.Interface == drivers.Contact:
		return nil, s.selectType(c)
	}
	if changesHeader(c) {
		s.headerWritten = true
	}
	return s.storage.run(c)
}

// changesHeader reports whether a command writes or erases among a memory
// card's first bytes, which it gives as its answer to a reset.
func changesHeader(c apdu.Command) bool {
	switch c.Instruction {
	case chip.InsWrite, chip.InsUpdate, chip.InsCodeOrErase, chip.InsWriteOther:
		return c.Address() < chip.ResetLength
	case chip.InsOmnikey:
		return isOmnikey(c, chip.OmnikeyWrite) && len(c.Data) > 5 && binary.BigEndian.Uint32(c.Data[1:]) < chip.ResetLength
	}
	return false
}

// parsePseudo also takes the obsolete authentication, which has no Lc.
func parsePseudo(cmd []byte) (apdu.Command, error) {
	if cmd[1] == chip.InsOldAuthenticate {
		return apdu.Command{Instruction: cmd[1], P1: cmd[2], P2: cmd[3], Data: cmd[apdu.HeaderLength:]}, nil
	}
	return apdu.ParseCommand(cmd)
}

// selectType resets the card. ACS readers rely on the type; here it is known
// already, and another type's protocol could only harm the card.
func (s *Slot) selectType(c apdu.Command) error {
	const anyType = 0x00
	switch {
	case len(c.Data) != 1:
		return apdu.WrongLength.Err()
	case c.Address() != 0:
		return apdu.WrongParameters.Err()
	case c.Data[0] != anyType && c.Data[0] != chip.Of(s.info.Kind).ACSType:
		return apdu.WrongData.Err()
	}
	s.typeSelected = true
	if _, err := s.PowerUp(); err != nil {
		return lost(err)
	}
	return nil
}

// lost makes sure that an error after which the card is not active ends the
// session, even if it is a refusal.
func lost(err error) error {
	if isRefusal(err) {
		return drivers.ErrCardLost.With("the card did not come back: %v", err)
	}
	return err
}

// refusedAs gives the card's refusal a status word, and leaves other errors.
func refusedAs(status apdu.Status, err error) error {
	if errors.Is(err, drivers.ErrRefused) {
		return status.Err()
	}
	return err
}

// fit answers with an object of a fixed size, as GET DATA does (PC/SC Part 3,
// 3.2.2.1.3).
func fit(data []byte, c apdu.Command) ([]byte, error) {
	switch {
	case c.Expected == 0, c.Expected == apdu.MaxExpected, c.Expected == len(data):
		return data, nil
	case c.Expected < len(data):
		return nil, apdu.ExactLength.With(byte(len(data))).Err()
	}
	padded := make([]byte, c.Expected)
	copy(padded, data)
	return padded, apdu.EndReached.Err()
}

// asksForData reports whether c has an Le and nothing else.
func asksForData(c apdu.Command) bool { return len(c.Data) == 0 && c.Expected > 0 }
