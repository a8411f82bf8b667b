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
	if r.atContacts {
		if err := r.powerOff(); err != nil {
			return drivers.ErrNotExecuted.With("the card was not moved: %v", err)
		}
	}
	return r.carry(place.move)
}

func (r *reader) PullIn() error { return r.Move(drivers.ToInside) }

func (r *reader) Clear() error { return r.carry(pmClear) }

func (r *reader) carry(pm byte) error {
	r.atContacts = false
	reply, err := r.do(command{cm: cmMove, pm: pm, policy: frame.Motion, limit: frame.MotionLimit, received: statusLetter})
	if err == nil {
		_, err = outcome(reply, 0, errJammed)
	}
	return err
}

func (r *reader) SetStop(at drivers.Place) error {
	place, ok := places[at]
	if !ok {
		return drivers.ErrUnsupported.With("the CRT-310 cannot stop a card at %q", at)
	}
	if err := r.set(cmStop, place.stop); err != nil {
		return err
	}
	r.stop = at
	return nil
}

// entry is the state of both gates, which one command sets (8.2.1).
type entry struct {
	front drivers.Entry
	rear  bool
}

var frontModes = map[drivers.Entry]byte{
	drivers.EntryOff: '1', drivers.EntryMagstripe: '2', drivers.EntryOn: '3', drivers.EntrySignal: '4',
}

func (r *reader) SetEntry(front drivers.Entry) error { return r.sendEntry(entry{front, r.entry.rear}) }
func (r *reader) SetRearEntry(open bool) error       { return r.sendEntry(entry{r.entry.front, open}) }

func (r *reader) sendEntry(e entry) error {
	front, ok := frontModes[e.front]
	if !ok {
		return drivers.ErrUnsupported.With("the CRT-310 has no entry mode %q", e.front)
	}
	rear := byte('1')
	if e.rear {
		rear = '0'
	}
	r.gateSeenShut = r.gateSeenShut && e != entry{drivers.EntryOn, true}
	if err := r.set(cmEntry, front, rear); err != nil {
		return err
	}
	r.entry = e
	return nil
}
