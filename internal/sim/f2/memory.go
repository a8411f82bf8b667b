package f2

import (
	"bytes"
	"errors"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
	"github.com/ifd-crt/ifd-crt/internal/sim/storage"
)

// The instructions of CRT-591 3.4 and 3.5.
const (
	memoryVerify = 0x20
	memoryRead   = 0xB0
	memoryWrite  = 0xD0
)

// memoryAPDU is 00 INS P1 P2 P3 and data, where a P3 of 0 stands for 256.
type memoryAPDU struct {
	ins, p1, p2 byte
	length      int
	data        []byte
}

func parseMemoryAPDU(p []byte) (a memoryAPDU, wellFormed bool) {
	a = memoryAPDU{ins: p[1], p1: p[2], p2: p[3], length: int(p[4]-1) + 1, data: p[5:]}
	if a.ins == memoryRead {
		return a, p[0] == 0 && len(a.data) == 0
	}
	return a, p[0] == 0 && len(a.data) == a.length
}

// within checks a transfer against a memory of the given size.
func (a memoryAPDU) within(address, size int) statusWord {
	switch {
	case address >= size:
		return swBadAddress
	case address+a.length > size:
		return swBadLength
	}
	return swDone
}

func (f *firmware) resetSLE(machine.Command) reply {
	f.ContactsOff()
	chip, ok := f.Touching().(storage.SLE)
	if !ok {
		return noActivation.result()
	}
	f.Session.Memory = chip
	return success(chip.Reset()...)
}

func (f *firmware) memoryOff(machine.Command) reply {
	f.ContactsOff()
	return success()
}

func (f *firmware) sleStatus(machine.Command) reply {
	switch f.Session.Memory.(type) {
	case *card.SLE4442:
		return success('1')
	case *card.SLE4428:
		return success('2')
	}
	return success('0')
}

func (f *firmware) wrongMemory() reply {
	if f.Session.Memory == nil {
		return notActivated.result()
	}
	return wrongCard.result()
}

// sle4442 follows 3.4.4, whose table gives 6700 and 6B00 each other's meaning.
func (f *firmware) sle4442(cmd machine.Command) reply {
	chip, ok := f.Session.Memory.(*card.SLE4442)
	if !ok {
		return f.wrongMemory()
	}
	data, sw := f.sle4442Command(chip, cmd.Data)
	switch sw {
	case swBadAddress:
		sw = swBadLength
	case swBadLength:
		sw = swBadAddress
	}
	return sw.after(data)
}

func (f *firmware) sle4442Command(chip *card.SLE4442, apdu []byte) ([]byte, statusWord) {
	const mainArea, protectionArea, securityArea = 0, 1, 2
	a, ok := parseMemoryAPDU(apdu)
	switch {
	case !ok:
		return nil, swBadLength
	case a.ins == memoryVerify && a.p1 == 3 && a.p2 == 1:
		return nil, verifySLE(chip, a.data)
	case a.ins != memoryRead && a.ins != memoryWrite || a.p1 > securityArea:
		return nil, swFailed
	}
	address := int(a.p2)
	size := [...]int{mainArea: storage.SLE4442Size, protectionArea: 4, securityArea: 4}[a.p1]
	if a.ins == memoryWrite && a.p1 == protectionArea {
		size = storage.SLE4442Protected
	}
	if sw := a.within(address, size); sw != swDone {
		return nil, sw
	}
	switch {
	case a.p1 == mainArea:
		return transferSLE(chip, a, address)
	case a.p1 == protectionArea && a.ins == memoryRead:
		return f.protectionBits(chip, address, a.length)
	case a.p1 == protectionArea:
		return nil, doneIf(storage.ProtectIfEqual(chip, address, a.data))
	case a.ins == memoryRead:
		security, err := chip.Security()
		if err != nil {
			return nil, swFailed
		}
		return security[address:][:a.length], swDone
	}
	return nil, doneIf(writeSecurity(chip, address, a.data))
}

// writeSecurity follows 3.4.4.5, which warns that anyone can spend the counter.
func writeSecurity(chip *card.SLE4442, address int, data []byte) bool {
	const counterAddress, counterBits = storage.SLE4442Size, 0x07
	old, err := chip.Security()
	if err != nil {
		return false
	}
	wanted := bytes.Clone(old)
	copy(wanted[address:], data)
	if !chip.Unlocked() {
		chip.Poke(counterAddress, []byte{wanted[0] & old[0]})
		return false
	}
	chip.Poke(counterAddress, []byte{wanted[0] & counterBits})
	return chip.ChangeCode(wanted[1:]) == nil
}

// sle4428 follows 3.4.5. The high digit of P1 picks the operation.
func (f *firmware) sle4428(cmd machine.Command) reply {
	chip, ok := f.Session.Memory.(*card.SLE4428)
	if !ok {
		return f.wrongMemory()
	}
	data, sw := f.sle4428Command(chip, cmd.Data)
	return sw.after(data)
}

