package cardpath

import (
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

// No sensor tells one card from another, so the path goes by how quick people
// and motors can be. Both figures are guesses, on the safe side.
const (
	// swapTime is the least that a person needs to take one card from the gate
	// and push in the next.
	swapTime = 250 * time.Millisecond
	// drawInTime is the most that a reader needs to draw a card in.
	drawInTime = 2 * time.Second
)

// Rules is what DEVICENAME says of the card path.
type Rules struct {
	Motorised    bool
	Entry        drivers.Entry
	OnStart      drivers.Place // Empty keeps the card.
	EjectAfter   time.Duration // Zero is off.
	CaptureAfter time.Duration // Zero is off.
}

// Path is one reader's card path. It is not safe for concurrent use.
type Path struct {
	rules Rules
	stop  drivers.Place // where the reader brings an entering card to rest
	gates gates

	state    State
	position drivers.Position // by the last status that showed one
	visit    visit
	stay     int // counts the times that a card has come to be shown
	move     move
	timer    timer
	events   []control.Event

	lookedAt   time.Time               // The position is known to have been true then, or later.
	motorTimes map[route]time.Duration // what is usual on each
	// fault is set while the reader's status hides the position.
	fault *drivers.Fault
	// stuckAt is where the status puts a card that a command has reported as
	// jammed. The status of most readers does not show a jam.
	stuckAt drivers.Position
	// These last from an outage until the first status after it.
	wasOffline bool
	wasReset   bool
	restarted  bool
}

// visit is what is known of one card, from its arrival until it has gone.
type visit struct {
	number int
	// leftover means that the card was inside at a start with on-start set.
	leftover bool
	// restsAt is when a card at an open gate is known to be at rest. Until
	// then it may be on its way in, and so may be the next customer's.
	restsAt time.Time
}

// New returns a path that goes on from what an earlier one left in memory. The
// zero Memory is an empty path. The reader counts as offline until [Path.See].
func New(rules Rules, memory Memory) *Path {
	p := &Path{rules: rules, stop: drivers.ToInside, state: Empty, position: drivers.None, wasOffline: true}
	p.motorTimes = map[route]time.Duration{}
	p.gates.wanted = Gates{Front: rules.Entry}
	p.gates.told = p.gates.wanted
	p.restore(memory)
	return p
}

// State returns the state.
func (p *Path) State() State { return p.state }

// Position returns where the card was last seen, or "" while the reader is offline.
func (p *Path) Position() drivers.Position {
	if p.wasOffline && p.fault == nil {
		return ""
	}
	return p.position
}

// Visit numbers the card that is in the path. It is 0 if there is none.
func (p *Path) Visit() int {
	if p.state == Empty {
		return 0
	}
	return p.visit.number
}

// Stay is 0 unless programs may see the card. It changes whenever they must
// start over with it, and a session lasts no longer than that.
func (p *Path) Stay() int {
	if p.state != Inside || p.wasOffline {
		return 0
	}
	return p.stay
}

// See takes in a status of the reader. A reply can be held up on the line, so
// the status is known to be true only of some moment between askedAt and now.
func (p *Path) See(status drivers.Status, askedAt, now time.Time) {
	if status.Fault != nil && status.Card != drivers.Jammed {
		p.fault = status.Fault // Its position is an old one, which proves nothing.
		return
	}
	p.fault = nil
	wasStuckUnseen := p.stuckAt == drivers.None
	if status.Card == p.stuckAt {
		status.Card = drivers.Jammed
	} else if status.Card != drivers.Jammed {
		p.stuckAt = ""
	}

	stateBefore, visitBefore := p.state, p.visit.number
	positionBefore := p.position
	if p.state == Moving {
		stateBefore = p.move.from
		p.stay++ // The card lost its power for the move, even if it went nowhere.
		p.settle(status, now)
	} else {
		if wasStuckUnseen && status.Card != drivers.Jammed && p.gates.mayBeOpen() {
			p.follow(drivers.Status{Card: drivers.None}) // What shows now may be the next customer's card.
		}
		p.follow(status)
	}
	p.hideLeftover()
	isNewVisit := p.visit.number != visitBefore
	p.watchGate(now, isNewVisit)

	hasChangedGates := isGate(p.position) && p.position != positionBefore
	if isNewVisit || p.state != stateBefore || hasChangedGates || p.wasOffline {
		p.stay++
		p.move.isNoted = false // It was decided for a card that is no longer there.
		p.timer.start(p.timerFor(), now)
	}
	p.timer.seeBin(status.Bin, now)
	if askedAt.After(p.lookedAt) {
		p.lookedAt = askedAt
	}
	p.wasOffline = false
	p.wasReset = false
	p.restarted = false
}

// follow applies the table of transitions.
func (p *Path) follow(status drivers.Status) {
	row, listed := p.transitionFor(p.sightOf(status))
	p.position = status.Card
	if !listed {
		return
	}
	for _, kind := range row.events {
		p.emit(kind, p.causeOf(kind))
	}
	p.state = row.next
}

// causeOf says who is behind an event that no move of ours has caused.
func (p *Path) causeOf(kind control.EventKind) control.Cause {
	switch {
	case kind == control.Captured, kind == control.Presented && p.state == Inside:
		return byStopPosition
	case p.state == Jammed && p.wasReset:
		return control.ByVerb
	}
	return control.ByCustomer
}

// hideLeftover keeps a card that on-start is to move from programs, for as
// long as it is inside.
func (p *Path) hideLeftover() {
	isIn := p.state == Inside || p.state == Jammed
	if isIn && p.restarted && p.rules.OnStart != "" {
		p.visit.leftover = true
	}
	if p.state == Inside && p.visit.leftover {
		p.state = Hidden
	}
}

// watchGate notes when a card at a gate may be one that is coming in: it is new
// there, or there was time for a swap since the last look.
func (p *Path) watchGate(now time.Time, isNewVisit bool) {
	couldEnter := p.gates.mayBeOpen() || !p.gates.shutAt.Before(p.lookedAt)
	unwatched := now.Sub(p.lookedAt) > swapTime
	if isGate(p.position) && couldEnter && (isNewVisit || unwatched) {
		p.visit.restsAt = now.Add(drawInTime)
	}
}

// Lose notes that the reader is out of reach. The card keeps its visit, since
// nothing moves it meanwhile, but it loses its session and its timer.
func (p *Path) Lose() {
	p.wasOffline = true
	p.stuckAt = ""
	p.fault = nil
	p.timer = timer{}
	p.gates.refused = nil
}

// Restarted notes that the reader has lost power, or that the handler has just
// started. The next status decides whether a card was left inside.
func (p *Path) Restarted() { p.restarted = true }

// Reset notes that a verb has initialised the reader, which may clear a jam.
func (p *Path) Reset() { p.wasReset = true }

// Stuck notes that a command has reported a jam, and where the status that
// followed puts the card. The jam lasts until the card is seen elsewhere.
func (p *Path) Stuck(at drivers.Position) { p.stuckAt = at }

// SetStop notes where the reader now brings an entering card to rest.
func (p *Path) SetStop(place drivers.Place) { p.stop = place }

// stopsAtGate reports whether an entering card passes through to a gate.
func (p *Path) stopsAtGate() bool {
	return p.stop == drivers.ToGate || p.stop == drivers.ToDrop || p.stop == drivers.ToRear
}

// CheckRead says why a visit's stripe or barcode must not be read now, if so.
// A reader keeps the last tracks that it read, whoever's they were. Visit 0 is
// whichever card is there.
func (p *Path) CheckRead(visit int, now time.Time) error {
	switch {
	case p.fault != nil:
		return p.fault
	case p.state == Empty:
		return errNoCard
	case visit != 0 && visit != p.visit.number:
		return errNextCustomer
	case p.state == Jammed:
		return errJammed
	case p.visit.leftover:
		return drivers.ErrNoCard.With("the card was in the reader before it started, and may be the last customer's")
	case p.state == Inside, p.state == Entering && p.stopsAtGate():
		return nil
	case p.state == Entering, now.Before(p.visit.restsAt):
		return drivers.ErrWrongPosition.With("the card at the gate may still be on its way in: try again when it is inside")
	}
	return nil
}

var (
	errNoCard       = drivers.ErrNoCard.With("there is no card in the reader")
	errNextCustomer = drivers.ErrNoCard.With("the card has gone, and the one in the reader now is the next customer's")
	errJammed       = drivers.ErrJammed.With("a card is jammed: reset the reader, and clear the card path by hand if that fails")
)
