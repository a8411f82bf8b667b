package mapper

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// valueBlock lays out a value as the card wants it (MF1S50, 8.6.2.1).
func valueBlock(value int32, address byte) []byte {
	var block []byte
	for _, word := range []int32{value, ^value, value} {
		block = binary.LittleEndian.AppendUint32(block, uint32(word))
	}
	return append(block, address, ^address, address, ^address)
}

func parseValue(block []byte) (value int32, address byte, ok bool) {
	const addressOffset = 12
	value = int32(binary.LittleEndian.Uint32(block))
	address = block[addressOffset]
	return value, address, bytes.Equal(block, valueBlock(value, address))
}

func (m *classic) valueCommand(c apdu.Command) ([]byte, error) {
	if _, ok := m.card.(drivers.Purse); !ok {
		return nil, drivers.ErrUnsupported
	}
	block := drivers.Block(c.Address())
	switch c.Instruction {
	case chip.InsReadOther:
		if len(c.Data) > 0 {
			return nil, apdu.WrongLength.Err()
		}
		value, _, err := m.readValue(block)
		if err != nil {
			return nil, err
		}
		return fit(binary.BigEndian.AppendUint32(nil, uint32(value)), c)
	case chip.InsValue:
		return nil, m.acsValue(block, c.Data)
	case chip.InsValueObjects:
		return m.valueObjects(c)
	}
	// Omnikey's amount is little-endian, and one byte on some firmware.
	if len(c.Data) != 1 && len(c.Data) != 4 {
		return nil, apdu.WrongLength.Err()
	}
	var amount [4]byte
	copy(amount[:], c.Data)
	return nil, m.change(block, binary.LittleEndian.Uint32(amount[:]), c.Instruction == chip.InsDecrement)
}

func (m *classic) acsValue(block drivers.Block, data []byte) error {
	const store, increment, decrement, restore = 0x00, 0x01, 0x02, 0x03
	switch {
	case len(data) == 2 && data[0] == restore:
		return m.copyValue(block, drivers.Block(data[1]))
	case len(data) != 5 || data[0] == restore:
		return apdu.WrongLength.Err()
	case data[0] == store:
		if err := m.reachValue(block); err != nil {
			return err
		}
		return m.write(block, valueBlock(int32(binary.BigEndian.Uint32(data[1:])), byte(block)))
	case data[0] == increment, data[0] == decrement:
		return m.change(block, binary.BigEndian.Uint32(data[1:]), data[0] == decrement)
	}
	return apdu.WrongData.Err()
}

// valueObjects is the increment and decrement of PC/SC Part 3's second
// supplement, for one block at a time.
func (m *classic) valueObjects(c apdu.Command) ([]byte, error) {
	const function, increment, decrement = 0x0003, 0xA0, 0xA1
	if c.Address() != function {
		return nil, drivers.ErrUnsupported
	}
	// The data is: operation 09, 80 01 block, 81 04 amount.
	if len(c.Data) != 11 {
		return nil, apdu.WrongLength.Err()
	}
	operation, block, amount := c.Data[0], c.Data[4], c.Data[7:]
	wellFormed := append([]byte{operation, 0x09, 0x80, 0x01, block, 0x81, 0x04}, amount...)
	if operation != increment && operation != decrement || !bytes.Equal(c.Data, wellFormed) {
		return nil, apdu.WrongData.Err()
	}
	if err := m.change(drivers.Block(block), binary.LittleEndian.Uint32(amount), operation == decrement); err != nil {
		return nil, err
	}
	noError := []byte{0xC0, 0x03, 0x00, 0x90, 0x00}
	return noError, nil
}

func (m *classic) reachValue(block drivers.Block) error {
	if err := m.reach(block, 1); err != nil {
		return err
	}
	if block == m.trailer {
		return apdu.Incompatible.Err()
	}
	return nil
}

func (m *classic) readValue(block drivers.Block) (value int32, address byte, err error) {
	if err := m.reachValue(block); err != nil {
		return 0, 0, err
	}
	data, err := m.read(block, 1)
	if err != nil {
		return 0, 0, err
	}
	value, address, ok := parseValue(data)
	if !ok {
		return 0, 0, apdu.Incompatible.Err()
	}
	return value, address, nil
}

// copyValue reads and writes, since no reader here has the card's RESTORE.
func (m *classic) copyValue(source, target drivers.Block) error {
	if err := m.reachValue(target); err != nil {
		return err
	}
	value, address, err := m.readValue(source)
	if err != nil {
		return err
	}
	return m.write(target, valueBlock(value, address))
}

// change counts at most once, and answers by what the block holds afterwards:
// a reader also reports failure when only the card's last word was lost.
func (m *classic) change(block drivers.Block, amount uint32, down bool) error {
	before, _, err := m.readValue(block)
	if err != nil || amount == 0 {
		return err
	}
	step := int64(amount)
	if down {
		step = -step
	}
	wanted := int64(before) + step
	if amount > math.MaxInt32 || wanted < math.MinInt32 || wanted > math.MaxInt32 {
		return apdu.WrongData.Err()
	}

	err = m.revive(m.card.(drivers.Purse).Add(block, int32(step)))
	refused := errors.Is(err, drivers.ErrRefused)
	if err != nil && !refused {
		return err
	}
	after, err := m.valueAfterChange(block)
	switch {
	case err != nil:
		return err
	case int64(after) == wanted:
		return nil
	case after != before:
		return drivers.ErrOutcomeUnknown.With("block %d changed by another amount than was asked", block)
	case refused:
		m.open = false // as after any other refusal
		return apdu.NotAuthorised.Err()
	}
	return apdu.MemoryFailure.Err()
}

func (m *classic) valueAfterChange(block drivers.Block) (value int32, err error) {
	if !m.open {
		err = m.authenticate(block, m.key)
	}
	if err == nil {
		value, _, err = m.readValue(block)
	}
	if isRefusal(err) {
		err = drivers.ErrOutcomeUnknown.With("the value in block %d cannot be read back: %v", block, err)
	}
	return value, err
}
