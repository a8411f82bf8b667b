// Package card models the cards that the simulated readers hold.
//
// A Card is the plastic. Its chips offer what the silicon offers, and no more:
// reading back after a write, splitting a transfer into pages and choosing an
// error code are the work of a reader's firmware. Chips never sleep, and their
// methods may be called from any goroutine.
package card

import (
	"errors"
	"io"
)

// What a reader can observe when an operation fails.
var (
	ErrMute      = errors.New("the card does not answer")
	ErrRefused   = errors.New("the card refused the operation")
	ErrWrongCode = errors.New("wrong key or code")
	ErrLocked    = errors.New("no attempts are left")
	ErrRange     = errors.New("address or length out of range")
)

// Length says whether a card has the standard size.
type Length int

// The lengths that a reader's sensors can tell apart.
const (
	StandardLength Length = iota
	TooShort
	TooLong
)

// Card is one piece of plastic. Set its fields before a reader takes it.
type Card struct {
	Kind string // as Parse names it
	ID   uint32 // distinct for each card that Parse makes

	// Contact is nil, *CPU, *SLE4442, *SLE4428, *I2C, *AT88SC102,
	// *AT88SC1604, *AT88SC1608 or *AT45D041.
	Contact Chip
	// Contactless is nil, *TypeA, *TypeB, *Classic, *Ultralight or *Identity.
	Contactless Chip
	// AlsoTypeB is the second antenna of a card whose Contactless is a *TypeA,
	// or nil. Only a reader that asks for Type B first finds it.
	AlsoTypeB *TypeB

	Tracks  [3]string // without sentinels; empty where nothing is recorded
	Barcode string
	Length  Length
}

// Chip is what all chips have in common.
type Chip interface {
	// PowerOff makes the chip forget its session, verified codes included.
	PowerOff()
	Counts() Counts
}

// Memory is a storage chip's raw content, whatever its access rules say.
// Peek and Poke are for tests: they count nothing, and panic out of range.
type Memory interface {
	Size() int
	Peek(address, length int) []byte
	Poke(address int, data []byte)
}

var (
	_ Chip = (*CPU)(nil)
	_ Chip = (*TypeA)(nil)
	_ Chip = (*TypeB)(nil)

	_ storageChip = (*Classic)(nil)
	_ storageChip = (*Ultralight)(nil)
	_ storageChip = (*SLE4442)(nil)
	_ storageChip = (*SLE4428)(nil)
	_ storageChip = (*I2C)(nil)
	_ storageChip = (*AT88SC102)(nil)
	_ storageChip = (*AT88SC1604)(nil)
	_ storageChip = (*AT88SC1608)(nil)
	_ storageChip = (*AT45D041)(nil)
)

// Counts says what has reached a chip since it was made.
type Counts struct {
	Resets        int // power-ups, resets and selections
	APDUs         int
	Presentations int // keys, codes and PINs, right or wrong
	Writes        int // writes and erasures that were not refused or ignored
	ValueOps      int // increments, decrements, copies and debits carried out
}

func (c Counts) plus(d Counts) Counts {
	return Counts{
		Resets:        c.Resets + d.Resets,
		APDUs:         c.APDUs + d.APDUs,
		Presentations: c.Presentations + d.Presentations,
		Writes:        c.Writes + d.Writes,
		ValueOps:      c.ValueOps + d.ValueOps,
	}
}

// PowerOff cuts the power to all chips, as moving the card away does.
func (c *Card) PowerOff() {
	for _, chip := range c.chips() {
		chip.PowerOff()
	}
}

// Counts adds up the counts of the card's chips.
func (c *Card) Counts() Counts {
	var total Counts
	for _, chip := range c.chips() {
		if processorOf(chip) == nil {
			total = total.plus(chip.Counts())
		}
	}
	if p := c.Processor(); p != nil {
		total = total.plus(p.Counts())
	}
	return total
}

// Processor returns the card's processor, or nil. A card has one at most,
// which both sides of a dual-interface card share.
func (c *Card) Processor() *Processor {
	if p := processorOf(c.Contact); p != nil {
		return p
	}
	return processorOf(c.Contactless)
}

// Memory returns the card's storage chip, the contact one first, or nil.
func (c *Card) Memory() Memory {
	for _, chip := range c.chips() {
		if m, ok := chip.(Memory); ok {
			return m
		}
	}
	return nil
}

// UID returns the number that the contactless chip gives, or nil.
func (c *Card) UID() []byte {
	switch chip := c.Contactless.(type) {
	case *TypeA:
		return chip.UID
	case *TypeB:
		return chip.PUPI()
	case *Classic:
		return chip.UID
	case *Ultralight:
		return chip.UID
	case *Identity:
		return chip.Number
	}
	return nil
}

// Holds reports whether a chip is part of the card.
func (c *Card) Holds(chip any) bool {
	return chip == any(c.Contact) || chip == any(c.Contactless) || chip == any(c.AlsoTypeB)
}

// HasStripe reports whether any track is recorded.
func (c *Card) HasStripe() bool { return c.Tracks != [3]string{} }

// Close releases the socket of an outside card. Other cards hold nothing.
func (c *Card) Close() error {
	if p := c.Processor(); p != nil {
		if closer, ok := p.Application().(io.Closer); ok {
			return closer.Close()
		}
	}
	return nil
}

func (c *Card) chips() []Chip {
	var chips []Chip
	for _, chip := range []Chip{c.Contact, c.Contactless} {
		if chip != nil {
			chips = append(chips, chip)
		}
	}
	if c.AlsoTypeB != nil {
		chips = append(chips, c.AlsoTypeB)
	}
	return chips
}

func processorOf(chip Chip) *Processor {
	if side, ok := chip.(interface{ processor() *Processor }); ok {
		return side.processor()
	}
	return nil
}
