package ifd

import (
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/ifd/internal/cardpath"
)

// A card that is on its way in comes to rest within this many looks, this far apart.
const (
	maxLooks  = 50
	lookPause = 100 * time.Millisecond
)

// move runs the motor at most once, as the card path allows.
func (u *unit) move(move cardpath.Move, motor func() error) error {
	defer u.afterMove()
	for range maxLooks {
		err := u.intend(&move)
		if err == nil {
			u.line.Hold(func() { err = u.lookAndMove(motor) })
		}
		switch {
		case errors.Is(err, cardpath.ErrThereAlready):
			return nil
		case !errors.Is(err, cardpath.ErrLookAgain):
			return err
		}
		time.Sleep(lookPause)
	}
	return drivers.ErrNotExecuted.With("the card at the gate did not come to rest, so it was not moved: try again")
}

// intend gets all ready that need not be done in the move's own turn on the line.
func (u *unit) intend(move *cardpath.Move) error {
	err := u.path.Intend(*move)
	if err != nil {
		// A refusal must not rest on an old status.
		if err := u.look(); err != nil {
			return err
		}
		err = u.path.Intend(*move)
	}
	if err != nil {
		return err
	}
	move.Visit = u.path.Visit()

	// A unit that refuses to shut its gate may have none. The path allows for that.
	askedAt := time.Now()
	if err := u.setGates(); drivers.ReasonOf(err).IsLinkFailure() {
		return notMoved(err)
	}
	// A card that came in before the gate shut must not be stored as the move's own.
	u.takeSample(askedAt)
	u.savePath()
	u.record.AwaitSaved()
	return nil
}

func notMoved(cause error) error {
	if errors.Is(cause, drivers.ErrOutcomeUnknown) {
		return drivers.ErrNotExecuted.With("the reader did not answer before the move, and no card has moved: try again")
	}
	return cause
}

// lookAndMove needs the line for itself, so that no other unit's command can
// come between the last look and the move.
func (u *unit) lookAndMove(motor func() error) error {
	if err := u.look(); err != nil {
		return err
	}
	startedAt := time.Now()
	if err := u.path.Start(startedAt); err != nil {
		return err
	}

	answer := motor()
	u.path.Report(answer, time.Now())
	u.lookAfterMove(answer, startedAt)
	u.counters.isStale.Store(true)
	return u.path.Finish()
}

// lookAfterMove gets the status that settles a move. Without one the move stays
// unsettled, and the path says so.
func (u *unit) lookAfterMove(answer error, startedAt time.Time) {
	if errors.Is(answer, drivers.ErrJammed) {
		u.lookAtJam()
		return
	}
	hadStatus := u.takeSample(startedAt)
	if !hadStatus {
		_ = u.look()
	}
}

func (u *unit) afterMove() {
	u.path.Abandon()
	u.savePath()
	u.showCard()
	_ = u.setGates() // If that fails, the watcher tries again.
}

// setGates tells the reader whatever it has yet to hear of its gates.
func (u *unit) setGates() error {
	due, isFrontDue, isRearDue := u.path.GatesDue()
	if !isFrontDue && !isRearDue {
		return nil
	}
	err := u.orderGates(due, func() (err error) {
		if front, hasFront := u.reader.(drivers.Gatekeeper); hasFront && isFrontDue {
			err = front.SetEntry(due.Front)
		}
		if rear, hasRear := u.reader.(drivers.RearGatekeeper); hasRear && isRearDue && err == nil {
			err = rear.SetRearEntry(due.Rear)
		}
		return err
	})
	if err == nil || drivers.ReasonOf(err).IsLinkFailure() {
		return err
	}
	isNews := u.path.GatesRefused(due, time.Now())
	if isNews {
		u.log.errorf("the reader refuses to set its gate as entry says, and is told again until it does: %v", err)
	}
	return err
}

// orderGates sends an order, and tells the card path what is then known of the gates.
func (u *unit) orderGates(gates cardpath.Gates, order func() error) error {
	repairs := u.line.Counts().Repaired
	err := order()
	wasSentAgain := u.line.Counts().Repaired != repairs // The first sending may have worked.
	switch {
	case err == nil:
		u.path.GatesSet(gates, time.Now())
	case drivers.ReasonOf(err).IsLinkFailure(), wasSentAgain:
		u.path.GatesUnsure()
	}
	return err
}

// changeGates carries out a verb. If that fails, the gates are to stay as they were.
func (u *unit) changeGates(wanted cardpath.Gates, order func() error) error {
	if err := u.setGates(); drivers.ReasonOf(err).IsLinkFailure() {
		return err // The other gate may still be shut for an earlier move.
	}
	if err := u.orderGates(wanted, order); err != nil {
		return err
	}
	u.path.WantGates(wanted)
	return nil
}

// moveIfDue runs a timer's move. It needs the reader's lock, and so never comes
// in the middle of a command.
func (u *unit) moveIfDue() {
	move, isDue := u.path.Due(time.Now())
	mover, hasMotor := u.reader.(drivers.Mover)
	if !isDue || !hasMotor {
		return
	}
	err := u.move(move, func() error { return mover.Move(move.To) })
	u.logLostReplies()
	if err == nil {
		return
	}
	isNews := u.path.DueFailed(move, err, u.status.Bin, time.Now())
	if isNews {
		u.log.errorf("%s: the card did not go to the %s: %v", move.Cause, move.To, err)
	}
}
