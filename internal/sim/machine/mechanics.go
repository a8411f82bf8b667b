package machine

import (
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// Position is where a reader's card is.
type Position int

// The positions. A reader's channel holds one card.
const (
	Absent   Position = iota
	Waiting           // held by a hand against the shut gate
	Mouth             // let go at the front of a CRT-310, and lying there
	Gate              // held by the rollers, within a hand's reach
	Antenna           // inside; on a CR08, in the field
	Contacts          // inside, with the contacts down; a CRT-310's antenna reaches it too
	Rear              // held at the rear of a CRT-310
	Channel           // inside, between the other positions: where a jam leaves it

	// Only events have these.
	InBin
	Outside // in a hand, or dropped at the front
	InStacker
	InSocket // a SAM's
)

func (p Position) String() string {
	return [...]string{
		"absent", "waiting", "mouth", "gate", "antenna", "contacts", "rear", "channel",
		"bin", "outside", "stacker", "socket",
	}[p]
}

// FewCards is the level at which a stacker reports that it is low. A guess.
const FewCards = 10

// mechanics is where the cards are.
type mechanics struct {
	Card       *card.Card
	Position   Position
	Waiting    *card.Card
	Departures int // changes whenever the card leaves its position
	jamNext    bool
	Jammed     bool
	Stacker    []*card.Card
	bin        []*card.Card
	handedOut  []*card.Card
}

// Inside reports whether there is a card that no hand can reach.
func (u *Unit) Inside() bool {
	return u.Position == Antenna || u.Position == Contacts || u.Position == Channel
}

// BinShowsFull is what the bin's sensor says.
func (u *Unit) BinShowsFull() bool {
	return u.BinFull() || u.Has(BinFlagWhenUsed) && len(u.bin) > 0
}

// BinFull reports whether the bin can take no more.
func (u *Unit) BinFull() bool {
	return u.Config.BinCapacity > 0 && len(u.bin) >= u.Config.BinCapacity
}

// Move carries the card at a command, and reports whether it arrived. Guess:
// the card loses its power even if it is there already.
func (u *Unit) Move(to Position) bool {
	u.EndSession()
	if to == u.Position || u.Has(IdleMoves) {
		return true
	}
	u.counts.Motions++
	return u.Carry(to)
}

// Carry runs the motor, at a command or not, and reports whether the card arrived.
func (u *Unit) Carry(to Position) bool {
	u.Departures++
	if u.jamNext {
		u.jamNext = false
		u.Jammed = true
		u.Tell(Event{Kind: Moved, Card: u.Card, From: u.Position, To: Channel, Jammed: true, By: ByReader})
		u.Position = Channel
		return false
	}
	switch to {
	case InBin:
		u.bin = append(u.bin, u.release(InBin, ByReader))
	case Outside:
		u.handedOut = append(u.handedOut, u.release(Outside, ByReader))
	default:
		u.put(u.Card, u.Position, to, ByReader)
	}
	return true
}

// put makes c the card in the channel, at a position.
func (u *Unit) put(c *card.Card, from, to Position, by Actor) {
	u.Card = c
	u.Position = to
	u.tellMoved(c, from, to, by)
}

// release empties the channel, and returns the card that was there.
func (u *Unit) release(to Position, by Actor) *card.Card {
	c := u.Card
	u.EndSession()
	u.tellMoved(c, u.Position, to, by)
	u.Departures++
	u.Card = nil
	u.Position = Absent
	u.Jammed = false
	return c
}

// Dispense feeds the stacker's next card into the empty channel.
func (u *Unit) Dispense() {
	u.put(u.Stacker[0], InStacker, Channel, ByReader)
	u.Stacker = u.Stacker[1:]
	u.counts.Dispenses++
}

// PassHead takes the card away from its position, so that a move back there is one.
func (u *Unit) PassHead() {
	if !u.Has(IdleMoves) {
		u.put(u.Card, u.Position, Channel, ByReader)
	}
}

// FreeJam is what initialise does to a jam. That it clears it is a guess.
func (u *Unit) FreeJam() {
	if !u.Contradicts(GuessInitialiseClearsJam) {
		u.Jammed = false
	}
}

// admitWaiting takes in the card at the gate, as soon as the reader will.
func (u *Unit) admitWaiting() {
	c := u.Waiting
	switch {
	case c == nil || u.Card != nil:
	case !u.Hardware.Motor:
		u.Waiting = nil
		u.put(c, Waiting, u.Firmware.Entered(c), ByHand)
	case u.powered && !u.Busy() && u.Firmware.Admits(c):
		u.Waiting = nil
		u.put(c, Waiting, Gate, ByReader)
		u.drawIn()
	}
}

// deafTime is how long a reader with [DeafWhileDrawingIn] takes at least.
const deafTime = time.Second

// drawIn takes the card from an entry to where the firmware stops it. Until
// then it shows at that entry, and the firmware knows nothing of it.
func (u *Unit) drawIn() {
	duration := u.Timing.Motion
	if u.Has(DeafWhileDrawingIn) {
		duration = max(duration, deafTime)
		u.deafUntil = u.Bus.Clock.Add(duration)
	}
	departures := u.Departures
	u.after(duration, func() {
		if u.Departures == departures {
			u.Carry(u.Firmware.Entered(u.Card))
		}
	})
}
