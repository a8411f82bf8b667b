// Package cardpath knows where a reader's card is, whose it is, and what is due.
//
// It is one state machine, and it is pure. Statuses, moves and the time go in.
// Decisions, events and the next deadline come out. It does no I/O and takes no
// lock.
//
// Each card that comes in is a new visit. Sessions, tracks, barcodes and timers
// belong to a visit, and end with it.
//
//	         inserted            (drawn in)
//	Empty ─────────────► Entering ─────────► Inside, or Hidden
//	  ▲ │                                     ▲   │
//	  │ └──────── dispense ───► Moving ───────┘   │ eject, capture
//	  │                          │ ▲ ▲────────────┘
//	  ├──── captured, dropped ───┤ │
//	  │                presented ▼ │ capture, pull-in
//	  └──────── taken ──────── Presented
//
// A jam leads from any state to Jammed. This file holds what a status means
// when no move is under way, and settle.go holds what it means after one.
package cardpath

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

// State is where the card path stands. Its values are stored in the record.
type State string

// The states.
const (
	Empty     State = "empty"
	Entering  State = "entering"  // A card is at a gate, and we did not put it there.
	Inside    State = "inside"    // Programs see the card. They do so in no other state.
	Hidden    State = "hidden"    // The card inside may be the last customer's, so it is on-start's to move.
	Moving    State = "moving"    // The motor has been told to run, and no status has come since.
	Presented State = "presented" // The card waits at a gate to be taken.
	Released  State = "released"  // The card has been let go, but still covers the gate's sensor.
	Jammed    State = "jammed"
)

// sight is what a status shows, compared with the status before it.
type sight int

const (
	nothing     sight = iota
	atGate            // at the front or the rear; if a card was at one, at the same
	atOtherGate       // it was at the front and is at the rear, or the reverse
	inside
	anotherInside // the reader says that the card inside has been swapped
	jam
)

// transition is a row of the table: the next state, and the events on the way.
type transition struct {
	next   State
	events []control.EventKind
}

func to(next State, events ...control.EventKind) transition { return transition{next, events} }

// transitions says what each sight means while no move is under way. A sight
// that is not listed changes nothing.
var transitions = map[State]map[sight]transition{
	Empty: {
		atGate: to(Entering, control.Inserted),
		inside: to(Inside, control.Inserted),
		jam:    to(Jammed, control.Inserted, control.Jammed),
	},
	Entering: {
		nothing: to(Empty, control.Taken),
		inside:  to(Inside),
		jam:     to(Jammed, control.Jammed),
	},
	Inside: fromInside,
	Hidden: fromInside,
	Presented: {
		nothing:     to(Empty, control.Taken),
		atOtherGate: to(Entering, control.Taken, control.Inserted),
		inside:      to(Inside, control.Taken, control.Inserted),
		jam:         to(Jammed, control.Taken, control.Inserted, control.Jammed), // A card at rest does not jam.
	},
	Released: {
		nothing:     to(Empty),
		atOtherGate: to(Entering, control.Inserted),
		inside:      to(Inside, control.Inserted),
		jam:         to(Jammed, control.Inserted, control.Jammed),
	},
	Jammed: {
		nothing: to(Empty, control.Cleared, control.Unknown),
		atGate:  to(Presented, control.Cleared, control.Presented),
		inside:  to(Inside, control.Cleared),
	},
}

// A card inside does not move by itself, so these rows are the work of a hand
// or of a raw command.
var fromInside = map[sight]transition{
	nothing:       to(Empty, control.Taken),
	atGate:        to(Entering, control.Unknown, control.Inserted),
	anotherInside: to(Inside, control.Taken, control.Inserted),
	jam:           to(Jammed, control.Jammed),
}

// sightOf compares a status with where the card was.
func (p *Path) sightOf(status drivers.Status) sight {
	wasInside := p.state == Inside || p.state == Hidden
	switch {
	case status.Card == drivers.Jammed:
		return jam
	case status.Card == drivers.Inside && status.Swapped && wasInside:
		return anotherInside
	case status.Card == drivers.Inside:
		return inside
	case isGate(status.Card) && isGate(p.position) && status.Card != p.position:
		return atOtherGate
	case isGate(status.Card):
		return atGate
	}
	return nothing
}

// transitionFor looks a sight up in the table. It makes the exceptions that
// depend on more than the state.
func (p *Path) transitionFor(seen sight) (transition, bool) {
	wasInside := p.state == Inside || p.state == Hidden
	isPassing := p.state == Entering || p.state == Inside
	switch {
	case seen == nothing && isPassing && p.stop == drivers.ToBin:
		return to(Empty, control.Captured), true
	case seen == atGate && p.state == Inside && p.stopsAtGate():
		return to(Presented, control.Presented), true
	case seen == nothing && wasInside && p.rules.Motorised && p.wasOffline:
		return to(Empty, control.Unknown), true // Another program may have had the reader.
	case seen == anotherInside && p.rules.Motorised && p.wasOffline:
		return to(Inside, control.Unknown, control.Inserted), true
	}
	row, listed := transitions[p.state][seen]
	return row, listed
}

func isGate(position drivers.Position) bool {
	return position == drivers.Gate || position == drivers.Rear
}
