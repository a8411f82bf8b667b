package ifd

import "github.com/ifd-crt/ifd-crt/drivers"

// gates is what the reader has been told of cards coming in.
type gates struct {
	front drivers.Entry // as the option or the verb wants it
	rear  bool
	held  bool // the front may be otherwise for now, and must be put back
	shut  bool // it surely is shut
}

// open reports whether a card may come in at any time.
func (g gates) open() bool { return g.rear || g.front != drivers.EntryOff && !g.shut }

// holdGate keeps the next customer's card out, so that if a move's reply is
// lost, the status can tell whether it ran.
func (u *unit) holdGate() {
	if keeper, ok := u.reader.(drivers.Gatekeeper); ok && u.gates.front != drivers.EntryOff {
		u.gates.held, u.gates.shut = true, keeper.SetEntry(drivers.EntryOff) == nil
	}
}

// releaseGate is called until the reader has heard it.
func (u *unit) releaseGate() {
	if u.gates.held {
		err := u.reader.(drivers.Gatekeeper).SetEntry(u.gates.front)
		u.gates.held, u.gates.shut = drivers.ReasonOf(err).OfLink(), false
	}
}
