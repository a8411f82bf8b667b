package world

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

// session is a program's handle, and what the program may believe of it: that
// it speaks to one card, which nobody has reset without saying so.
type session struct {
	station *station
	handle  *handle
	slot    int
	events  int  // the slot's count at the connection
	cell    int  // where this program writes on a storage card
	kind    kind // what the program takes the card for
	// isEarly means that it connected before the event thread had dealt with the card.
	isEarly bool

	// The kiosk's lock guards the rest.
	began       time.Time
	sent        time.Time // its last APDU
	guest       *guest    // the first card that it reached
	cardSession int       // that card's count of resets; 0 until an APDU has run
	restarts    int       // the slot's count, when that was noted
	repowered   bool      // pcscd has reset or powered the card at a client's wish
}

// debit is one APDU to a CPU card.
type debit struct {
	session *session
	began   time.Time
	ranOn   *guest
}

// connect returns nil if pcscd refuses.
func (s *station) connect(index, program int) *session {
	target := s.slot(index)
	if target == nil {
		return nil
	}
	before := target.view()
	h, err := target.connect()
	if err != nil {
		return nil
	}
	if target.view().events != before.events {
		// pcscd tells a handle nothing of a removal that came while it was being made.
		h.disconnect(leaveCard)
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	c := &session{station: s, handle: h, slot: index, began: time.Now(), kind: contactCPU, restarts: before.restarts, events: before.events}
	c.isEarly = !before.there
	c.cell = numberCell + 1 + program
	if g := s.now().guest; g != nil && index == 0 {
		c.kind = g.kind
		s.connected.ring()
	}
	if c.kind == classic && c.cell >= 7 {
		c.cell++ // block 7 is a trailer
	}
	s.note("%v: program %d connects to slot %d", s, program, index)
	return c
}

func (c *session) close(how disposition) {
	if how != leaveCard {
		c.station.noteUnlocked("%v: a program disconnects from slot %d with %s", c.station, c.slot, how)
	}
	c.handle.disconnect(how)
}

// reconnect resets the card. It reports false if the program should start
// over, which it does too if pcscd has seen a removal.
func (c *session) reconnect(how disposition) bool {
	if c.sawRemoval() {
		return false
	}
	c.station.noteUnlocked("%v: a program reconnects to slot %d with %s", c.station, c.slot, how)
	return c.handle.reconnect(how) == nil && !c.sawRemoval()
}

// sawRemoval goes by the slot's count of events. The handle's own error would
// not do, as another client's reset replaces a removal there.
func (c *session) sawRemoval() bool { return c.handle.view().events != c.events }

// wasOvertaken reports whether this APDU has waited in pcscd through a removal
// and an insertion, while verbs kept the slot's lock busy.
func (c *session) wasOvertaken() bool {
	return c.sawRemoval() && c.handle.view().lastVerb.After(c.sent)
}

// send transmits an APDU, and returns nil on an error.
func (c *session) send(command ...byte) []byte {
	c.station.mu.Lock()
	c.sent = time.Now()
	c.station.mu.Unlock()
	answer, err := c.handle.transmit(command)
	c.station.mu.Lock()
	defer c.station.mu.Unlock()
	if err != nil {
		c.station.note("%v: slot %d fails %.9X: %v", c.station, c.slot, command, err)
		return nil
	}
	c.station.note("%v: slot %d answers %.9X with %.10X", c.station, c.slot, command, answer)
	return answer
}

func succeeded(answer []byte) bool { return bytes.HasSuffix(answer, success) }

// newToken needs the kiosk's lock. Tokens hold the links' control bytes in turn.
func (s *station) newToken() []byte {
	s.tokens++
	return binary.BigEndian.AppendUint32(nil, 0x15<<24|s.tokens)
}

// debit sends an APDU that must run at most once. Like the other steps, it
// reports whether the session goes on.
func (c *session) debit() bool {
	s := c.station
	s.mu.Lock()
	token := s.newToken()
	call := &debit{session: c, began: time.Now()}
	s.debits[string(token)] = call
	s.mu.Unlock()

	answer := c.send(slices.Concat(debitHeader, token, []byte{0})...)

	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case answer == nil:
		return false
	case call.ranOn == nil && len(answer) == 2 && !succeeded(answer):
		return false // the handler refuses it, as it holds a storage card
	case call.ranOn != nil && bytes.Equal(answer, call.ranOn.receipt(token)):
		s.counts[countDebits]++
		return true
	case s.mayHaveForgedNAK(call.began):
		s.excuse(forgedNAK)
	default:
		s.fail(wrongAnswer, "debit %X ran on %v, and was answered with %X", token, call.ranOn, answer)
	}
	return false
}

