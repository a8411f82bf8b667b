package mapper

import (
	"encoding/binary"
	"fmt"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
)

// The instructions that the slot answers itself, whatever its card.
const (
	insVendor   = 0x00 // ACS: P1 names the command
	insLoadKeys = 0x82
	insGetData  = 0xCA
)

func (s *Slot) isForReader(cmd []byte) bool {
	if len(cmd) < apdu.HeaderLength || cmd[0] != classPseudo {
		return false
	}
	if s.info.Kind == drivers.AT88SC1608 && cmd[1] == insLoadKeys && len(cmd) > 4 && cmd[4] == challengeLength {
		return false // ACS gives its authentication the same instruction
	}
	return cmd[1] == insVendor || cmd[1] == insGetData || cmd[1] == insLoadKeys
}

func (s *Slot) readerCommand(cmd []byte) ([]byte, error) {
	const p1Lights, p1Firmware, p1Greeting = 0x40, 0x48, 0x52
	c, err := apdu.ParseCommand(cmd)
	switch {
	case err != nil:
		return s.status(apdu.WrongLength)
	case c.Instruction == insLoadKeys:
		return s.answer(nil, s.inMifareDialect(s.loadKey(c)))
	case c.Instruction == insGetData:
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
	var text []byte
	if s.config.Firmware != nil {
		for _, c := range []byte(s.config.Firmware()) {
			if ' ' <= c && c <= '~' && len(text) < apdu.MaxData {
				text = append(text, c)
			}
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
	data, known := s.cardData(c.Address())
	if !known {
		return nil, drivers.ErrUnsupported
	}
	return fit(data, c)
}

func (s *Slot) cardData(tag int) (data []byte, known bool) {
	const tagUID, tagATS = 0x0000, 0x0100
	const tagSAK, tagATQA = 0x0200, 0x0300  // as libnfc asks
	const tagKind, tagSize = 0xF000, 0xF100 // our own
	switch tag {
	case tagUID:
		return s.info.UID, len(s.info.UID) > 0
	case tagATS:
		ats, err := apdu.ParseATS(s.info.ATS)
		if s.speaksACS() {
			return ats.Bytes, err == nil
		}
		return ats.Historical, err == nil
	case tagSAK:
		return s.info.SAK, len(s.info.SAK) > 0
	case tagATQA:
		return s.info.ATQA, len(s.info.ATQA) > 0
	case tagKind:
		return []byte(s.info.Kind), true
	case tagSize:
		chip, isStorage := chips[s.info.Kind]
		return binary.BigEndian.AppendUint32(nil, uint32(chip.size)), isStorage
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
	case cmd[0] == classPseudo:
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
	return append(append(s.reply[:0], 0xE1, 0x00, 0x00, 0x00, byte(len(data))), data...), nil
}

// escape follows the ACR1252U and ACR1281U.
func (s *Slot) escape(c apdu.Command) ([]byte, error) {
	const firmware, buzzer, lights = 0x0018, 0x0028, 0x0029
	switch command := c.Address(); {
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
