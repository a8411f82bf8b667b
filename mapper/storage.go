package mapper

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
)

// The instructions for storage cards. Several have a meaning for each kind.
const (
	insPageSize          = 0x01 // ACS
	insBlowFuse          = 0x05 // ACS
	insVerify            = 0x20 // Part 3, ACS
	insReplaceCode       = 0x21 // Omnikey
	insSetCode           = 0x24 // ours
	insOmnikey           = 0x30 // P2 names the command
	insProtectedBytes    = 0x3A // Omnikey
	insStartAuthenticate = 0x84 // ACS
	insAuthenticate      = 0x86 // Part 3
	insOldAuthenticate   = 0x88 // Part 3, obsolete
	insSelectType        = 0xA4 // ACS
	insRead              = 0xB0 // Part 3, ACS
	insReadOther         = 0xB1 // ACS: a value, a counter or a configuration zone
	insProtectionBits    = 0xB2 // ACS
	insValueObjects      = 0xC2 // Part 3
	insWrite             = 0xD0 // ACS
	insWriteOther        = 0xD1 // ACS: protection or a configuration zone
	insCodeOrErase       = 0xD2 // ACS
	insIncrement         = 0xD4 // Omnikey
	insUpdate            = 0xD6 // Part 3
	insValue             = 0xD7 // ACS
	insDecrement         = 0xD8 // Omnikey
	insRawBus            = 0x70 // Omnikey; no reader here can
)

var storageInstructions = []byte{
	insPageSize, insBlowFuse, insVerify, insReplaceCode, insSetCode, insOmnikey, insProtectedBytes,
	insLoadKeys, insStartAuthenticate, insAuthenticate, insOldAuthenticate, insSelectType, insRead,
	insReadOther, insProtectionBits, insValueObjects, insWrite, insWriteOther, insCodeOrErase,
	insIncrement, insUpdate, insValue, insDecrement, insRawBus,
}

// storage answers the pseudo-APDUs of one powered card. A status word other
// than 9000 is an [apdu.StatusError], and may come with data.
type storage interface {
	run(apdu.Command) ([]byte, error)
}

// chip is what a kind of storage card is like, on any reader.
type chip struct {
	size    int
	page    int  // of an I2C card: a write wraps at its end
	acsType byte // in ACS's SELECT_CARD_TYPE
}

var chips = map[drivers.Kind]chip{
	drivers.MifareMini: {size: 320},
	drivers.Mifare1K:   {size: 1024},
	drivers.Mifare4K:   {size: 4096},
	drivers.Ultralight: {size: 64},
	drivers.SLE4442:    {size: 256, acsType: 0x06},
	drivers.SLE4428:    {size: 1024, acsType: 0x05},
	drivers.AT24C01:    {size: 128, page: 8, acsType: 0x01},
	drivers.AT24C02:    {size: 256, page: 8, acsType: 0x01},
	drivers.AT24C04:    {size: 512, page: 16, acsType: 0x01},
	drivers.AT24C08:    {size: 1024, page: 16, acsType: 0x01},
	drivers.AT24C16:    {size: 2048, page: 16, acsType: 0x01},
	drivers.AT24C32:    {size: 4096, page: 32, acsType: 0x02},
	drivers.AT24C64:    {size: 8192, page: 32, acsType: 0x02},
	drivers.AT24C128:   {size: 16384, page: 64, acsType: 0x02},
	drivers.AT24C256:   {size: 32768, page: 64, acsType: 0x02},
	drivers.AT88SC102:  {size: 196, acsType: 0x09},
	drivers.AT88SC1604: {size: 2048, acsType: 0x09},
	drivers.AT88SC1608: {size: 2048, acsType: 0x04},
	drivers.AT45D041:   {size: 2048 * 264},
}

// newStorage returns nil for a card that has no memory to offer.
func (s *Slot) newStorage(card drivers.Card) storage {
	chip := chips[s.info.Kind]
	switch card := card.(type) {
	case drivers.Classic:
		return &classic{slot: s, card: card, blocks: chip.size / drivers.BlockSize}
	case drivers.Paged:
		return ultralight{card}
	case drivers.Protectable:
		return newSLE(s, card, chip.size)
	case drivers.Erasable:
		return newErasable(s, card, chip.size)
	case drivers.Authenticating:
		return newAT88SC1608(s, card, chip.size)
	case drivers.Memory:
		return newPlain(card, chip)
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
	case c.Instruction == insSelectType && s.info.Interface == drivers.Contact:
		return nil, s.selectType(c)
	}
	s.headerWritten = s.headerWritten || changesHeader(c)
	return s.storage.run(c)
}

// changesHeader reports whether a command writes or erases among a memory
// card's first bytes, which it gives as its answer to a reset.
func changesHeader(c apdu.Command) bool {
	switch c.Instruction {
	case insWrite, insUpdate, insCodeOrErase, insWriteOther:
		return c.Address() < resetLength
	case insOmnikey:
		return c.Address() == omnikeyWrite && len(c.Data) > 5 && binary.BigEndian.Uint32(c.Data[1:]) < resetLength
	}
	return false
}

// parsePseudo also takes the obsolete authentication, which has no Lc.
func parsePseudo(cmd []byte) (apdu.Command, error) {
	if cmd[1] == insOldAuthenticate {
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
	case c.Data[0] != anyType && c.Data[0] != chips[s.info.Kind].acsType:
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
	if _, refusal := statusOf(err); refusal {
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
