package crt310

import (
	"bytes"
	"slices"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
	"github.com/ifd-crt/ifd-crt/internal/sim/storage"
)

// span is an address, a length and, for a write, that many bytes.
type span struct {
	address, length int
	data            []byte
}

// parseSpan reads one whose address has width bytes, and checks it against a
// memory's size. The result is abnormal if it must be refused (7.2.2).
func parseSpan(p []byte, width, size int) (span, reply) {
	s := span{address: int(p[0]), length: int(p[width]), data: p[width+1:]}
	if width == 2 {
		s.address = machine.BigEndian16(p)
	}
	switch {
	case s.length == 0 || s.length > maxTransfer || s.address+s.length > size:
		return s, badParameter
	case len(s.data) != 0 && len(s.data) != s.length:
		return s, badData
	}
	return s, reply{}
}

// largestI2C is as far as detection looks.
func (c *firmware) largestI2C() storage.I2CType {
	if c.Has(machine.LaterFirmware) {
		return storage.I2C24C256
	}
	return storage.I2C24C64
}

func declaredI2C(b byte) (storage.I2CType, bool) {
	t := storage.I2CType(b) - '0'
	return t, t >= 0 && t <= storage.I2C24C64
}

// setI2CType follows 9.2.1, and powers the card. It cannot check the size.
func (c *firmware) setI2CType(cmd machine.Command) reply {
	if _, ok := declaredI2C(cmd.Data[0]); !ok {
		return badParameter
	}
	c.ContactsOff()
	chip, ok := c.Touching().(*card.I2C)
	if ok {
		c.Session.Memory = chip
	}
	return yesIf(ok)
}

// transferI2C reads (PM 31), writes blindly (32), or writes and checks (33).
func (c *firmware) transferI2C(cmd machine.Command) reply {
	declared, ok := declaredI2C(cmd.Data[0])
	if !ok {
		return badParameter
	}
	s, refusal := parseSpan(cmd.Data[1:], 2, declared.Size())
	if refusal.abnormal {
		return refusal
	}
	chip, ok := c.Session.Memory.(*card.I2C)
	if !ok || !declared.Reaches(chip) {
		return yesIf(false)
	}
	declared.Write(chip, s.address, s.data)
	if cmd.PM == 0x32 {
		return yesIf(true)
	}
	stored := chip.Read(s.address, s.length)
	return yesIf(cmd.PM == 0x31 || bytes.Equal(stored, s.data), slices.Concat(cmd.Data[1:4], stored)...)
}

// sleFor returns chip if it is the SLE4442 of CM 38 or the SLE4428 of CM 39.
func sleFor(cm byte, chip card.Chip) (storage.SLE, bool) {
	sle, ok := chip.(storage.SLE)
	_, is4442 := chip.(*card.SLE4442)
	return sle, ok && is4442 == (cm == 0x38)
}

func (c *firmware) resetSLE(cmd machine.Command) reply {
	c.ContactsOff()
	chip, ok := sleFor(cmd.CM, c.Touching())
	if !ok {
		return yesIf(false)
	}
	c.Session.Memory = chip
	return yesIf(true, chip.Reset()...)
}

// onSLE runs a command of 9.4 or 9.5, once the card has been reset.
func onSLE(run func(storage.SLE, machine.Command) reply) func(*firmware, machine.Command) reply {
	return func(c *firmware, cmd machine.Command) reply {
		chip, ok := sleFor(cmd.CM, c.Session.Memory)
		if !ok {
			return yesIf(false)
		}
		return run(chip, cmd)
	}
}

// inSLE runs a transfer whose span lies within the chip.
func inSLE(cmd machine.Command, run func(span) reply) reply {
	width, size := 2, storage.SLE4428Size
	if cmd.CM == 0x38 {
		width, size = 1, storage.SLE4442Size
	}
	s, refusal := parseSpan(cmd.Data, width, size)
	if refusal.abnormal {
		return refusal
	}
	return run(s)
}

func dataIf(data []byte, err error) reply { return yesIf(err == nil, data...) }

func readSLE(chip storage.SLE, cmd machine.Command) reply {
	return inSLE(cmd, func(s span) reply { return dataIf(chip.Read(s.address, s.length)) })
}

// writeSLE says yes to a write that the chip ignored. That is a guess: the
// manual promises no reading back, and the chip gives no sign.
func writeSLE(chip storage.SLE, cmd machine.Command) reply {
	return inSLE(cmd, func(s span) reply { return yesIf(chip.Write(s.address, s.data) == nil) })
}

func writeAndProtect(chip storage.SLE, cmd machine.Command) reply {
	return inSLE(cmd, func(s span) reply {
		return yesIf(chip.(*card.SLE4428).WriteAndProtect(s.address, s.data) == nil)
	})
}

func readProtection(chip storage.SLE, cmd machine.Command) reply {
	return inSLE(cmd, func(s span) reply { return protectionBytes(chip, s.address, s.length) })
}

func readAllProtection(chip storage.SLE, _ machine.Command) reply {
	return protectionBytes(chip, 0, storage.SLE4442Protected)
}

// protectionBytes has 00 for a protected address and 01 for another.
func protectionBytes(chip storage.SLE, address, length int) reply {
	flags, err := chip.Protection(address, length)
	data := make([]byte, len(flags))
	for i, protected := range flags {
		if !protected {
			data[i] = 1
		}
	}
	return dataIf(data, err)
}

func protectSLE4442(chip storage.SLE, cmd machine.Command) reply {
	s, refusal := parseSpan(cmd.Data, 1, storage.SLE4442Protected)
	if refusal.abnormal {
		return refusal
	}
	return yesIf(storage.ProtectIfEqual(chip, s.address, s.data))
}

func readSecurity(chip storage.SLE, _ machine.Command) reply { return dataIf(chip.Security()) }

func presentCode(chip storage.SLE, cmd machine.Command) reply {
	return yesIf(chip.Verify(cmd.Data) == nil)
}

// changeSLE4442Code does not read back either; see writeSLE.
func changeSLE4442Code(chip storage.SLE, cmd machine.Command) reply {
	return yesIf(chip.ChangeCode(cmd.Data) == nil)
}

// changeSLE4428Code presents the old code first, which can cost an attempt (9.5.7).
func changeSLE4428Code(chip storage.SLE, cmd machine.Command) reply {
	if err := chip.Verify(cmd.Data[:2]); err != nil {
		return yesIf(false)
	}
	return yesIf(chip.ChangeCode(cmd.Data[2:]) == nil)
}
