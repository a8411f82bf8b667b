package reference

import (
	"fmt"
	"math/bits"
	"slices"
)

type ultralight struct{ *session }

func newUltralight(s *session) ultralight {
	copy(s.memory[16:], s.bytes(48))
	return ultralight{s}
}

func (u ultralight) step() {
	page, data := u.even(18), u.bytes(4)
	write := withData(fmt.Sprintf("FFD6%04X", page), data)
	switch length := u.number(1, max(1, 64-4*page)); {
	case page >= 16:
		u.expect(fmt.Sprintf("FFB0%04X 04", page), "6A82")
	case page == 2 || u.even(2) == 0:
		u.expect(fmt.Sprintf("FFB0%04X %02X", page, length), hex(u.memory[4*page:][:length])+"9000")
	case page < 2:
		u.expect(write, "6581")
	default:
		u.expect(write, "9000")
		for i := range data {
			if page == 3 { // its bits can only be set
				data[i] |= u.memory[12+i]
			}
			u.memory[4*page+i] = data[i]
		}
	}
}

// place draws a range that starts from from on, and may run past to.
func (s *session) place(from, to int) (address, length int) {
	address = s.number(from, to)
	if s.even(2) == 0 {
		address = from + s.even(256)*(to-from)/256
	}
	return address, s.number(1, []int{8, 250}[s.even(2)])
}

func (s *session) readCommand(address, length int) string {
	if address > 0xFFFF || s.even(2) == 0 {
		return fmt.Sprintf("FF300005 09 01 %08X %08X", address, length)
	}
	return fmt.Sprintf("FFB0%04X %02X", address, length)
}

func (s *session) updateCommand(address int, data []byte) string {
	if address > 0xFFFF || s.even(2) == 0 {
		return fmt.Sprintf("FF300006 %02X 01 %08X %X", 5+len(data), address, data)
	}
	return withData(fmt.Sprintf("FFD6%04X", address), data)
}

// read expects a random part of what the card shows.
func (s *session) read(visible []byte) {
	address, length := s.place(0, len(visible))
	switch command := s.readCommand(address, length); {
	case address == len(visible):
		s.expect(command, "6A82")
	case address+length > len(visible):
		s.expect(command, hex(visible[address:])+"6282")
	default:
		s.expect(command, hex(visible[address:][:length])+"9000")
	}
}

// update sends a write, which takes effect unless a refusal is expected.
func (s *session) update(command string, address int, data []byte, refusal string) {
	if refusal != "" {
		s.expect(command, refusal)
		return
	}
	s.expect(command, "9000")
	copy(s.memory[address:], data)
}

// plain is an I2C card or an AT45D041.
type plain struct{ *session }

func newPlain(s *session) plain {
	copy(s.memory, s.bytes(len(s.memory)))
	return plain{s}
}

func (p plain) step() {
	if p.even(2) == 0 {
		p.read(p.memory)
		return
	}
	address, length := p.place(0, len(p.memory))
	data, refusal := p.bytes(length), ""
	if address+length > len(p.memory) {
		refusal = "6A82"
	}
	p.update(p.updateCommand(address, data), address, data, refusal)
}

// sle has its counter and code at the end of the memory. On an SLE4442, no
// address reaches them.
type sle struct {
	*session
	size, counter int
	full          byte
	protected     []bool
	open          bool
}

func newSLE(s *session) *sle {
	c := &sle{session: s, size: 256, counter: 256, full: 0x07, protected: make([]bool, 32)}
	if len(s.memory) == 1024 {
		c.size, c.counter, c.full, c.protected = 1024, 0x3FD, 0xFF, make([]bool, 1024)
	}
	copy(s.memory[4:], s.bytes(len(s.memory)-4))
	s.memory[c.counter] = c.full
	return c
}

func (c *sle) code() []byte { return c.memory[c.counter+1:] }

func (c *sle) step() {
	c.oneOf(c.verify, c.verify, c.readData, c.write, c.write, c.write, c.protect, c.readProtection, c.changeCode)
}

func (c *sle) readData() {
	visible := slices.Clone(c.memory)
	if !c.open {
		clear(visible[c.counter+1:])
	}
	c.read(visible[:c.size])
}

func (c *sle) verify() {
	code, counter := slices.Clone(c.code()), &c.memory[c.counter]
	c.open = c.even(4) > 0
	if !c.open {
		code[0]++
	}
	command := withData("FF200000", code)
	switch {
	case *counter == 0:
		c.open = false
		c.expect(command, "6983")
	case c.open:
		*counter = c.full
		c.expect(command, "9000")
	default:
		*counter &= *counter - 1
		c.expect(command, fmt.Sprintf("63C%X", bits.OnesCount8(*counter)))
	}
}

func (c *sle) isProtected(address, length int) bool {
	return slices.Contains(c.protected[min(address, len(c.protected)):min(address+length, len(c.protected))], true)
}

func (c *sle) write() {
	address, length := c.place(0, c.size)
	data, refusal := c.bytes(length), ""
	switch {
	case address+length > c.size:
		refusal = "6A82"
	case !c.open:
		refusal = "6982"
	case address <= c.counter && c.counter < address+length && data[c.counter-address] != c.full:
		refusal = "6A80"
	case c.isProtected(address, length):
		refusal = "6581"
	}
	c.update(c.updateCommand(address, data), address, data, refusal)
}

func (c *sle) protect() {
	address := c.number(0, min(len(c.protected), c.counter)-4)
	data, want := slices.Clone(c.memory[address:][:c.number(1, 4)]), "9000"
	switch {
	case !c.open:
		want = "6982"
	case c.even(4) == 0:
		data[len(data)-1]++
		want = "6A80"
	default:
		copy(c.protected[address:], slices.Repeat([]bool{true}, len(data)))
	}
	forms := []string{withData(fmt.Sprintf("FFD1%04X", address), data), fmt.Sprintf("FF300003 %02X 010000 %04X %X", 5+len(data), address, data)}
	c.expect(forms[c.even(2)], want)
}

func (c *sle) readProtection() {
	address := c.number(0, len(c.protected)-8)
	flags, packed := make([]byte, 8), byte(0xFF)
	for i := range flags {
		if c.protected[address+i] {
			flags[i], packed = 1, packed^1<<i
		}
	}
	c.expect(fmt.Sprintf("FF3A%04X 08", address), hex(flags)+"9000")
	c.expect(fmt.Sprintf("FFB2%04X 01", address), fmt.Sprintf("%02X9000", packed))
}

func (c *sle) changeCode() {
	code, header, refusal := c.bytes(len(c.code())), "FFD20001", ""
	if c.size == 1024 {
		header = "FFD003FE"
	}
	if !c.open {
		refusal = "6982"
	}
	c.update(withData(header, code), c.counter+1, code, refusal)
}
