package crt310

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

// The Atmel cards of 9.6 to 9.8 and 9.11. As with the SLE chips, the guess is
// that nothing is read back: a write or erasure that the chip ignored gets Y.

// on runs a command if the card that was reset has a chip of type T.
func on[T card.Chip](run func(T, machine.Command) reply) func(*firmware, machine.Command) reply {
	return func(c *firmware, cmd machine.Command) reply {
		chip, ok := c.Session.Memory.(T)
		if !ok {
			return yesIf(false)
		}
		return run(chip, cmd)
	}
}

// onFused is like on, for a command whose data is a zone and then an address.
func onFused[T card.Chip](run func(T, machine.Command) reply) func(*firmware, machine.Command) reply {
	return func(c *firmware, cmd machine.Command) reply {
		if c.Contradicts(machine.GuessCardAddresses) {
			cmd.Data = fromZoneStart(cmd)
		}
		return on(run)(c, cmd)
	}
}

// fromZoneStart returns a command's data with the start of its zone added to its address.
func fromZoneStart(cmd machine.Command) []byte {
	data := slices.Clone(cmd.Data)
	switch {
	case cmd.CM == 0x3A && (data[0] == 0x31 || data[0] == 0x32):
		start := zones102[data[0]-0x31][0]
		data[1] = byte(min(int(data[1])+start, math.MaxUint8))
	case cmd.CM == 0x3B && data[0] >= 0x30 && data[0] <= 0x33:
		start := zones1604[data[0]-0x30][0]
		binary.BigEndian.PutUint16(data[1:], uint16(min(machine.BigEndian16(data[1:])+start, math.MaxUint16)))
	}
	return data
}

func resetAtmel[T interface {
	card.Chip
	Reset()
}](c *firmware, _ machine.Command) reply {
	c.ContactsOff()
	chip, ok := c.Touching().(T)
	if ok {
		chip.Reset()
		c.Session.Memory = chip
	}
	return yesIf(ok)
}

// verdict is Y, N, or F for a chip with no attempts left.
func verdict(err error) reply {
	switch {
	case errors.Is(err, card.ErrLocked):
		return withStatus(statusSpent)
	case errors.Is(err, card.ErrRange):
		return badData
	}
	return yesIf(err == nil)
}

// fusedChip is what the AT88SC102 and AT88SC1604 have in common.
type fusedChip interface {
	card.Chip
	Read(address, length int) ([]byte, error)
	Write(address int, data []byte) error
	Erase(address, length int) error
	SimulateLevel2(on bool)
	Personalise() error
}

// zoneMap holds the first and last address of each application zone.
type zoneMap [][2]int

var (
	zones102  = zoneMap{{0x16, 0x55}, {0x5C, 0x9B}}
	zones1604 = zoneMap{{0x020, 0x21A}, {0x21B, 0x420}, {0x421, 0x621}, {0x622, 0x7F5}}
)

// holds reports whether all of s lies in a zone; -1 is what lies in none.
func (m zoneMap) holds(zone int, s span) bool {
	for at := s.address; at < s.address+s.length; at++ {
		if zone != slices.IndexFunc(m, func(z [2]int) bool { return at >= z[0] && at <= z[1] }) {
			return false
		}
	}
	return true
}

// transferFused reads (PM 32), erases (33) or writes (34).
func transferFused(chip fusedChip, pm byte, s span) reply {
	switch pm {
	case 0x32:
		return dataIf(chip.Read(s.address, s.length))
	case 0x33:
		return yesIf(chip.Erase(s.address, s.length) == nil)
	}
	return yesIf(chip.Write(s.address, s.data) == nil)
}

func personalise[T fusedChip](chip T, cmd machine.Command) reply {
	switch mode := cmd.Data[0]; mode {
	case 0x30, 0x31:
		chip.SimulateLevel2(mode == 0x30)
		return yesIf(true)
	case 0x32:
		return yesIf(chip.Personalise() == nil)
	}
	return badParameter
}

func verify102(chip *card.AT88SC102, cmd machine.Command) reply {
	return verdict(chip.Verify(cmd.Data))
}

// transfer102 takes zone 30 for all that lies outside the two application zones.
func transfer102(chip *card.AT88SC102, cmd machine.Command) reply {
	s, refusal := parseSpan(cmd.Data[1:], 1, chip.Size())
	switch {
	case refusal.abnormal:
		return refusal
	case !zones102.holds(int(cmd.Data[0])-0x31, s):
		return badParameter
	}
	result := transferFused(chip, cmd.PM, s)
	if cmd.PM == 0x32 && result.status == statusYes {
		result.data = slices.Concat(cmd.Data[1:], result.data)
	}
	return result
}