// mayHaveForgedNAK reports whether that trouble has struck since then, on the one link that resends after a NAK.
func (s *station) mayHaveForgedNAK(since time.Time) bool {
	return s.speaksF2() && !s.forgedAt.Before(since)
}

// judgeDebit is called by the card that runs one.
func (s *station) judgeDebit(g *guest, token []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.note("%v: %v runs debit %X, after %d resets", s, g, token, g.session)
	call := s.debits[string(token)]
	switch {
	case call == nil:
		s.fail(wrongAnswer, "nobody sent this debit")
		return
	case call.ranOn == g && s.mayHaveForgedNAK(call.began):
		s.excuse(forgedNAK)
	case call.ranOn != nil:
		s.fail(ranTwice, "it had run on %v", call.ranOn)
	}
	call.ranOn = g
	g.used = time.Now()
	call.session.reached(g)
	s.judgeHidden(g, call.began)
	call.session.judgeContinuity(g)
}

// reached judges a call that has read or changed this card. It needs the kiosk's lock.
func (c *session) reached(g *guest) {
	s := c.station
	if c.slot > 0 {
		if g != s.sam[c.slot] {
			s.fail(crossedAPDU, "an APDU for SAM %d reached %v", c.slot, g)
		}
		return
	}
	repowered := c.repowered || g.cameInReset || c.handle.view().restarts != c.restarts
	switch {
	case g.at == sim.InSocket:
		s.fail(crossedAPDU, "an APDU for the card reached a SAM")
	case g == c.guest, c.guest == nil && !g.came.After(c.began):
	case c.wasOvertaken():
		s.excuse(overtaken)
	case g.slippedInto != nil && g.slippedInto.handle.slot == c.handle.slot && c.events <= g.slippedInto.events:
		// pcscd has seen no event since another handle was excused for this card.
	case c.hasNotReported(g):
		g.slippedInto = c
		s.excuse(cr08Swap)
	case !g.kind.hasUID() && repowered && !s.lastSeenOtherThan(inside).After(c.began):
		g.slippedInto = c
		s.excuse(namelessSwap)
	default:
		s.fail(crossedAPDU, "a handle from %.4f that had reached %v now reached %v", c.began.Sub(s.opened).Seconds(), c.guest, g)
	}
	if g != c.guest {
		c.cardSession = 0
	}
	c.guest = g
}

// hasNotReported reports whether a CR08 has yet to give the host this card's number.
func (c *session) hasNotReported(g *guest) bool {
	// stillThere is for how long the handler reads a Mifare card without asking for its number.
	const stillThere = 50 * ms
	s := c.station
	onItsWay := 2 * s.adapter.Latency
	if s.paced {
		onItsWay += 5 * ms
	}
	switch {
	case s.Model != sim.CR08:
		return false
	case !s.lineIsClean():
		return true // The report may have been lost.
	case g.numberRead.IsZero():
		return true
	case !c.kind.isCPU():
		return c.sent.Sub(g.numberRead) <= onItsWay+stillThere
	}
	return time.Since(g.numberRead) <= onItsWay
}

// judgeContinuity checks that the card has not been reset behind the program's
// back. What pcscd does at another client's wish is pcscd's to announce.
func (c *session) judgeContinuity(g *guest) {
	s := c.station
	restarts := c.handle.view().restarts
	switch {
	case c.cardSession == 0 || c.cardSession == g.session || restarts != c.restarts:
	case c.wasOvertaken():
		s.excuse(overtaken)
	case c.isEarly:
		c.isEarly = false // The event thread powers a card up once.
		s.excuse(earlyClient)
	case s.Model == sim.CR08 && !s.powerCut.Before(c.began):
		s.excuse(cr08Restart)
	default:
		s.fail(lostSession, "the handle's last APDU ran after %d resets", c.cardSession)
	}
	c.repowered = c.repowered || restarts != c.restarts
	c.cardSession = g.session
	c.restarts = restarts
}

// step does one thing that suits the card.
func (c *session) step(d dice) bool {
	switch {
	case d.oneIn(15):
		return c.reconnect(pick(d, resetCard, resetCard, unpowerCard))
	case c.kind.hasUID() && d.oneIn(5):
		return c.readUID()
	case c.kind.isCPU() || !c.kind.hasChip():
		return c.debit()
	case d.oneIn(8):
		return c.selectType()
	case d.oneIn(2):
		return c.readNumber()
	}
	return c.write()
}
