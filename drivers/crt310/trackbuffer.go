package crt310

import (
	"hash/maphash"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// quickestSwap is the least time in which one customer is taken to leave an
// open gate with a card and the next to put one in.
const quickestSwap = time.Second

// trackDigest stands for tracks that have to be recognised, but not kept.
type trackDigest uint64

var trackSeed = maphash.MakeSeed()

// trackBuffer follows whose tracks the reader holds. It keeps one card's until
// the next has passed its head, and a card on its way in looks just like one
// that is held at the gate.
type trackBuffer struct {
	own     bool         // they are those of the card in the reader
	old     *trackDigest // what it held before that card could be read, or nil
	emptied bool         // a reset may have emptied it since that card came in

	position drivers.Position // at the last look
	watched  time.Time        // since when no card can have come in unseen
}

// notePosition takes in a status.
func (b *trackBuffer) notePosition(position drivers.Position, gates entry) {
	b.noteGates(gates)
	switch {
	case position == drivers.Inside, position == drivers.Rear && !gates.rear:
		b.own = true
	case position == drivers.None && b.position != drivers.None:
		b.own = false
		b.old = nil
	}
	if position == drivers.None {
		b.emptied = false
	}
	b.position = position
}

// noteGates takes in how the gates have been until now. If they were left open
// and unwatched, any number of cards may have passed.
func (b *trackBuffer) noteGates(gates entry) {
	if gates.takesCards() && time.Since(b.watched) > quickestSwap {
		b.own = false
		b.old = nil
	}
	b.noteWatched()
}

// noteWatched records that no card can have come in unseen up to now.
func (b *trackBuffer) noteWatched() { b.watched = time.Now() }

func (b *trackBuffer) noteOld(digest *trackDigest) {
	b.old = digest
	b.noteWatched()
}

func (b *trackBuffer) noteReadAgain() {
	b.own = true
	b.emptied = false
	b.noteWatched()
}

func (b *trackBuffer) noteReset() {
	b.own = false
	b.old = nil
	b.emptied = true
}
