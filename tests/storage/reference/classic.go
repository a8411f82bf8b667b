package reference

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

// The keys that may do each thing, by the access bits C1 C2 C3 (MF1S50, 8.7).
var (
	mayRead        = [8]string{"AB", "AB", "AB", "B", "AB", "B", "AB", ""}
	mayWrite       = [8]string{"AB", "", "", "B", "B", "", "B", ""}
	mayIncrement   = [8]string{"AB", "", "", "", "", "", "B", ""}
	mayDecrement   = [8]string{"AB", "AB", "", "", "", "", "AB", ""}
	mayWriteKeys   = [8]string{"A", "A", "", "B", "B", "", "", ""}
	mayWriteAccess = [8]string{"", "A", "", "B", "", "B", "", ""}
	usableKeys     = [8]string{"A", "A", "A", "AB", "AB", "AB", "AB", "AB"}
)

type classic struct {
	*session
	model sim.Model

	first, count int    // the blocks of the open sector
	key          string // "" if none is open
}

func newClassic(s *session, model sim.Model) *classic {
	c := &classic{session: s, model: model}
	copy(s.memory[16:], s.bytes(len(s.memory)-16))
	for c.choose(0); ; c.choose(c.first + c.count) {
		copy(c.block(c.first+1), valueBlock(int32(c.even(256)), c.first+1))
		copy(c.trailer(), c.newTrailer())
		if (c.first+c.count)*16 == len(s.memory) {
			return c
		}
	}
}

func (c *classic) choose(block int) {
	c.count = 4
	if block >= 128 {
		c.count = 16
	}
	c.first, c.key = block-block%c.count, ""
}

func (c *classic) block(n int) []byte { return c.memory[16*n:][:16] }
func (c *classic) last() int          { return c.first + c.count - 1 }
func (c *classic) trailer() []byte    { return c.block(c.last()) }

// newTrailer has the factory's access bits for about half of its groups.
func (c *classic) newTrailer() []byte {
	trailer := c.bytes(16)
	var c1, c2, c3 byte
	for group, random := range c.bytes(4) {
		bits := random & 7
		if random > 127 {
			bits = byte(group / 3)
		}
		c1, c2, c3 = c1|bits>>2<<group, c2|bits>>1&1<<group, c3|bits&1<<group
	}
	trailer[6], trailer[7], trailer[8] = ^(c2<<4 | c1), c1<<4|^c3&15, c3<<4|c2
	return trailer
}

func (c *classic) bits(block int) byte {
	t, group := c.trailer(), block-c.first
	if c.count == 16 {
		group /= 5
	}
	return t[7]>>4>>group&1*4 + t[8]>>group&1*2 + t[8]>>4>>group&1
}

func (c *classic) allows(table [8]string, block int) bool {
	return strings.Contains(table[c.bits(block)], c.key)
}

// refused expects the card to say no, after which a program must authenticate.
func (c *classic) refused(command string) {
	c.expect(command, "6982")
	c.key = ""
}

func (c *classic) step() {
	if c.key == "" {
		c.authenticate()
		return
	}
	c.oneOf(c.authenticate, c.read, c.read, c.write, c.write, c.writeTrailer, c.useValue, c.useValue, c.misuse)
}

func (c *classic) authenticate() {
	c.choose(c.even(len(c.memory) / 16))
	usable := usableKeys[c.bits(c.last())]
	which := c.even(len(usable))
	key, number, right := slices.Clone(c.trailer()[10*which:][:6]), c.even(256), c.even(5) > 0
	want := "9000"
	c.key = usable[which:][:1]
	if !right {
		key[5]++
		c.key, want = "", "6982"
	}
	c.expect(withData(fmt.Sprintf("FF8200%02X", number), key), "9000")
	form := []string{"FF860000 05 0100", "FF8800"}[c.even(2)]
	c.expect(fmt.Sprintf("%s %02X %02X %02X", form, c.first+c.even(c.count), 0x60+which, number), want)
}

// run draws some blocks of the open sector, up to block last.
func (c *classic) run(last int) (first, count int) {
	first = c.number(c.first, last)
	return first, c.number(1, min(15, last-first+1))
}

func (c *classic) read() {
	first, count := c.run(c.last())
	command, want := fmt.Sprintf("FFB0%04X %02X", first, 16*count), ""
	for n := first; n < first+count; n++ {
		data := slices.Clone(c.block(n))
		if n == c.last() {
			clear(data[:6])
			if usableKeys[c.bits(n)] == "AB" {
				clear(data[10:])
			}
		} else if !c.allows(mayRead, n) {
			c.refused(command)
			return
		}
		want += hex(data)
	}
	c.expect(command, want+"9000")
}

