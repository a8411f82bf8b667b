package cardpath

import (
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// Gates says which cards a reader takes in.
type Gates struct {
	Front drivers.Entry // It is empty on a reader without a gate.
	Rear  bool
}

func (g Gates) isOpen() bool {
	return g.Rear || g.Front != "" && g.Front != drivers.EntryOff
}

// gates is what is wanted of the gates, and what the reader has been told.
type gates struct {
	wanted Gates // by the option or the verb
	told   Gates
	// unsure means that the last order went unanswered, and may have been heard.
	unsure bool
	// refused is an order that the reader has turned down. It is due again
	// after a look at retryAt or later.
	refused *Gates
	retryAt time.Time
	isStuck bool      // The reader has refused to set them as wanted.
	shutAt  time.Time // when they last went from open to shut
}

func (g *gates) mayBeOpen() bool { return g.unsure || g.told.isOpen() }

// WantedGates returns what the option or the verb last asked for.
func (p *Path) WantedGates() Gates { return p.gates.wanted }

// WantGates notes what a verb has asked for.
func (p *Path) WantGates(wanted Gates) { p.gates.wanted = wanted }

// GatesDue returns how the gates should be now, and which of them the reader
// has yet to be told so. They are shut around a move that a second card could
// spoil, and otherwise as wanted.
func (p *Path) GatesDue() (due Gates, front, rear bool) {
	due = p.gates.wanted
	if p.move.isUnderWay(p.state) && p.move.needsShutGates() && due.isOpen() {
		due = Gates{Front: drivers.EntryOff}
	}
	if p.gates.refused != nil && *p.gates.refused == due && p.lookedAt.Before(p.gates.retryAt) {
		return due, false, false
	}
	front = p.gates.unsure || due.Front != p.gates.told.Front
	rear = due.Rear != p.gates.told.Rear || p.gates.unsure && p.gates.wanted.Rear
	return due, front, rear
}

// GatesSet notes that the reader has set its gates.
func (p *Path) GatesSet(told Gates, now time.Time) {
	if p.gates.mayBeOpen() && !told.isOpen() {
		p.gates.shutAt = now
	}
	p.gates.told = told
	p.gates.unsure = false
	p.gates.refused = nil
	p.gates.isStuck = false
}

// GatesRefused notes that the reader has turned an order down. The order is soon
// due again, since a passing fault must not leave the gates shut for good. It
// reports whether the gates have only now got stuck other than as wanted.
func (p *Path) GatesRefused(order Gates, now time.Time) (isNews bool) {
	p.gates.refused = &order
	p.gates.retryAt = now.Add(retryPause)
	if order != p.gates.wanted || p.gates.isStuck {
		return false
	}
	p.gates.isStuck = true
	return true
}

// GatesUnsure notes that an order to the gates went unanswered.
func (p *Path) GatesUnsure() { p.gates.unsure = true }

// IsClosed reports whether the path is empty and no card can come in, so that
// there is little for a poll to find.
func (p *Path) IsClosed() bool {
	return p.rules.Motorised && p.state == Empty && !p.gates.mayBeOpen()
}
