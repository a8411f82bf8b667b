package mapper_test

import (
	"bytes"
	"encoding/binary"
	"testing"

	"pgregory.net/rapid"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/mapper"
)

// scriptedCard is a contact CPU card behind a reader that loses any answer that
// is too long for it.
type scriptedCard struct {
	drivers.Reader
	info    drivers.CardInfo
	execute func(command []byte) []byte
}

func (c *scriptedCard) Activate(drivers.Target) (drivers.Card, error) { return c, nil }
func (c *scriptedCard) Info() drivers.CardInfo                        { return c.info }
func (c *scriptedCard) Deactivate() error                             { return nil }

func (c *scriptedCard) Transmit(command []byte) ([]byte, error) {
	answer := c.execute(command)
	if len(answer) > c.info.MaxAnswer+2 {
		return nil, drivers.ErrCardLost.With("the answer was too long")
	}
	return answer, nil
}

func slotFor(t tester, protocol, maxAnswer int, execute func([]byte) []byte) *mapper.Slot {
	info := drivers.CardInfo{Kind: drivers.CPU, Interface: drivers.Contact, ATR: unhex(chainingATR), Protocol: protocol, MaxAnswer: maxAnswer}
	slot := mapper.NewSlot(mapper.Config{Reader: &scriptedCard{info: info, execute: execute}})
	_, err := slot.PowerUp()
	must(t, err)
	return slot
}

// Cards differ in how much they give at once, and in how they tell the end of a file.
func TestReadBinaryGivesTheFileOnAnyCard(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for range 50 { // the package's other properties are slow, and set few checks
			readAnyFile(t)
		}
	})
}

func readAnyFile(t *rapid.T) {
	file := make([]byte, rapid.SampledFrom([]int{1, 254, 255, 256, 257, 510, 512, 1000, 0x7FFF, 0x8000}).Draw(t, "size"))
	for i := range file {
		file[i] = byte(i + i/251)
	}
	buffer := rapid.SampledFrom([]int{100, 255, 256}).Draw(t, "buffer")
	atEnd := rapid.SampledFrom([]string{"9000", "6282", "6C"}).Draw(t, "at the end")
	pastEnd := rapid.SampledFrom([]string{"6B00", "6A86", "6282", "9000"}).Draw(t, "past the end")
	slot := slotFor(t, rapid.IntRange(0, 1).Draw(t, "protocol"), rapid.IntRange(255, 256).Draw(t, "most"), func(command []byte) []byte {
		offset, asked := int(binary.BigEndian.Uint16(command[2:])), int(command[4]-1)+1
		switch {
		case len(command) != 5 || offset > 0x7FFF:
			t.Fatalf("the card got %X", command)
		case offset >= len(file):
			return unhex(pastEnd)
		case offset+min(asked, buffer) <= len(file):
			return append(bytes.Clone(file[offset:][:min(asked, buffer)]), 0x90, 0x00)
		case atEnd == "6C":
			return []byte{0x6C, byte(len(file) - offset)}
		}
		return append(bytes.Clone(file[offset:]), unhex(atEnd)...)
	})

	offset := rapid.IntRange(0, len(file)-1).Draw(t, "offset")
	le := rapid.SampledFrom([]int{1, 255, 256, 257, 511, 4000, 0x10000}).Draw(t, "Le")
	answer, err := slot.Transmit([]byte{0x00, 0xB0, byte(offset >> 8), byte(offset), 0x00, byte(le >> 8), byte(le)})
	must(t, err)
	want := file[offset:min(len(file), offset+le)]
	mayWarn := len(want) < le && le != 0x10000
	if !bytes.Equal(answer, append(bytes.Clone(want), 0x90, 0x00)) && (!mayWarn || !bytes.Equal(answer, append(bytes.Clone(want), 0x62, 0x82))) {
		t.Fatalf("got %d bytes and %X, want %d", len(answer)-2, answer[len(answer)-2:], len(want))
	}
}

// FuzzLongAPDU lets the card answer anything. The transport must end, and send
// only short APDUs.
func FuzzLongAPDU(f *testing.F) {
	for _, command := range []string{"00B00000 000000", "00B10000 000003 540100 0000", "002A8086 000100 01*256 0000", "0C2A8086 000100 01*256", "00CB3FFF 01 00", "00C00000 00"} {
		f.Add(true, true, unhex(command), unhex("FF6100 FF9000 006C01 016282"))
		f.Add(false, false, unhex(command), unhex("009000 006101 016101"))
	}
	f.Fuzz(func(t *testing.T, t0, small bool, command, answers []byte) {
		protocol, most, exchanges := 1, 256, 0
		if t0 {
			protocol = 0
		}
		if small {
			most = 255
		}
		slot := slotFor(t, protocol, most, func(piece []byte) []byte {
			exchanges++
			if len(piece) < 4 || len(piece) > 261 || exchanges > 1<<19 {
				t.Fatalf("exchange %d is %X", exchanges, piece)
			}
			if len(answers) < 3 {
				return []byte{0x90, 0x00}
			}
			next := answers[3*((exchanges-1)%(len(answers)/3)):] // a length and a status word
			data := append([]byte{0x53, 0x81, next[0] - 3}, make([]byte, 255)...)
			return append(data[:next[0]], next[1], next[2])
		})
		if answer, err := slot.Transmit(command); err == nil && len(answer) < 2 {
			t.Errorf("got %X", answer)
		}
	})
}
