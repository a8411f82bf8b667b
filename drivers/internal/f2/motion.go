package f2

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/decline"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
)

var moveParameters = map[drivers.Place]byte{ // 3.1.3
	drivers.ToGate: '0',
	drivers.ToBin:  '3',
	drivers.ToDrop: '9',
}

// Carry powers the card down and runs the motor, once.
func (u *Unit) Carry(pm byte) error {
	recheck := u.powered != 0 && u.status.Card == drivers.Inside
	if err := u.Release(); err != nil {
		return drivers.ErrNotExecuted.With("the card was not moved: %v", err)
	}
	// The last thing heard before a move must be that the card is there.
	if recheck && (!u.sampled || u.status.Card != drivers.Inside) {
		if err := u.RequireInside(); err != nil {
			return err
		}
	}
	_, err := u.Do(Command{CM: CMMove, PM: pm, Policy: frame.Motion, Limit: frame.MotionLimit})
	return err
}

// MoveOut sends the card out of the reading position. A card at the gate can
// be taken between the status and the move, so a model with a stacker, which
// would then dispense, must not ask for it to be moved from there.
func (u *Unit) MoveOut(to drivers.Place, hasStacker bool) error {
	pm, ok := moveParameters[to]
	if !ok {
		return decline.Because(drivers.ErrUnsupported, "this reader cannot move a card to %q", to)
	}
	status, err := u.Status()
	if err != nil {
		return err
	}
	if status.Card == drivers.None {
		return decline.Because(drivers.ErrNoCard, "there is no card in the reader")
	}
	if err := u.checkFirmware(); err != nil {
		return err
	}
	switch {
	case to == drivers.ToBin && status.Bin == drivers.Full:
		return decline.Because(drivers.ErrBinFull, "%s", faults["A1"].message)
	case to == drivers.ToGate && status.Card == drivers.Gate:
		return nil
	case status.Card == drivers.Inside || !hasStacker:
		return u.Carry(pm)
	case to == drivers.ToBin:
		u.samsCut = true
		return u.initialise(initialiseCapture, frame.Motion) // never dispenses, whatever a hand does
	case status.Card == drivers.Jammed:
		return fault("10")
	}
	return decline.Because(drivers.ErrWrongPosition, "a card held at the gate cannot be dropped: if it were taken just then, the next one would be")
}

// SetEntry implements [drivers.Gatekeeper].
func (u *Unit) SetEntry(entry drivers.Entry) error {
	if entry != drivers.EntryOn && entry != drivers.EntryOff {
		return drivers.ErrUnsupported.With("this reader's entry is on or off")
	}
	if err := u.checkFirmware(); err != nil {
		return err
	}
	if err := u.sendEntry(entry); err != nil {
		return err
	}
	u.config.Entry = entry
	return nil
}

// restoreEntry reopens the gate if initialise may have shut it.
func (u *Unit) restoreEntry() error {
	if !u.gateShut || u.config.Entry != drivers.EntryOn || !u.trusted() {
		return nil
	}
	err := linkfault.IgnoreRefusal(u.sendEntry(drivers.EntryOn))
	u.gateShut = err != nil
	return err
}

// sendEntry follows 3.1.4.
func (u *Unit) sendEntry(entry drivers.Entry) error {
	pm := byte('1')
	if entry == drivers.EntryOn {
		pm = '0'
	}
	_, err := u.Harmless(frame.StatusLimit, CMEntry, pm)
	return err
}
