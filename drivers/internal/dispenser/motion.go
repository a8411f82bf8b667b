package dispenser

import (
	"errors"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/decline"
)

// Dispense implements [drivers.Dispenser]. A card from the gate would look just
// like one from the stacker, so the gate is shut before the last look.
func (r *Reader) Dispense() error {
	if err := r.requireEmpty(); err != nil {
		return err
	}
	wasOpen, err := r.HoldGate()
	if err != nil {
		return drivers.ErrNotExecuted.With("no card was dispensed, since the gate could not be shut first: %v", err)
	}
	if wasOpen {
		if err := r.requireEmpty(); err != nil {
			return err
		}
	}

	first, other := drivers.Contact, drivers.Contactless
	if r.config.Interface == drivers.Contactless {
		first, other = other, first
	}
	err = r.CarryTo(first)
	if errors.Is(err, drivers.ErrUnsupported) {
		return r.CarryTo(other) // the unit was built without the first
	}
	return err
}

// DispenseTo implements [drivers.SideChooser].
func (r *Reader) DispenseTo(side drivers.Interface) { r.config.Interface = side }

func (r *Reader) requireEmpty() error {
	status, err := r.LookBeforeMoving()
	switch {
	case err != nil:
		return err
	case status.Card == drivers.Jammed:
		return decline.For(status.Fault)
	case status.Card != drivers.None:
		return decline.Because(drivers.ErrOccupied, "a card is in the reader already (%s): eject or capture it, or wait until it is taken", status.Card)
	}
	return nil
}

// bring readies the card inside for activation on one side. With unknown
// firmware it is tried where it lies, since any move might send it astray.
func (r *Reader) bring(side drivers.Interface) error {
	if r.Firmware() == nil || r.IsAt(side) {
		return r.Release()
	}
	if err := r.RequireInside(); err != nil {
		return err
	}
	return r.CarryTo(side)
}
