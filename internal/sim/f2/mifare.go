package f2

import (
	"encoding/binary"
	"slices"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
	"github.com/ifd-crt/ifd-crt/internal/sim/storage"
)

// The instructions of CRT-591 3.6.4 and CRT-711 4.7.4.
const (
	mifareVerify       = 0x20
	mifareVerifyStored = 0x21
	mifareRead         = 0xB0
	mifareReadValue    = 0xB1
	mifareStoreKey     = 0xD0
	mifareWrite        = 0xD1
	mifareSetValue     = 0xD2
	mifareIncrement    = 0xD3
	mifareDecrement    = 0xD4
	mifareChangeKey    = 0xD5
)

// sectorsOf goes by the ATQA, as the manuals do, so a Mini passes for a 1K.
func sectorsOf(chip *card.Classic) int {
	if chip.ATQA&0x02 != 0 {
		return storage.Sectors4K
	}
	return storage.Sectors1K
}

// mifare takes 00 INS P1 P2 and a body. Guess: the firmware never reselects a
// card that an error has halted.
func (f *firmware) mifare(cmd machine.Command) reply {
	ins := cmd.Data[1]
	p1, p2 := int(cmd.Data[2]), int(cmd.Data[3])
	body := cmd.Data[4:]
	classic, isClassic := f.Session.RF.(*card.Classic)
	ultralight, isUltralight := f.Session.RF.(*card.Ultralight)
	var data []byte
	sw := swFailed
	switch {
	case cmd.Data[0] != 0:
	case ins == mifareStoreKey:
		sw = f.storeKey(p1, p2, body)
	case f.Session.RF == nil:
		return notActivated.result()
	case isUltralight:
		data, sw = f.ultralightCommand(ultralight, ins, p1, p2, body)
	case !isClassic:
		return wrongCard.result()
	case ins == mifareVerify || ins == mifareVerifyStored || ins == mifareChangeKey:
		sw = f.keyCommand(classic, ins, p1, p2, body)
	case p1 >= sectorsOf(classic) || p2 >= storage.BlocksIn(p1):
		sw = swBadAddress
	case ins == mifareRead || ins == mifareWrite:
		data, sw = f.blockCommand(classic, ins, p1, p2, body)
	default:
		data, sw = f.valueCommand(classic, ins, p1, p2, body)
	}
	if sw != swDone && f.series.collector { // whose table has no other failure
		sw = swFailed
	}
	return sw.after(data)
}

// operand returns a key or value of n bytes, which follows a length byte on
// the CRT-591 and none on the CRT-711.
func (f *firmware) operand(body []byte, n int) ([]byte, bool) {
	if f.series.collector {
		return body, len(body) == n
	}
	if len(body) != 1+n || int(body[0]) != n {
		return nil, false
	}
	return body[1:], true
}

func (f *firmware) storeKey(which, sector int, body []byte) statusWord {
	key, ok := f.operand(body, storage.KeySize)
	if !ok || which > 1 || sector >= storage.Sectors1K {
		return swFailed
	}
	copy(f.keys[which][sector][:], key)
	return swDone
}

// keyCommand reads the CRT-711's two accounts of instruction 21 as a verify.
func (f *firmware) keyCommand(chip *card.Classic, ins byte, which, sector int, body []byte) statusWord {
	key, ok := f.operand(body, storage.KeySize)
	switch {
	case which > 1 || ins == mifareChangeKey && (which != 0 || f.series.collector):
		return swFailed
	case sector >= sectorsOf(chip) || ins == mifareVerifyStored && sector >= storage.Sectors1K:
		return swBadAddress
	case ins == mifareVerifyStored:
		key = f.keys[which][sector][:]
		ok = len(body) == 0
	}
	switch {
	case !ok:
		return swBadLength
	case ins == mifareChangeKey:
		return doneIf(chip.Write(storage.TrailerAt(sector), storage.FactoryTrailer(key)) == nil)
	}
	return doneIf(chip.Authenticate(storage.TrailerAt(sector), card.Key(which), key) == nil)
}

// blockCommand stays within a sector, and refuses to write its trailer (CRT-591 3.6.4.6).
func (f *firmware) blockCommand(chip *card.Classic, ins byte, sector, block int, body []byte) ([]byte, statusWord) {
	if len(body) == 0 || body[0] == 0 {
		return nil, swBadLength
	}
	count := int(body[0])
	first := storage.BlockAt(sector, block)
	switch {
	case block+count > storage.BlocksIn(sector):
		return nil, swBadLength
	case ins == mifareRead && len(body) == 1:
		data, ok := storage.ReadBlocks(chip, first, count)
		return data, doneIf(ok)
	case ins == mifareRead || len(body) != 1+count*storage.BlockSize:
		return nil, swBadLength
	case block+count == storage.BlocksIn(sector) && !f.Has(machine.WritesTrailers):
		return nil, swBadAddress
	}
	return nil, doneIf(storage.WriteBlocks(chip, first, body[1:]))
}

// byteOrder reads and appends numbers.
type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

// valueOrder is low byte first, as on the card. No manual says so.
func (f *firmware) valueOrder() byteOrder {
	if f.Contradicts(machine.GuessLittleEndianValues) {
		return binary.BigEndian
	}
	return binary.LittleEndian
}

// valueCommand reads, sets, raises or lowers a value block.
func (f *firmware) valueCommand(chip *card.Classic, ins byte, sector, block int, body []byte) ([]byte, statusWord) {
	at := storage.BlockAt(sector, block)
	order := f.valueOrder()
	operand, ok := f.operand(body, 4)
	switch {
	case !slices.Contains([]byte{mifareReadValue, mifareSetValue, mifareIncrement, mifareDecrement}, ins):
		return nil, swFailed
	case at == storage.TrailerAt(sector):
		return nil, swBadAddress
	case ins == mifareReadValue && len(body) == 0:
		stored, _ := chip.Read(at)
		value, isValue := card.BlockValue(stored)
		return order.AppendUint32(nil, uint32(value)), doneIf(isValue)
	case ins == mifareReadValue || !ok:
		return nil, swBadLength
	}
	amount := order.Uint32(operand)
	switch ins {
	case mifareSetValue:
		return nil, doneIf(chip.Write(at, card.ValueBlock(int32(amount), byte(at))) == nil)
	case mifareIncrement:
		return nil, doneIf(chip.Increment(at, amount) == nil)
	default:
		return nil, doneIf(chip.Decrement(at, amount) == nil)
	}
}
