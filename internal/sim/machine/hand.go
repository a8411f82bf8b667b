package machine

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// Why a hand cannot do what it was asked.
var (
	ErrOccupied   = errors.New("there is a card already")
	ErrNoCard     = errors.New("there is no card")
	ErrOutOfReach = errors.New("the card is not at the gate")
	ErrRearShut   = errors.New("the rear entry is shut")
)

func (u *Unit) lacks(part string) error {
	return fmt.Errorf("the %s has no %s: %w", u.Config.Model, part, errors.ErrUnsupported)
}

// Insert offers a card at the front, or lays it on a CR08. While the gate is
// shut the card is [Waiting], and goes in when the host allows entry.
func (r *Reader) Insert(c *card.Card) error {
	r.lock()
	defer r.unlock()
	if r.unit.Card != nil || r.unit.Waiting != nil {
		return ErrOccupied
	}
	r.unit.Waiting = c
	r.unit.tellMoved(c, Outside, Waiting, ByHand)
	r.unit.admitWaiting()
	return nil
}

// InsertRear pushes a card into the rear of a CRT-310.
func (r *Reader) InsertRear(c *card.Card) error {
	r.lock()
	defer r.unlock()
	entry, ok := r.unit.Firmware.(RearEntry)
	switch {
	case !ok:
		return r.unit.lacks("rear entry")
	case r.unit.Card != nil:
		return ErrOccupied
	case !r.unit.powered || !entry.RearOpen():
		return ErrRearShut
	}
	r.unit.put(c, Outside, Rear, ByHand)
	r.unit.drawIn()
	return nil
}

// Place puts a card straight at a position, whatever the gate says: a card
// left inside before the host started, for instance.
func (r *Reader) Place(c *card.Card, at Position) error {
	r.lock()
	defer r.unlock()
	hw := r.unit.Hardware
	exists := map[Position]bool{
		Antenna: true, Gate: hw.Motor, Channel: hw.Motor, Contacts: hw.Contacts, Mouth: hw.Rear, Rear: hw.Rear,
	}
	switch {
	case !exists[at]:
		return r.unit.lacks("position " + at.String())
	case r.unit.Card != nil:
		return ErrOccupied
	}
	r.unit.put(c, Outside, at, ByHand)
	r.unit.Firmware.Entered(c)
	return nil
}

// Remove pulls the card out from wherever it is, which also clears a jam.
func (r *Reader) Remove() (*card.Card, error) {
	r.lock()
	defer r.unlock()
	c := r.unit.Waiting
	switch {
	case r.unit.Card != nil:
		c = r.unit.release(Outside, ByHand)
		r.unit.admitWaiting()
	case c == nil:
		return nil, ErrNoCard
	default:
		r.unit.Waiting = nil
		r.unit.tellMoved(c, Waiting, Outside, ByHand)
	}
	return c, nil
}

// Take is a customer taking the card from the gate. It counts as handed out.
func (r *Reader) Take() (*card.Card, error) {
	r.lock()
	defer r.unlock()
	switch {
	case r.unit.Card == nil:
		return nil, ErrNoCard
	case r.unit.Hardware.Motor && r.unit.Position != Gate && r.unit.Position != Mouth:
		return nil, ErrOutOfReach
	}
	c := r.unit.release(Outside, ByHand)
	r.unit.handedOut = append(r.unit.handedOut, c)
	r.unit.admitWaiting()
	return c, nil
}

// Swap replaces the card where it lies, too quickly for any sensor to notice.
func (r *Reader) Swap(c *card.Card) (old *card.Card, err error) {
	r.lock()
	defer r.unlock()
	if r.unit.Card == nil {
		return nil, ErrNoCard
	}
	at := r.unit.Position
	old = r.unit.release(Outside, ByHand)
	r.unit.put(c, Outside, at, ByHand)
	r.unit.Firmware.Entered(c)
	return old, nil
}

// Card returns the card in the channel, or else the one waiting, or nil.
func (r *Reader) Card() *card.Card {
	r.lock()
	defer r.unlock()
	if r.unit.Card == nil {
		return r.unit.Waiting
	}
	return r.unit.Card
}

// Position says where that card is.
func (r *Reader) Position() Position {
	r.lock()
	defer r.unlock()
	if r.unit.Card == nil && r.unit.Waiting != nil {
		return Waiting
	}
	return r.unit.Position
}

// Stack adds cards to a dispenser's stacker. They leave in the order given.
func (r *Reader) Stack(cards ...*card.Card) error {
	r.lock()
	defer r.unlock()
	if !r.unit.Hardware.Stacker {
		return r.unit.lacks("stacker")
	}
	r.unit.Stacker = append(r.unit.Stacker, cards...)
	for _, c := range cards {
		r.unit.tellMoved(c, Outside, InStacker, ByHand)
	}
	return nil
}

// Stacker returns the cards still to be dispensed, the next one first.
func (r *Reader) Stacker() []*card.Card {
	r.lock()
	defer r.unlock()
	return slices.Clone(r.unit.Stacker)
}

// Bin returns the captured cards, oldest first.
func (r *Reader) Bin() []*card.Card {
	r.lock()
	defer r.unlock()
	return slices.Clone(r.unit.bin)
}

// EmptyBin takes the captured cards out.
func (r *Reader) EmptyBin() []*card.Card {
	r.lock()
	defer r.unlock()
	cards := r.unit.bin
	r.unit.bin = nil
	for _, c := range cards {
		r.unit.tellMoved(c, InBin, Outside, ByHand)
	}
	return cards
}

// HandedOut returns the cards dropped at the front or taken with Take.
func (r *Reader) HandedOut() []*card.Card {
	r.lock()
	defer r.unlock()
	return slices.Clone(r.unit.handedOut)
}

// JamNext makes the next card that moves stick in the [Channel], where it
// stays jammed until initialise, ClearJam or Remove.
func (r *Reader) JamNext() error {
	r.lock()
	defer r.unlock()
	if !r.unit.Hardware.Motor {
		return r.unit.lacks("motor")
	}
	r.unit.jamNext = true
	return nil
}

// ClearJam frees a jammed card without moving it, and withdraws JamNext.
func (r *Reader) ClearJam() {
	r.lock()
	defer r.unlock()
	r.unit.Jammed = false
	r.unit.jamNext = false
}

// Jammed reports whether a card is stuck.
func (r *Reader) Jammed() bool {
	r.lock()
	defer r.unlock()
	return r.unit.Jammed
}

// EntryOpen reports whether the front gate would take any card.
func (r *Reader) EntryOpen() bool {
	r.lock()
	defer r.unlock()
	return r.unit.powered && r.unit.Firmware.Admits(&card.Card{Tracks: [3]string{1: "0"}})
}

// RearOpen reports whether a CRT-310 would take a card at the rear.
func (r *Reader) RearOpen() bool {
	r.lock()
	defer r.unlock()
	entry, ok := r.unit.Firmware.(RearEntry)
	return ok && r.unit.powered && entry.RearOpen()
}

// Misread makes a CRT-310 fail to read track 1, 2 or 3 the next time that a
// card passes its head, with one of the errors E1 to E4.
func (r *Reader) Misread(track int, code byte) error {
	r.lock()
	defer r.unlock()
	head, ok := r.unit.Firmware.(MagneticHead)
	if !ok {
		return r.unit.lacks("magnetic head")
	}
	return head.Misread(track, code)
}
