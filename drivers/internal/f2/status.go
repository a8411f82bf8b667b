package f2

import (
	"errors"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// sighting is what the unit has last said about its card path. Every reply of
// success carries a status (2.1.2).
type sighting struct {
	status drivers.Status // the last that the manual lists

	// fault is why the last status request failed, or nil. Other replies may
	// go on showing a card inside while the status request reports it jammed.
	fault    *drivers.Fault
	unlisted bool // the fault is a position that no manual lists

	current bool      // it comes from the newest exchange, whose reply was no copy
	turn    line.Turn // of that exchange
	unread  bool      // Sample has yet to return it
	samsCut bool      // nor has it returned this
}

func (s *sighting) forget() {
	s.current = false
	s.unread = false
}

// setFault keeps the old pointer while a fault lasts.
func (s *sighting) setFault(fault *drivers.Fault, unlisted bool) {
	if s.fault == nil || *s.fault != *fault {
		s.fault = fault
	}
	s.unlisted = unlisted
}

func (s *sighting) mayHaveCardInside() bool { return s.status.Card == drivers.Inside || s.fault != nil }

func (s *sighting) jammed() bool {
	return s.fault != nil && (s.fault.Reason == drivers.ErrJammed || s.fault.Reason == drivers.ErrOddCard)
}

// report joins the status and the fault.
func (s *sighting) report() drivers.Status {
	status := s.status
	status.Fault = s.fault
	if s.jammed() {
		status.Card = drivers.Jammed
	}
	return status
}

var positions = map[byte]drivers.Position{'0': drivers.None, '1': drivers.Gate, '2': drivers.Inside}

// readStatus follows 2.1.2.
func (u *Unit) readStatus(st [3]byte) (status drivers.Status, listed bool) {
	status.Card, listed = positions[st[0]]
	status.Stacker, status.Bin = u.traits.Levels(st[1], st[2])
	return status, listed
}

// noteStatus takes in the status of a command's reply.
func (u *Unit) noteStatus(c Command, st [3]byte) {
	s := &u.sighting
	s.current = !u.link.wasFetched
	s.unread = true
	s.turn = u.link.conn.Turn()

	status, listed := u.readStatus(st)
	if status.Card != drivers.Inside {
		u.at = 0
	}
	if !listed {
		s.setFault(unlistedPosition(st[0]), true)
		return
	}
	s.status = status
	freed := s.jammed() && c.CM == CMMove
	if s.unlisted || freed || c.CM == CMStatus || c.CM == CMInitialise {
		s.fault = nil
		s.unlisted = false
	}
	if !s.mayHaveCardInside() {
		u.info.Fresh = false // Any card that a later status shows inside has come in since.
	}
}

var errMustReconnect = drivers.ErrRestarted.With("the reader has been initialised, which it had refused before: try again")

// Status implements [drivers.Reader].
func (u *Unit) Status() (drivers.Status, error) {
	if err := u.retryInitialise(); err != nil {
		return drivers.Status{}, err
	}
	if u.mustReconnect {
		return drivers.Status{}, errMustReconnect
	}
	if u.mustReopenGate() {
		return u.lookAndReopenGate()
	}
	status, err := u.askStatus()
	if err != nil {
		return drivers.Status{}, err
	}
	return u.handOver(status), nil
}

// lookAndReopenGate looks first, so that a card that was waiting in front of the
// gate is not taken for one left inside. It keeps the line, or the status would grow old.
func (u *Unit) lookAndReopenGate() (status drivers.Status, err error) {
	u.link.conn.Hold(func() {
		status, err = u.askStatus()
		if err != nil {
			return
		}
		// A unit with a fault might refuse, and could not serve that card anyway.
		if status.Fault == nil {
			err = u.reopenGate()
		}
		status = u.handOver(status)
	})
	return status, err
}

// Sample implements [drivers.Sampler].
func (u *Unit) Sample() (drivers.Status, bool) {
	if !u.sighting.unread {
		return drivers.Status{}, false
	}
	return u.handOver(u.sighting.report()), true
}

// handOver adds the news that the caller is told only once.
func (u *Unit) handOver(status drivers.Status) drivers.Status {
	status.SAMsCut = u.sighting.samsCut
	u.sighting.samsCut = false
	u.sighting.unread = false
	// A status may be older than the reply that opened the gate.
	isNewest := status.Fault == nil && status.Card == positions[u.link.position]
	if isNewest {
		status.Swapped = u.link.pulledOut && status.Card == drivers.Inside
		u.link.pulledOut = false
	}
	return status
}

// askStatus fails only if the link does. A unit that answers with an error is
// there, and the verbs that cure its fault must be able to reach it.
func (u *Unit) askStatus() (drivers.Status, error) {
	u.link.impatient = u.link.conn.Shared()
	if err := u.outwaitOwedStatus(); err != nil {
		return drivers.Status{}, err
	}
	_, err := u.Do(statusCommand)
	if !linkfault.LinkFailed(err) && u.link.wasFetched {
		_, err = u.Do(statusCommand) // A copy is as old as the reply that was damaged.
	}
	if linkfault.LinkFailed(err) {
		return drivers.Status{}, err
	}
	s := &u.sighting
	if fault, failed := errors.AsType[*drivers.Fault](err); failed {
		s.setFault(fault, false)
		s.current = !u.link.wasFetched
		s.turn = u.link.conn.Turn()
		u.at = 0
	}
	return s.report(), nil
}

// outwaitOwedStatus keeps a late status from passing for a new one. A reader works
// in order, so none can follow the reply to a different request.
func (u *Unit) outwaitOwedStatus() error {
	if !u.link.owesStatus {
		return nil
	}
	_, err := u.Do(sensorsCommand)
	return linkfault.IgnoreRefusal(err)
}

var errOnlyCopies = drivers.ErrNotExecuted.With("the reader's status came damaged twice, so no card was moved: try again")

// Look returns the status for a decision. It asks for none if the last reply
// had one and the line has been held since.
func (u *Unit) Look() (drivers.Status, error) {
	if u.sighting.current && u.link.conn.StillIn(u.sighting.turn) {
		return u.sighting.report(), nil
	}
	status, err := u.askStatus()
	if err == nil && !u.sighting.current {
		return drivers.Status{}, errOnlyCopies
	}
	return status, err
}

// lastSeen returns the status of the last reply, and asks only if that had none.
func (u *Unit) lastSeen() (drivers.Status, error) {
	if u.sighting.current {
		return u.sighting.report(), nil
	}
	return u.askStatus()
}

// RequireInside fails unless a card is inside. It must precede any command
// that carries a card to a reading position: with an empty channel, a
// dispenser would take one from its stacker.
func (u *Unit) RequireInside() error {
	status, err := u.Look()
	if err != nil {
		return err
	}
	return checkAt(drivers.Inside, status)
}

// StillInside fails unless the last command has left a card inside.
func (u *Unit) StillInside() error {
	status, err := u.lastSeen()
	if err != nil {
		return err
	}
	return checkAt(drivers.Inside, status)
}

func checkAt(wanted drivers.Position, status drivers.Status) error {
	switch {
	case status.Fault != nil:
		return status.Fault
	case status.Card == wanted:
		return nil
	case wanted == drivers.Inside:
		return drivers.ErrNoCard.With("there is no card inside the reader")
	}
	return drivers.ErrWrongPosition.With("the card has been moved by hand: ask for the status")
}
