package f2

import (
	"cmp"
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/decline"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// LookBeforeMoving returns the status if any card may be moved at all. That
// takes known codes, and a unit that can say where its card is.
func (u *Unit) LookBeforeMoving() (drivers.Status, error) {
	if u.refusal != nil {
		// Whoever asks for a move does not mind if the motor turns.
		if err := u.Reset(); err != nil {
			return drivers.Status{}, notMoved(err)
		}
	}
	status, err := u.Look()
	if err != nil {
		return drivers.Status{}, err
	}
	if status.Fault != nil && status.Card != drivers.Jammed {
		return drivers.Status{}, decline.For(status.Fault)
	}
	return status, u.checkFirmware()
}

// notMoved makes it plain that a link failed before the move, not during it.
func notMoved(err error) error {
	if linkfault.LinkFailed(err) {
		return drivers.ErrNotExecuted.With("the card was not moved: %v", err)
	}
	return err
}

// Move implements [drivers.Mover].
func (u *Unit) Move(to drivers.Place) error {
	if _, exists := StandardMoves[to]; !exists {
		return decline.Because(drivers.ErrUnsupported, "this reader cannot move a card to %q", to)
	}
	status, err := u.LookBeforeMoving()
	if err != nil {
		return err
	}
	pm, known := u.firmware.Moves[to]
	binFull := to == drivers.ToBin && status.Bin == drivers.Full
	switch {
	case !known:
		return decline.Because(drivers.ErrUnsupported, "no code is known with which this firmware moves a card to %q", to)
	case status.Card == drivers.None:
		return decline.Because(drivers.ErrNoCard, "there is no card in the reader")
	case binFull && u.traits.DoubtfulBinFlag:
		return u.captureUnlessFull(pm)
	case binFull:
		return decline.Because(drivers.ErrBinFull, "%s", binIsFull)
	case to == drivers.ToGate && status.Card == drivers.Gate:
		return nil
	case status.Card == drivers.Inside || !u.traits.HasStacker:
		return u.carry(pm)
	}
	return u.moveUnsafeCard(to, status)
}

// moveUnsafeCard is a dispenser's Move for a card that is jammed or at the gate.
// A hand can take such a card at any moment, and a move would then dispense.
func (u *Unit) moveUnsafeCard(to drivers.Place, status drivers.Status) error {
	switch {
	case to == drivers.ToBin && u.firmware.CapturesByInitialise:
		u.sighting.samsCut = true
		return u.initialise(initialiseCapture, frame.Motion) // which never dispenses
	case status.Card == drivers.Jammed:
		return decline.For(status.Fault)
	case to == drivers.ToBin:
		return decline.Because(drivers.ErrUnsupported, "no code is known with which this firmware captures a card from the gate without the risk of dispensing another")
	}
	return decline.Because(drivers.ErrWrongPosition, "the card is at the gate already, and dropping it from there could dispense another: let it be taken, or capture it")
}

// captureUnlessFull lets the reader decide whether its bin has room. The card
// keeps its power until then, so that a refusal does not end its session.
func (u *Unit) captureUnlessFull(pm byte) error {
	_, err := u.runMotor(CMMove, pm)
	if errors.Is(err, drivers.ErrBinFull) {
		return decline.For(faultOf(codeBinFull))
	}
	return err
}

// IsAt reports whether the card inside is known to rest at a reading position.
// The status does not tell the two apart.
func (u *Unit) IsAt(side drivers.Interface) bool {
	return u.firmware != nil && u.at != 0 && u.at == u.firmware.Reading[side]
}

// ForgetPosition makes the next activation carry the card again.
func (u *Unit) ForgetPosition() { u.at = 0 }

// CarryTo takes the card that has just been seen inside to a reading position,
// or a new card if the channel has just been seen empty. The firmware must be
// a known one.
func (u *Unit) CarryTo(side drivers.Interface) error {
	if err := u.carry(u.firmware.Reading[side]); err != nil {
		return err
	}
	u.arrivedAt(side)
	return nil
}

// arrivedAt records a reading position, unless the status contradicts it.
func (u *Unit) arrivedAt(side drivers.Interface) {
	if u.sighting.report().Card == drivers.Inside {
		u.at = u.firmware.Reading[side]
	}
}

// carry powers the card down and runs the motor, once.
func (u *Unit) carry(pm byte) error {
	before := u.sighting.report()
	if u.powered != 0 {
		if err := u.Release(); err != nil {
			return notMoved(err)
		}
		// The last thing heard before a move must be that nothing has changed.
		now, err := u.lastSeen()
		if err != nil {
			return err
		}
		if now.Card != before.Card || now.Fault != nil && now.Card != drivers.Jammed {
			return checkAt(before.Card, now)
		}
	}
	_, err := u.runMotor(CMMove, pm)
	return err
}

// Detect carries the card to one side's reading position, and returns the code
// of its type there (2.1.1; CRT-711 4.5).
func (u *Unit) Detect(side drivers.Interface) ([]byte, error) {
	pm := byte('0')
	if side == drivers.Contactless {
		pm = '1'
	}
	wasThere := u.IsAt(side)
	code, err := u.runMotor(CMDetect, pm)
	if wasThere && err == nil {
		u.arrivedAt(side)
	}
	return code, err
}

// runMotor sends a command that may move a card, at most once.
func (u *Unit) runMotor(cm, pm byte) ([]byte, error) {
	u.at = 0
	return u.Do(Command{CM: cm, PM: pm, Policy: frame.Motion, Limit: u.MotionLimit(), Received: line.Plain})
}

// MotionLimit returns the longest wait for a move.
func (u *Unit) MotionLimit() time.Duration { return cmp.Or(u.config.MotionTimeout, frame.MotionLimit) }