func (f *firmware) sle4428Command(chip *card.SLE4428, apdu []byte) ([]byte, statusWord) {
	a, ok := parseMemoryAPDU(apdu)
	operation := a.p1 >> 4
	address := int(a.p1&0x0F)<<8 | int(a.p2)
	size := storage.SLE4428Size
	switch {
	case !ok:
		return nil, swBadLength
	case a.ins == memoryVerify && a.p1 == 0 && a.p2 == 0:
		return nil, verifySLE(chip, a.data)
	case a.ins == memoryRead && operation == 1:
		size /= 8
	case a.ins == memoryRead && operation == 0, a.ins == memoryWrite && operation <= 2:
	default:
		return nil, swFailed
	}
	if sw := a.within(address, size); sw != swDone {
		return nil, sw
	}
	switch {
	case operation == 0:
		return transferSLE(chip, a, address)
	case a.ins == memoryRead:
		return f.protectionBits(chip, address, a.length)
	case operation == 1:
		err := chip.WriteAndProtect(address, a.data)
		return nil, doneIf(err == nil && storage.ReadsBack(chip, address, a.data) && storage.IsProtected(chip, address, a.length))
	}
	return nil, doneIf(storage.ProtectIfEqual(chip, address, a.data))
}

// transferSLE checks a write by reading back, after the chip has taken what it will.
func transferSLE(chip storage.SLE, a memoryAPDU, address int) ([]byte, statusWord) {
	if a.ins == memoryRead {
		data, err := chip.Read(address, a.length)
		return data, doneIf(err == nil)
	}
	err := chip.Write(address, a.data)
	return nil, doneIf(err == nil && storage.ReadsBack(chip, address, a.data))
}

// protectionBits packs the bits as the chip sends them: the lowest address in
// bit 0, and 0 for protected, although 3.4.4.4 says 1.
func (f *firmware) protectionBits(chip storage.SLE, firstByte, length int) ([]byte, statusWord) {
	flags, err := chip.Protection(firstByte*8, length*8)
	packed := make([]byte, length)
	for i, protected := range flags {
		bit := i % 8
		if f.Contradicts(machine.GuessLowestBitFirst) {
			bit = 7 - bit
		}
		if protected == f.Has(machine.ProtectedIsOne) {
			packed[i/8] |= 1 << bit
		}
	}
	return packed, doneIf(err == nil)
}

func verifySLE(chip storage.SLE, code []byte) statusWord {
	err := chip.Verify(code)
	security, _ := chip.Security()
	switch {
	case err == nil:
		return swDone
	case errors.Is(err, card.ErrRange):
		return swBadLength
	case errors.Is(err, card.ErrMute):
		return swFailed
	case errors.Is(err, card.ErrLocked) || security[0] == 0:
		return swLocked
	}
	return swWrongCode
}

// activateI2C follows 3.5.1. It believes a host that names the wrong size.
func (f *firmware) activateI2C(cmd machine.Command) reply {
	declared := cmd.Data[0]
	if declared < '0' || declared > '9' || len(cmd.Data) == 2 && cmd.Data[1]&^1 != '0' {
		return badData.result()
	}
	f.ContactsOff()
	chip, ok := f.Touching().(*card.I2C)
	if !ok {
		return noActivation.result()
	}
	f.Session.Memory = chip
	f.Session.I2C = storage.I2CTypeOf(chip)
	if declared != '0' {
		f.Session.I2C = storage.I2CType(declared - '1')
	}
	return success()
}

func (f *firmware) i2cStatus(machine.Command) reply {
	if _, ok := f.Session.Memory.(*card.I2C); !ok {
		return success('0')
	}
	return success('1' + byte(f.Session.I2C))
}

// transferI2C follows 3.5.4. Unlike the SLE sections it promises neither that
// a length of 0 means 256 nor that writes are read back, so the guess is no to both.
func (f *firmware) transferI2C(cmd machine.Command) reply {
	chip, ok := f.Session.Memory.(*card.I2C)
	if !ok {
		return f.wrongMemory()
	}
	a, ok := parseMemoryAPDU(cmd.Data)
	address := machine.BigEndian16(cmd.Data[2:])
	sw := a.within(address, f.Session.I2C.Size())
	switch {
	case !ok || a.length == 256 && !f.Contradicts(machine.GuessI2CLimit):
		return swBadLength.after(nil)
	case sw != swDone:
		return sw.after(nil)
	case !f.Session.I2C.Reaches(chip):
	case cmd.PM == 0x33 && a.ins == memoryRead:
		return swDone.after(chip.Read(address, a.length))
	case cmd.PM == 0x34 && a.ins == memoryWrite:
		f.Session.I2C.Write(chip, address, a.data)
		return swDone.after(nil)
	}
	return swFailed.after(nil)
}
