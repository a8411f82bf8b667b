package crt310

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/decline"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
)

// places has each place's parameter in a move (8.5) and as a stop position
// (8.2.2). The reader has no bin of its own, and captures by letting go at
// the rear.
var places = map[drivers.Place]struct{ move, stop byte }{
	drivers.ToDrop:     {'0', '0'},
	drivers.ToGate:     {'1', '1'},
	drivers.ToInside:   {0x2E, '2'},
	drivers.ToContacts: {0x2F, '3'},
	drivers.ToRear:     {'2', '4'},
	drivers.ToBin:      {'3', '5'},
}

const pmClear = '4'

var errJammed = failure(drivers.ErrJammed, "the card did not move: reset the reader, and clear the card path by hand if that fails")

func (r *reader) Move(to drivers.Place) error {
	place, ok := places[to]
	if !ok {
		return decline.Because(drivers.ErrUnsupported, "the CRT-310 cannot move a card to %q", to)
	}
	if err := r.requireCard(); err != nil {
		return err
	}
	if r.sighting.atContacts {
		if err := r.powerOffToMove(); err != nil {
			return err
		}
	}
	return r.carry(place.move)
}

// powerOffToMove heeds any status that the link has asked for on the way, as it
// does after a lost reply.
func (r *reader) powerOffToMove() error {
	before := r.sighting
	wasReady := r.unready == nil
	err := r.powerOff()
	now := &r.sighting
	switch {
	case err != nil:
		return drivers.ErrNotExecuted.With("the card was not moved: %v", err)
	case now.position != before.position, now.pulledOut != before.pulledOut:
		return drivers.ErrNotExecuted.With("the card has been moved by hand, so the reader was not told to move it: try again")
	case now.fault != before.fault, wasReady && r.unready != nil:
		return drivers.ErrNotExecuted.With("the reader has had a fault or a restart, so it was not told to move the card: try again")
	}
	return nil
}

func (r *reader) PullIn() error { return r.Move(drivers.ToInside) }

func (r *reader) Clear() error { return r.carry(pmClear) }

func (r *reader) carry(pm byte) error {
	r.sighting.atContacts = false
	reply, err := r.do(command{cm: cmMove, pm: pm, policy: frame.Motion, limit: r.motionLimit, received: statusLetter})
	if err != nil {
		return err
	}
	if _, err := outcome(reply, 0, errJammed); err != nil {
		return err
	}
	r.tracks.noteWatched()
	if pm == places[drivers.ToInside].move {
		r.sighting.pulledOut = false // It is back because it was asked for.
	}
	return nil
}
