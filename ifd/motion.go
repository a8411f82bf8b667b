package ifd

import (
	"errors"
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// arrivals lists the positions that prove a move to have happened. A card at
// the gate may have been taken by the time we look.
var arrivals = map[drivers.Place][]drivers.Position{
	drivers.ToInside: {drivers.Inside},
	drivers.ToGate:   {drivers.Gate, drivers.None},
	drivers.ToDrop:   {drivers.Gate, drivers.None},
	drivers.ToRear:   {drivers.Rear},
	drivers.ToBin:    {drivers.None},
}

// declined reports whether a driver turned a motion down by itself. If the
// reader did, the card has been powered down for it already.
func declined(err error) bool {
	if fault, ok := errors.AsType[*drivers.Fault](err); ok && fault.Code == "" {
		return !fault.Reason.OfLink() && fault.Reason != drivers.ErrReader
	}
	return false
}

// move sends the card that is in the reader somewhere.
func (u *unit) move(to drivers.Place) error {
	mover, ok := u.reader.(drivers.Mover)
	if !ok {
		return drivers.ErrUnsupported.With("the %s has no motor", u.device.Model.Product)
	}
	return u.drive(to, func(drivers.Position) error { return mover.Move(to) })
}

// drive runs the motor once, and settles an unknown outcome by where the card
// is afterwards.
func (u *unit) drive(to drivers.Place, motion func(from drivers.Position) error) error {
	if err := u.refresh(); err != nil {
		return err
	}
	from := u.status.Card
	err := motion(from)
	if declined(err) {
		return err
	}
	u.card().empty()
	if err == nil {
		u.jammedAt = ""
	}
	u.noteJam(err)
	statusErr := u.refresh()
	if statusErr != nil && err == nil {
		arrived := u.status // the reader has said so, and the old position would mislead
		arrived.Card = arrivals[to][0]
		u.observe(arrived)
	}
	if statusErr != nil || !errors.Is(err, drivers.ErrOutcomeUnknown) {
		return err
	}
	switch {
	case from != drivers.Inside && from != drivers.None:
		return err // a hand could have done whatever we see
	case u.status.Card == drivers.Inside && u.gates.open():
		return err // it may be the next customer's
	case u.status.Card == from:
		return drivers.ErrNotExecuted.With("the reader did not answer, and no card has moved: try again")
	case slices.Contains(arrivals[to], u.status.Card):
		return nil
	}
	return err
}
