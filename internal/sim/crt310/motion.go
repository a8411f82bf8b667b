package crt310

import (
	"cmp"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

// Front entry modes (8.2.1). The other two, 32 and 34, want a magnetic stripe.
const (
	entryShut   = 0x31
	entrySwitch = 0x33
)

// modes is what power-on and reset put back.
type modes struct {
	entry    byte
	rearOpen bool
	stop     machine.Position
}

func (c *firmware) restoreDefaults() {
	c.modes = modes{entry: entrySwitch, rearOpen: true, stop: machine.Antenna}
	if c.Contradicts(machine.GuessBootsOpen) {
		c.entry = entryShut
		c.rearOpen = false
	}
	if c.Contradicts(machine.GuessStopsShort) {
		c.stop = machine.Contacts
	}
	if !c.Contradicts(machine.GuessResetEmptiesTracks) {
		c.stripe = stripe{}
	}
	c.Indicators = machine.Indicators{}
}

func (c *firmware) Admits(offered *card.Card) bool {
	return c.entry == entrySwitch || c.entry != entryShut && offered.HasStripe()
}

func (c *firmware) RearOpen() bool { return c.rearOpen }

func (c *firmware) Entered(in *card.Card) machine.Position {
	c.swipe(in)
	c.atRear = c.stop == machine.InBin
	if in.Length != card.StandardLength {
		return machine.Channel
	}
	return c.stop
}

func (c *firmware) holdsOddCard() bool { return c.Inside() && c.Card.Length != card.StandardLength }

// reset follows 8.1.1. Its reply cannot say that the card stuck on its way out.
func (c *firmware) reset(cmd machine.Command) reply {
	c.restoreDefaults()
	c.FreeJam()
	c.EndSession()
	if !c.Has(machine.InitialiseKeepsSAMs) {
		c.PowerOffSAMs()
	}
	to, leaves := map[byte]machine.Position{0x31: machine.Mouth, 0x32: machine.InBin}[cmd.PM]
	if leaves && c.Card != nil && c.Position != machine.Mouth {
		c.moveTo(to)
	}
	return reply{data: []byte(cmp.Or(c.Config.Firmware, identity))}
}

// moveTo reports whether the card arrived.
func (c *firmware) moveTo(to machine.Position) bool {
	if c.Jammed {
		return false
	}
	if to == machine.InBin && c.Contradicts(machine.GuessRearCaptures) {
		to = machine.Rear
	}
	arrived := c.Move(to)
	c.atRear = arrived && to == machine.InBin
	return arrived
}

// moves has the destinations of 8.5 by their PM.
var moves = map[byte]machine.Position{
	0x2E: machine.Antenna, 0x2F: machine.Contacts, 0x30: machine.Mouth, 0x31: machine.Gate,
	0x32: machine.Rear, 0x33: machine.InBin, 0x34: machine.InBin,
}

// moveCard follows 8.5. The rollers cannot reach a card that they have let go.
func (c *firmware) moveCard(cmd machine.Command) reply {
	switch {
	case c.Card == nil:
		return withStatus(statusNoCard)
	case c.Position == machine.Mouth:
		return withStatus(statusMisplaced)
	}
	return yesIf(c.moveTo(moves[cmd.PM]))
}

// stops has the places of 8.2.2, at which an entering card stops, by their PM.
var stops = map[byte]machine.Position{
	0x30: machine.Mouth, 0x31: machine.Gate, 0x32: machine.Antenna,
	0x33: machine.Contacts, 0x34: machine.Rear, 0x35: machine.InBin,
}

func (c *firmware) setStop(cmd machine.Command) reply {
	c.stop = stops[cmd.PM]
	return yesIf(true)
}

func (c *firmware) setEntry(cmd machine.Command) reply {
	const rearOpen, rearShut = 0x30, 0x31
	if cmd.Data[0] != rearOpen && cmd.Data[0] != rearShut {
		return badParameter
	}
	c.entry = cmd.PM
	c.rearOpen = cmd.Data[0] == rearOpen
	return yesIf(true)
}