func (c *classic) write() {
	first, count := c.run(c.last() - 1)
	data := c.bytes(16 * count)
	c.store(withData(fmt.Sprintf("FFD6%04X", first), data), first, data)
}

func (c *classic) store(command string, first int, data []byte) {
	for n := first; n < first+len(data)/16; n++ {
		if n == 0 || !c.allows(mayWrite, n) {
			c.refused(command)
			return
		}
	}
	c.expect(command, "9000")
	copy(c.memory[16*first:], data)
}

func (c *classic) writeTrailer() {
	old, wanted := c.trailer(), c.newTrailer()
	switch c.even(4) {
	case 0:
		copy(wanted[6:10], old[6:10])
	case 1:
		copy(wanted, old[:6])
		copy(wanted[10:], old[10:])
	case 2:
		copy(wanted[6:], "\xFF\x07\x80\x69\xFF\xFF\xFF\xFF\xFF\xFF")
	}
	command := withData(fmt.Sprintf("FFD6%04X", c.last()), wanted)
	keys, access := c.allows(mayWriteKeys, c.last()), c.allows(mayWriteAccess, c.last())
	sameKeys := hex(wanted[:6])+hex(wanted[10:]) == hex(old[:6])+hex(old[10:])
	switch possible := keys && access || keys && slices.Equal(wanted[6:10], old[6:10]) || access && sameKeys; {
	case !possible:
		c.refused(command)
	case !slices.Equal(wanted, old) && (c.model == sim.CRT711 || c.model == sim.CRT591 && hex(wanted[6:]) != "FF078069FFFFFFFFFFFF"):
		c.expect(command, "6A81")
	default:
		c.expect(command, "9000")
		copy(old, wanted)
		c.key = ""
	}
}

func littleEndian(n int32) []byte { return binary.LittleEndian.AppendUint32(nil, uint32(n)) }

func valueBlock(value int32, block int) []byte {
	at := byte(block)
	return slices.Concat(littleEndian(value), littleEndian(^value), littleEndian(value), []byte{at, ^at, at, ^at})
}

// useValue tries one of the value commands, in any maker's form.
func (c *classic) useValue() {
	n, amount := c.first+1+c.even(2), int32(c.number(1, 1<<20))
	value := int32(binary.LittleEndian.Uint32(c.block(n)))
	operation := c.even(4)
	forms := [][]string{
		{fmt.Sprintf("FFD7%04X 05 00 %08X", n, amount)},
		{fmt.Sprintf("FFB1%04X 04", n)},
		{fmt.Sprintf("FFD7%04X 05 01 %08X", n, amount), fmt.Sprintf("FFD4%04X 04 %X", n, littleEndian(amount)), fmt.Sprintf("FFC20003 0B A009 8001%02X 8104%X", n, littleEndian(amount))},
		{fmt.Sprintf("FFD7%04X 05 02 %08X", n, amount), fmt.Sprintf("FFD8%04X 04 %X", n, littleEndian(amount)), fmt.Sprintf("FFC20003 0B A109 8001%02X 8104%X 00", n, littleEndian(amount))},
	}[operation]
	form := c.even(len(forms))
	command, rule := forms[form], mayIncrement
	if operation == 3 {
		rule, amount = mayDecrement, -amount
	}
	switch {
	case c.model == sim.CR08:
		c.expect(command, "6A81")
	case operation == 0:
		c.store(command, n, valueBlock(amount, n))
	case !c.allows(mayRead, n):
		c.refused(command)
	case !slices.Equal(c.block(n), valueBlock(value, n)):
		c.expect(command, "6981")
	case operation == 1:
		c.expect(command, fmt.Sprintf("%08X9000", uint32(value)))
	case !c.allows(rule, n):
		c.refused(command)
	default:
		c.expect(command, []string{"", "", "C003009000"}[form]+"9000")
		copy(c.block(n), valueBlock(value+amount, n))
	}
}

// misuse sends bad input, which must change nothing, the open sector included.
func (c *classic) misuse() {
	blocks, lethal := len(c.memory)/16, c.newTrailer()
	lethal[6+c.even(3)] ^= 1 << c.even(8)
	bad := [][2]string{
		{withData(fmt.Sprintf("FFD6%04X", c.first+1), c.bytes(4)), "6700"},
		{withData(fmt.Sprintf("FFD6%04X", c.last()), lethal), "6A80"},
		{withData(fmt.Sprintf("FFD6%04X", c.last()-1), c.bytes(32)), "6981"},
		{withData(fmt.Sprintf("FFD6%04X", (c.last()+1)%blocks), c.bytes(16)), "6982"},
		{fmt.Sprintf("FFB0%04X 10", blocks), "6A82"},
		{"FFEE0000", "6D00"},
		{"00A40400 02 3F00", "6E00"},
	}
	row := bad[c.even(len(bad))]
	c.expect(row[0], row[1])
}
