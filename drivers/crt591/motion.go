package crt591

import (
	"errors"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/decline"
)

// The reading positions, as parameters of a move (3.1.3).
const (
	atContacts = '1'
	atAntenna  = '2'
)

func (r *reader) Move(to drivers.Place) error {
	r.At = 0
	return r.MoveOut(to, true)
}

func (r *reader) Dispense() error {
	status, err := r.Status()
	switch {
	case err != nil:
		return err
	case status.Card != drivers.None:
		return decline.Because(drivers.ErrOccupied, "a card is in the reader already (%s): eject or capture it, or wait until it is taken", status.Card)
	}
	if err := r.carry(atContacts); !errors.Is(err, drivers.ErrUnsupported) {
		return err
	}
	return r.carry(atAntenna) // a unit built without contacts
}

// bring makes sure that the card inside is at a reading position.
func (r *reader) bring(to byte) error {
	if r.At == to {
		return r.Release()
	}
	if err := r.RequireInside(); err != nil {
		return err
	}
	return r.carry(to)
}

func (r *reader) carry(to byte) error {
	r.At = 0
	err := r.Carry(to)
	if err == nil {
		r.At = to
	}
	return err
}
