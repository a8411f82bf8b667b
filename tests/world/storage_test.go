package world

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

// identify judges an answer that ends in a card's number.
func (c *session) identify(number []byte, began time.Time, isUID bool) {
	s := c.station
	s.mu.Lock()
	defer s.mu.Unlock()
	g := s.guests[uint32(binary.BigEndian.Uint16(number[len(number)-2:]))]
	switch {
	case g == nil:
		s.fail(wrongAnswer, "no card has the number %X", number)
	case isUID && c.guest != nil && c.guest != g && !g.came.After(c.guest.came):
		// The UID is that of the power-up, and a later card has been excused already.
	case isUID:
		c.reached(g)
	default:
		s.counts[countStorage]++
		c.reached(g)
		s.judgeHidden(g, began)
	}
}

func (c *session) readUID() bool {
	began := time.Now()
	answer := c.send(0xFF, 0xCA, 0x00, 0x00, 0x00)
	if succeeded(answer) && len(answer) >= 6 {
		c.identify(answer[:len(answer)-2], began, true)
	}
	return answer != nil
}

// unlock presents the factory's key or code for a cell.
func (c *session) unlock(cell int) bool {
	switch c.kind {
	case classic:
		return succeeded(c.send(0xFF, 0x82, 0, 0, 6, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF)) &&
			succeeded(c.send(0xFF, 0x86, 0, 0, 5, 1, 0, byte(cell), 0x60, 0))
	case sle4442:
		return c.send(0xFF, 0x20, 0, 0, 3, 0xFF, 0xFF, 0xFF) != nil
	}
	return true
}

// address is a cell's P2, and the length of a read or write there.
func (c *session) address(cell int) (p2, length byte) {
	switch c.kind {
	case classic:
		return byte(cell), 16
	case ultralight:
		return byte(cell), tokenSize
	}
	return byte(c.kind.addressOf(cell)), tokenSize
}

func (c *session) readNumber() bool {
	if !c.unlock(numberCell) {
		return false
	}
	began := time.Now()
	p2, length := c.address(numberCell)
	answer := c.send(0xFF, 0xB0, 0, p2, length)
	if succeeded(answer) && len(answer) >= tokenSize+2 && c.meetsItsKind() {
		c.identify(answer[:tokenSize], began, false)
	}
	return succeeded(answer)
}

// meetsItsKind reports whether every card since the connection was of the kind
// that the program expects. On another, its addresses mean something else.
func (c *session) meetsItsKind() bool {
	c.station.mu.Lock()
	defer c.station.mu.Unlock()
	return c.station.now().guest != nil && c.station.now().guest.kind == c.kind &&
		!slices.ContainsFunc(c.station.scenesSince(c.began), func(s scene) bool { return s.guest != nil && s.guest.kind != c.kind })
}

func (c *session) write() bool {
	if !c.unlock(c.cell) {
		return false
	}
	s := c.station
	s.mu.Lock()
	token := s.newToken()
	s.mu.Unlock()
	began := time.Now()
	p2, length := c.address(c.cell)
	data := make([]byte, length)
	copy(data, token)

	answer := c.send(append([]byte{0xFF, 0xD6, 0, p2, length}, data...)...)

	sameKind := c.meetsItsKind()
	s.mu.Lock()
	defer s.mu.Unlock()
	var written *guest
	for _, scene := range s.scenesSince(began) {
		if g := scene.guest; g != nil && g.holds(c.cell, token) {
			written = g
			c.reached(g)
			s.judgeHidden(g, began)
		}
	}
	switch {
	case succeeded(answer) && written == nil && sameKind:
		s.fail(falseReply, "a write of %X succeeded, and no card holds it", token)
	case answer != nil && !succeeded(answer) && written != nil && s.Model == sim.CR08 && written != s.now().guest:
		s.excuse(cr08Swap) // The next card was read back.
	case answer != nil && !succeeded(answer) && written != nil:
		s.fail(falseReply, "a write of %X was refused with %X, yet %v holds it", token, answer, written)
	case succeeded(answer):
		s.counts[countStorage]++
	}
	return succeeded(answer)
}

// selectType is ACS's command, which resets a memory card.
func (c *session) selectType() bool {
	c.station.countSelecting(1)
	defer c.station.countSelecting(-1)
	return c.send(0xFF, 0xA4, 0, 0, 1, 0) != nil
}

func (s *station) countSelecting(change int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.selecting += change
}
