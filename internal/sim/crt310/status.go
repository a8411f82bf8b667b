package crt310

import (
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
	"github.com/ifd-crt/ifd-crt/internal/sim/storage"
)

// status follows 8.3.1, which has no code for a jam: such a card is just inside.
func (c *firmware) status(machine.Command) reply {
	front := [...]byte{0x4E, 0x49, 0x4A, 0x4B}[c.entry-entryShut]
	rear := byte(0x4E)
	if c.rearOpen {
		rear = 0x4A
	}
	return reply{data: []byte{c.positionCode(), front, rear}}
}

var positionCodes = map[machine.Position]byte{
	machine.Absent: 0x4E, machine.Mouth: 0x48, machine.Gate: 0x49, machine.Antenna: 0x4A,
	machine.Channel: 0x4A, machine.Contacts: 0x4B, machine.Rear: 0x4C,
}

func (c *firmware) positionCode() byte {
	switch {
	case c.Has(machine.UnlistedStatus):
		return 0x5A
	case c.holdsOddCard() && c.Card.Length == card.TooLong:
		return 0x46
	case c.holdsOddCard():
		return 0x47
	case c.Card == nil && c.atRear && c.Has(machine.LingerAtRear):
		return 0x4D
	}
	return positionCodes[c.Position]
}

// beams says which sensors see a card at each position. That is a guess.
var beams = map[machine.Position]string{
	machine.Absent: "000000", machine.Mouth: "100000", machine.Gate: "110000", machine.Channel: "011100",
	machine.Antenna: "001110", machine.Contacts: "001110", machine.Rear: "000011",
}

// sensors follows 8.3.2 and 8.3.3.
func (c *firmware) sensors(cmd machine.Command) reply {
	list := []byte(beams[c.Position])
	if cmd.PM == 0x2F {
		list = list[1:]
	}
	shutter := c.Position == machine.Gate
	entrySwitch := shutter || c.Position == machine.Mouth || c.Waiting != nil
	list = append(list, machine.Digit(shutter), machine.Digit(entrySwitch))
	return reply{data: machine.Resized(list, c.Config.Sensors, '0')}
}

// unknownType is the detection code for a card that nothing recognises.
const unknownType = "N1"

// detect follows 8.4. Guesses: it does not lower the contacts, it prefers the
// Mifare side of a card that has two, and it leaves the card without power.
func (c *firmware) detect(machine.Command) reply {
	c.EndSession()
	defer c.EndSession()
	_, isClassic := c.InField().(*card.Classic)
	var code string
	switch {
	case c.Card == nil:
		code = "N0"
	case c.Position != machine.Antenna && c.Position != machine.Contacts:
		code = "N2"
	case !isClassic && c.Touching() != nil:
		code = c.contactType()
	case c.Has(machine.LaterFirmware):
		code = laterContactlessType(c.InField())
	case isClassic:
		code = "00"
	default:
		code = unknownType
	}
	return reply{data: []byte(code)}
}

// laterContactlessType has the codes of the maker's library of 2012.
func laterContactlessType(chip card.Chip) string {
	switch chip := chip.(type) {
	case nil:
		return unknownType
	case *card.Classic:
		return string([]byte{'0', machine.Digit(chip.Size() == int(card.Classic4K))})
	case *card.Ultralight:
		return "02"
	case *card.TypeA:
		return "04"
	case *card.TypeB:
		return "05"
	}
	return "09"
}

func (c *firmware) contactType() string {
	switch chip := c.Touching().(type) {
	case *card.CPU:
		_, answered := c.ResetCard(cardSupply)
		if answered {
			return string([]byte{'1', machine.Digit(c.Session.CPU.Protocol == 1)})
		}
	case *card.I2C:
		return string([]byte{'2', '0' + byte(min(storage.I2CTypeOf(chip), c.largestI2C()))})
	case *card.SLE4442:
		return "30"
	case *card.SLE4428:
		return "31"
	case *card.AT88SC102:
		return "40"
	case *card.AT88SC1604:
		return "41"
	case *card.AT45D041:
		return "42"
	case *card.AT88SC1608:
		return "43"
	}
	return unknownType
}
