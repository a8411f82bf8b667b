package crt310

import "github.com/ifd-crt/ifd-crt/drivers"

// entry is the state of both gates, which one command sets (8.2.1).
type entry struct {
	front drivers.Entry
	rear  bool
}

func (e entry) takesCards() bool { return e.front != drivers.EntryOff || e.rear }

// isAsBooted reports whether both gates are open, as after a restart.
func (e entry) isAsBooted() bool { return e.front == drivers.EntryOn && e.rear }

var frontModes = map[drivers.Entry]byte{
	drivers.EntryOff: '1', drivers.EntryMagstripe: '2', drivers.EntryOn: '3', drivers.EntrySignal: '4',
}

func (r *reader) SetEntry(front drivers.Entry) error {
	return r.sendEntry(entry{front: front, rear: r.entry.rear})
}

func (r *reader) SetRearEntry(open bool) error {
	return r.sendEntry(entry{front: r.entry.front, rear: open})
}

func (r *reader) sendEntry(e entry) error {
	front, ok := frontModes[e.front]
	if !ok {
		return drivers.ErrUnsupported.With("the CRT-310 has no entry mode %q", e.front)
	}
	rear := byte('1')
	if e.rear {
		rear = '0'
	}
	r.restarts.noteOrder(e)
	if err := r.set(cmEntry, front, rear); err != nil {
		return err
	}
	r.tracks.noteGates(r.entry)
	r.entry = e
	return nil
}

// SetStop says where an entering card comes to rest (8.2.2).
func (r *reader) SetStop(at drivers.Place) error {
	place, ok := places[at]
	if !ok {
		return drivers.ErrUnsupported.With("the CRT-310 cannot stop a card at %q", at)
	}
	if err := r.set(cmStop, place.stop); err != nil {
		return err
	}
	r.stop = at
	return r.rememberTracks()
}
