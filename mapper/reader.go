package mapper

import (
	"encoding/binary"
	"fmt"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// isForReader reports whether the slot answers a command itself, whatever its card.
func (s *Slot) isForReader(cmd []byte) bool {
	if len(cmd) < apdu.HeaderLength || cmd[0] != chip.Class {
		return false
	}
	switch cmd[1] {
	case chip.InsVendor, chip.InsGetData:
		return true
	case chip.InsLoadKeys:
		// ACS gives an AT88SC1608's authentication the same instruction.
		bringsChallenge := len(cmd) > apdu.HeaderLength && cmd[apdu.HeaderLength] == challengeLength
		return s.info.Kind != drivers.AT88SC1608 || !bringsChallenge
	}
	return false
}

func (s *Slot) readerCommand(cmd []byte) ([]byte, error) {
	const p1Lights, p1Firmware, p1Greeting = 0x40, 0x48, 0x52
	c, err := apdu.ParseCommand(cmd)
	switch {
	case err != nil:
		return s.status(apdu.WrongLength)
	case c.Instruction == chip.InsLoadKeys:
		return s.answer(nil, s.inMifareDialect(s.loadKey(c)))
	case c.Instruction == chip.InsGetData:
		return s.answer(s.getData(c))
	case c.P1 == p1Lights:
		return s.answer(nil, s.signal(c))
	case c.P1 == p1Greeting:
		return s.answer(nil, s.setGreeting(c))
	case c.P1 == p1Firmware:
		// As on the ACR122U: ten characters, and no status word.
		return fmt.Appendf(s.reply[:0], "%-10.10s", s.firmware()), nil
	}
	return s.status(apdu.Unsupported)
}

// firmware returns the reader's version in printable ASCII.
func (s *Slot) firmware() []byte {
	if s.config.Firmware == nil {
		return nil
	}
	var text []byte
	for _, c := range []byte(s.config.Firmware()) {
		if ' ' <= c && c <= '~' && len(text) < apdu.MaxData {
			text = append(text, c)
		}
	}
	return text
}

func (s *Slot) getData(c apdu.Command) ([]byte, error) {
	if len(c.Data) > 0 {
		return nil, apdu.WrongLength.Err()
	}
	if s.card == nil {
		return nil, apdu.ConditionsNotMet.Err()
	}
	data, known := s.cardData(c.P1)
	if !known || c.P2 != 0 {
		return nil, drivers.ErrUnsupported
	}
	return fit(data, c)
}

func (s *Slot) cardData(tag byte) (data []byte, known bool) {
	switch tag {
	case chip.TagUID:
		return s.info.UID, len(s.info.UID) > 0
	case chip.TagATS:
		ats, err := apdu.ParseATS(s.info.ATS)
		if s.speaksACS() {
			return ats.Bytes, err == nil
		}
		return ats.Historical, err == nil
	case chip.TagSAK:
		return s.info.SAK, len(s.info.SAK) > 0
	case chip.TagATQA:
		return s.info.ATQA, len(s.info.ATQA) > 0
	case chip.TagKind:
		return []byte(s.info.Kind), true
	case chip.TagSize:
		size := chip.Of(s.info.Kind).Size
		if card, ok := s.storage.(*classic); ok {
			size = card.blocks * drivers.BlockSize
		}
		return binary.BigEndian.AppendUint32(nil, uint32(size)), size > 0
	}
	return nil, false
}

// Escape answers a command that came by SCardControl: an ACS escape command,
// or a pseudo-APDU that the slot answers itself. It needs no card and sends
// nothing to one. The answer is valid until the next call.
func (s *Slot) Escape(cmd []byte) ([]byte, error) {
	const classEscape = 0xE0
	switch {
	case apdu.CheckShort(cmd) != nil:
		return s.status(apdu.WrongLength)
	case s.isForReader(cmd):
		return s.readerCommand(cmd)
	case cmd[0] == chip.Class:
		return s.status(apdu.Unsupported)
	case cmd[0] != classEscape:
		return s.status(apdu.UnknownClass)
	}
	c, err := apdu.ParseCommand(cmd)
	if err != nil {
		return s.status(apdu.WrongLength)
	}
	data, err := s.escape(c)
	if err != nil {
		return s.answer(nil, err)
	}
	header := append(s.reply[:0], 0xE1, 0x00, 0x00, 0x00, byte(len(data)))
	return append(header, data...), nil
}

// escape follows the ACR1252U and ACR1281U.
func (s *Slot) escape(c apdu.Command) ([]byte, error) {
	const firmware, buzzer, lights = 0x0018, 0x0028, 0x0029
	command := c.Address()
	switch {
	case c.Instruction != 0x00, command != firmware && command != buzzer && command != lights:
		return nil, drivers.ErrUnsupported
	case command == firmware && len(c.Data) == 0:
		return s.firmware(), nil
	case command == buzzer && len(c.Data) == 1:
		return []byte{0x00}, s.beep(c.Data[0])
	case command == lights && len(c.Data) <= 1:
		return s.steadyLights(c.Data)
	}
	return nil, apdu.WrongLength.Err()
}
