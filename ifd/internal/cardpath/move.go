package cardpath

import (
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

// Action is what the motor is to do. Its values are stored in the record.
type Action string

// The actions.
const (
	Dispense Action = "dispense"
	Send     Action = "send" // to a place
	PullIn   Action = "pull-in"
	Clear    Action = "clear"
)

// Move is a request to run the motor. It goes through these steps:
//
//  1. [Path.Intend] decides it, for one visit at one position.
//  2. The caller records the intent, and sets the gates as [Path.GatesDue] says.
//  3. In one turn on the line, the caller looks, calls [Path.Start], runs the
//     motor, calls [Path.Report] and looks again.
//  4. [Path.Finish] gives the outcome.
type Move struct {
	Action Action
	To     drivers.Place // for Send
	Cause  control.Cause
	// Visit is the card that is meant. With 0 it is whichever is there.
	Visit int
	// OnlyIfPresented spares any card but one that was offered and not taken.
	OnlyIfPresented bool
}

// Answers of [Path.Intend] and [Path.Start] that are no failure.
var (
	// ErrThereAlready means that the card is where the move would take it.
	ErrThereAlready = errors.New("the card is there already")
	// ErrLookAgain means that the last look has not confirmed what the move was
	// decided for. The caller may wait a moment and begin again.
	ErrLookAgain = errors.New("the card is not at rest")
)

// move is a Move on its way through those steps.
type move struct {
	Move
	from         State
	fromPosition drivers.Position
	isNoted      bool // It has been decided, and has not started.

	// guarded means that no other card could come in while the motor ran.
	guarded   bool
	startedAt time.Time
	answer    error // the reader's own
	stoppedAt time.Time
	outcome   error // once a status has settled it
}

func (m *move) isUnderWay(state State) bool { return m.isNoted || state == Moving }

// needsShutGates reports whether a card that came in meanwhile could be moved
// by mistake, or be taken for the one that was moved. A hidden card must not be
// taken for a new one either, since programs would then see it.
func (m *move) needsShutGates() bool {
	endsAtGate := m.Action == Send && (m.To == drivers.ToGate || m.To == drivers.ToRear)
	return !endsAtGate || isGate(m.fromPosition) || m.from == Hidden
}

// Intend decides a move by what the path knows now, or says why it can't be made.
func (p *Path) Intend(m Move) error {
	if err := p.check(m); err != nil {
		return err
	}
	p.move = move{Move: m, from: p.state, fromPosition: p.position, isNoted: true}
	return nil
}

func (p *Path) check(m Move) error {
	switch {
	case p.fault != nil:
		return p.fault
	case p.state == Moving:
		return drivers.ErrNotExecuted.With("the reader has not yet said what became of the last move: try again")
	case m.Action == Dispense:
		return p.checkDispense()
	case m.Action == Clear:
		return p.checkClear()
	case p.state == Empty:
		return errNoCard
	case m.Visit != 0 && m.Visit != p.visit.number:
		return errNextCustomer
	case m.OnlyIfPresented && p.state != Presented:
		return drivers.ErrWrongPosition.With("the card in the reader is not one that has been presented")
	case m.Action == PullIn && p.position == drivers.Inside:
		return ErrThereAlready
	case m.Cause != control.ByVerb && m.Cause != p.timer.cause:
		return drivers.ErrWrongPosition.With("the card has moved since its timer ran out")
	}
	return nil
}

func (p *Path) checkDispense() error {
	switch p.state {
	case Empty:
		return nil
	case Jammed:
		return errJammed
	}
	return drivers.ErrOccupied.With("a card is in the reader already (%s): eject or capture it, or wait until it is taken", p.position)
}

// checkClear allows an empty path, since a short card can hide from the sensors.
func (p *Path) checkClear() error {
	if p.state == Jammed || p.state == Empty {
		return nil
	}
	return drivers.ErrOccupied.With("the card in the reader (%s) is not stuck: eject or capture it", p.position)
}

// Start lets the motor run, if the look just taken shows what the move was
// decided for.
func (p *Path) Start(now time.Time) error {
	isEntering := isGate(p.position) && now.Before(p.visit.restsAt)
	if !p.move.isNoted || p.position != p.move.fromPosition || p.fault != nil || isEntering {
		return ErrLookAgain
	}
	p.move.isNoted = false
	p.move.guarded = !p.gates.mayBeOpen()
	p.move.startedAt = now
	p.move.answer = errUnanswered
	p.state = Moving
	return nil
}

var errUnanswered = drivers.ErrOutcomeUnknown.With("the reader did not say whether the card has moved: look before repeating it")

// Report takes the driver's answer to the move. Unless the driver left the card
// untouched, only the next status says what happened.
func (p *Path) Report(answer error, now time.Time) {
	p.move.answer = answer
	p.move.stoppedAt = now
	if answer == nil {
		p.stuckAt = ""
		p.move.stoppedAt = p.timeMotor(now)
		p.lookedAt = p.move.stoppedAt // No card was swapped while the motor held this one.
	}
	if isUntouched(answer) {
		p.state = p.move.from
		p.move.outcome = answer
	}
}

// motorWear is how much slower a motor may be thought after each move. One that
// slows down is soon believed, and a few late replies change little.
const motorWear = 50 * time.Millisecond

// route is where a move has taken a card from, and to.
type route struct {
	from drivers.Position
	to   drivers.Place
}

// timeMotor notes how long a move that worked has taken, and returns when the
// motor is likely to have stopped. A reply can be held up on the line, so the
// move is taken to have lasted no longer than is usual on its route.
func (p *Path) timeMotor(answeredAt time.Time) time.Time {
	r := route{p.move.fromPosition, p.move.To}
	took := answeredAt.Sub(p.move.startedAt)
	usual, isKnown := p.motorTimes[r]
	if !isKnown || took <= usual {
		p.motorTimes[r] = took
		return answeredAt
	}
	p.motorTimes[r] = min(took, usual+motorWear)
	return p.move.startedAt.Add(usual)
}

func isUntouched(answer error) bool {
	fault, ok := errors.AsType[*drivers.Fault](answer)
	return ok && fault.Untouched
}

// Finish returns the outcome of the move that has started.
func (p *Path) Finish() error {
	switch {
	case p.state != Moving:
		return p.move.outcome
	case p.move.answer == nil:
		return drivers.ErrOutcomeUnknown.With("the reader accepted the move, but has not shown where the card is: look before repeating it")
	}
	return p.move.answer
}

// Abandon forgets a move that was intended and has not started.
func (p *Path) Abandon() {
	p.move.isNoted = false
	p.gates.refused = nil
}
