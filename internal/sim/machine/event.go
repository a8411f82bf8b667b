package machine

import (
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// EventKind says what happened to a card.
type EventKind int

// The kinds of event.
const (
	Moved       EventKind = iota // it went From one place To another
	Powered                      // a cold reset gave it Voltage, by EMV's rules or not
	GotAPDU                      // the APDU in Data reached it
	TracksRead                   // its tracks went into a reply, perhaps after it had left
	BarcodeRead                  // its barcode went into a reply
	Performed                    // a command ran, with the reply in Data; Card may be nil
	NumberRead                   // a CR08 read its number, to report it or to keep it for a poll
)

func (k EventKind) String() string {
	return [...]string{"moved", "powered", "got-apdu", "tracks-read", "barcode-read", "performed", "number-read"}[k]
}

// Actor is who caused an event.
type Actor int

// The actors.
const (
	ByHand Actor = iota
	ByCommand
	ByReader // which draws a card in, or captures it by its own timer
)

func (a Actor) String() string { return [...]string{"hand", "command", "reader"}[a] }

// Event is something that really happened, whatever the host was told. A
// card's moves form a chain from [Outside], so it is always in one place.
type Event struct {
	At       time.Time
	Kind     EventKind
	Card     *card.Card
	By       Actor
	Command  Command // if By is ByCommand
	From, To Position
	Jammed   bool // the move ended stuck in the Channel
	Data     []byte
	Voltage  card.Voltage
	EMV      bool
}

// Watch calls record with every event from now on, in order. It runs with the
// bus locked, so it must not use the controls.
func (r *Reader) Watch(record func(Event)) {
	r.lock()
	defer r.unlock()
	r.unit.watchers = append(r.unit.watchers, record)
}

// Tell hands an event to the watchers. What happens while a command is
// performed is that command's doing.
func (u *Unit) Tell(e Event) {
	e.At = u.Bus.Clock
	if u.performing != nil {
		e.By = ByCommand
		e.Command = *u.performing
	}
	for _, record := range u.watchers {
		record(e)
	}
}

func (u *Unit) tellMoved(c *card.Card, from, to Position, by Actor) {
	if from != to {
		u.Tell(Event{Kind: Moved, Card: c, From: from, To: to, By: by})
	}
}