// erase102 follows 9.6.4. For zone 2 the host must say whether the EC2 fuse is
// blown; guess: if it is wrong, the erasure fails.
func erase102(chip *card.AT88SC102, cmd machine.Command) reply {
	zone, rest := cmd.Data[0], cmd.Data[1:]
	switch {
	case zone <= 0x32 && len(rest) == 2:
		return transfer102(chip, cmd)
	case zone == 0x33 && len(rest) == 6:
		return verdict(chip.EraseZone(1, rest))
	case zone == 0x34 && len(rest) == 5 && rest[0] == machine.Digit(!chip.CountsErasures()):
		return verdict(chip.EraseZone(2, rest[1:]))
	case zone == 0x34 && len(rest) == 5:
		return yesIf(false)
	case zone > 0x34:
		return badParameter
	}
	return badData
}

func changeCode102(chip *card.AT88SC102, cmd machine.Command) reply {
	if cmd.Data[0] < 0x30 || cmd.Data[0] > 0x32 {
		return badParameter
	}
	return verdict(chip.ChangeCode(int(cmd.Data[0]-0x30), cmd.Data[1:]))
}

func disableEraseCounter(chip *card.AT88SC102, _ machine.Command) reply {
	return yesIf(chip.DisableEraseCounter() == nil)
}

// code1604 presents (PM 31) or changes (35) one of the nine codes.
func code1604(chip *card.AT88SC1604, cmd machine.Command) reply {
	n := int(cmd.Data[0]) - 0x30
	code := cmd.Data[1:]
	switch {
	case n < 0 || n > 8:
		return badParameter
	case cmd.PM == 0x31:
		return verdict(chip.Verify(n, code))
	}
	return verdict(chip.ChangeCode(n, code))
}

// transfer1604 takes zone 34 for all that lies outside the four application zones.
func transfer1604(chip *card.AT88SC1604, cmd machine.Command) reply {
	zone := int(cmd.Data[0]) - 0x30
	if zone == len(zones1604) {
		zone = -1
	}
	s, refusal := parseSpan(cmd.Data[1:], 2, chip.Size())
	switch {
	case refusal.abnormal:
		return refusal
	case cmd.Data[0] < 0x30 || !zones1604.holds(zone, s):
		return badParameter
	}
	return transferFused(chip, cmd.PM, s)
}

// transferPage reads or writes an AT45D041; only the length tells which (9.8.3).
func transferPage(chip *card.AT45D041, cmd machine.Command) reply {
	page := machine.BigEndian16(cmd.Data)
	data := cmd.Data[2:]
	switch {
	case page >= card.AT45Pages:
		return badParameter
	case len(data) == 0:
		return dataIf(chip.ReadPage(page))
	case len(data) == card.AT45PageSize:
		return yesIf(chip.WritePage(page, data) == nil)
	}
	return badData
}

// reset1608 keeps the chip's answer to reset to itself (9.11.1).
func (c *firmware) reset1608(machine.Command) reply {
	c.ContactsOff()
	chip, ok := c.Touching().(*card.AT88SC1608)
	if ok {
		chip.Reset()
		c.Session.Memory = chip
	}
	return yesIf(ok)
}

// verify1608 numbers the read passwords 30 to 37 and the write passwords 38
// to 3F. The manual calls 3E the main one, but the chip's is the last.
func (c *firmware) verify1608(cmd machine.Command) reply {
	const seventhWrite, eighthWrite = 14, 15
	chip, ok := c.Session.Memory.(*card.AT88SC1608)
	n := int(cmd.Data[0]) - 0x30
	switch {
	case !ok:
		return yesIf(false)
	case n < 0 || n > eighthWrite:
		return badParameter
	case n >= seventhWrite && c.Contradicts(machine.GuessSecureCode):
		n = seventhWrite + eighthWrite - n // the two change places
	}
	return verdict(chip.Verify(n%8, n >= 8, cmd.Data[1:]))
}

func transfer1608(chip *card.AT88SC1608, cmd machine.Command) reply {
	zone := int(cmd.Data[0]) - 0x30
	size := 256
	if zone == card.AT1608Configuration {
		size = 128
	}
	s, refusal := parseSpan(cmd.Data[1:], 1, size)
	switch {
	case zone < 0 || zone > card.AT1608Configuration:
		return badParameter
	case refusal.abnormal:
		return refusal
	case cmd.PM == 0x32:
		return dataIf(chip.Read(zone, s.address, s.length))
	}
	return yesIf(chip.Write(zone, s.address, s.data) == nil)
}

func readFuses(chip *card.AT88SC1608, _ machine.Command) reply {
	blown, err := chip.Fuses()
	return yesIf(err == nil, machine.Digit(!blown[0]), machine.Digit(!blown[1]), machine.Digit(!blown[2]))
}

func blowFuse(chip *card.AT88SC1608, _ machine.Command) reply { return yesIf(chip.BlowFuse() == nil) }

// authenticate1608 starts (PM 36) or completes (37) the authentication.
func authenticate1608(chip *card.AT88SC1608, cmd machine.Command) reply {
	if cmd.PM == 0x36 {
		return yesIf(chip.InitAuthentication(cmd.Data) == nil)
	}
	return yesIf(chip.VerifyAuthentication(cmd.Data) == nil)
}
