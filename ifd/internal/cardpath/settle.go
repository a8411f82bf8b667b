package cardpath

import (
	"errors"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

// A move has succeeded when the status shows the card there, and not when the
// reader says yes.

// arrival is what a move does when it works.
type arrival struct {
	// proof lists the positions that show it. A card at a gate may have been
	// taken by the time we look.
	proof    []drivers.Position
	next     State
	position drivers.Position
	events   []control.EventKind
}

var (
	isIn     = []drivers.Position{drivers.Inside}
	isGone   = []drivers.Position{drivers.None}
	isOut    = []drivers.Position{drivers.Gate, drivers.None}
	isBehind = []drivers.Position{drivers.Rear, drivers.None}
)

// arrivals has a row for each action, and for Send one for each place.
var arrivals = map[Move]arrival{
	{Action: Dispense}:                 {isIn, Inside, drivers.Inside, []control.EventKind{control.Dispensed}},
	{Action: PullIn}:                   {isIn, Inside, drivers.Inside, nil},
	{Action: Clear}:                    {isGone, Empty, drivers.None, []control.EventKind{control.Captured}},
	{Action: Send, To: drivers.ToGate}: {isOut, Presented, drivers.Gate, []control.EventKind{control.Presented}},
	{Action: Send, To: drivers.ToRear}: {isBehind, Presented, drivers.Rear, []control.EventKind{control.Presented}},
	{Action: Send, To: drivers.ToDrop}: {isOut, Released, drivers.Gate, []control.EventKind{control.Dropped}},
	{Action: Send, To: drivers.ToBin}:  {isGone, Empty, drivers.None, []control.EventKind{control.Captured}},
}

func (m *move) arrival() arrival { return arrivals[Move{Action: m.Action, To: m.To}] }

// settle takes in the first status after a move, and decides its outcome.
func (p *Path) settle(status drivers.Status, now time.Time) {
	m := &p.move
	p.state = m.from
	p.position = m.fromPosition
	if !errors.Is(m.answer, drivers.ErrNotExecuted) {
		status.Swapped = false // The move itself may have lifted the contacts.
	}

	saidYes := m.answer == nil
	saidNothing := errors.Is(m.answer, drivers.ErrOutcomeUnknown)
	saidNo := !saidYes && !saidNothing
	hasArrived := slices.Contains(m.arrival().proof, status.Card)
	// Connecting opens the gates before the first status, and a CRT-310 opens
	// them when it gets power. A card in a dispenser is far more likely its own.
	// So is a hidden one, which programs must not get as a new card.
	reconnected := p.wasOffline && m.from != Hidden
	reopened := (p.restarted || reconnected) && m.Action != Dispense && p.gates.wanted.isOpen()
	isLate := saidNothing || now.Sub(m.stoppedAt) > swapTime
	// A card that has been waiting at the shut gate needs no time to follow ours.
	mayBeAnother := reopened || isLate && !m.guarded

	// A jam that shows late may be another card's, even with the gates shut: an
	// odd card hides the restart that opened them.
	mayBeOddCard := isLate && (saidYes || isOddCard(status) && m.from != Jammed)
	isOwnJam := saidNo || !mayBeAnother && !mayBeOddCard

	m.outcome = m.answer
	switch {
	case m.mayHaveDispensed() && status.Card != drivers.None && (m.guarded || saidYes):
		p.settleDispense(status)
	case errors.Is(m.answer, drivers.ErrNoCard) && m.fromPosition == drivers.Inside && isLate:
		p.follow(drivers.Status{Card: drivers.None}) // The card had gone, so any that is there now is another.
	case status.Card == drivers.Jammed && isOwnJam:
		p.settleJam()
	case saidNo:
		// The reader's error stands, and the table explains any change.
	case hasArrived && saidYes:
		p.arrive()
	case status.Card == m.fromPosition && !mayBeAnother && !hasArrived:
		// A card that was let go at the gate shows just as one that is still held there.
		m.outcome = unmoved(saidYes)
	case hasArrived && (m.fromPosition == drivers.Inside || m.Action == PullIn && !mayBeAnother):
		m.outcome = nil // No hand could have done this.
		p.arrive()
	case saidYes && mayBeAnother:
		m.outcome = errUnanswered
		p.arrive() // What we see may have come in since.
	default:
		p.loseTrack(status)
	}
	p.follow(status)
}

// isOddCard reports whether a jam is that of a card of the wrong length. Any
// other comes with a fault of its own.
func isOddCard(status drivers.Status) bool {
	return status.Fault == nil || status.Fault.Reason == drivers.ErrOddCard
}

// mayHaveDispensed rules out the answers by which no card has left the stacker.
// A card that shows after one of those is a customer's, such as one that is
// pushed against the shut gate.
func (m *move) mayHaveDispensed() bool {
	switch drivers.ReasonOf(m.answer) {
	case drivers.ErrStackerEmpty, drivers.ErrNotExecuted, drivers.ErrOffline, drivers.ErrRestarted:
		return false
	default:
		return m.Action == Dispense
	}
}

// settleDispense begins the visit of a card that has left the stacker, wherever
// it has stopped.
func (p *Path) settleDispense(status drivers.Status) {
	m := &p.move
	p.arrive()
	switch {
	case status.Card == drivers.Jammed:
		p.settleJam()
	case isGate(status.Card):
		p.emit(control.Presented, m.Cause)
		p.state = Presented
		p.position = status.Card
		if m.answer == nil {
			m.outcome = misplaced(status.Card)
		}
	case errors.Is(m.answer, drivers.ErrOutcomeUnknown):
		m.outcome = nil
	}
}

// settleJam blames the move for a jam, and so keeps the card in its visit.
func (p *Path) settleJam() {
	m := &p.move
	if m.answer == nil || errors.Is(m.answer, drivers.ErrOutcomeUnknown) {
		m.outcome = errJammed
	}
	if p.state == Empty || p.state == Released {
		p.emit(control.Inserted, control.ByCustomer)
	}
	if p.state != Jammed {
		p.emit(control.Jammed, m.Cause)
	}
	p.state = Jammed
}

// arrive does what the table of arrivals says.
func (p *Path) arrive() {
	m := &p.move
	arrival := m.arrival()
	isRepeat := m.from == arrival.next && m.fromPosition == arrival.position
	if isRepeat {
		return // Such as eject of a card at the gate, or clear of an empty path.
	}
	switch m.from {
	case Jammed:
		p.emit(control.Cleared, m.Cause)
	case Released:
		p.emit(control.Inserted, control.ByCustomer) // It was counted as gone, and is back.
	}
	for _, kind := range arrival.events {
		p.emit(kind, m.Cause)
	}
	if m.Action == PullIn {
		p.visit.leftover = false // A program has asked for this very card.
	}
	p.state = arrival.next
	p.position = arrival.position
}

// loseTrack ends a visit when the status fits more than one story.
func (p *Path) loseTrack(status drivers.Status) {
	m := &p.move
	if m.answer == nil {
		m.outcome = misplaced(status.Card)
	}
	if m.from == Jammed {
		p.emit(control.Cleared, m.Cause)
	}
	if m.from != Empty && m.from != Released {
		p.emit(control.Unknown, m.Cause)
	}
	p.state = Empty
	p.position = drivers.None
}

func unmoved(saidYes bool) error {
	if saidYes {
		return drivers.ErrHardware.With("the reader said that it moved the card, but its status shows that it did not: check the motor and the rollers")
	}
	return drivers.ErrNotExecuted.With("the reader did not answer, and no card has moved: try again")
}

func misplaced(position drivers.Position) error {
	return drivers.ErrOutcomeUnknown.With("the reader said that it moved the card, but its status shows %q: look where the card is, and run crtctl selftest", position)
}
