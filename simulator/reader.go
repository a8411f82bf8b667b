package simulator

import "fmt"

// Reader is one simulated reader, as a customer or a technician can touch it.
// Its methods return at once, and the handler notices a moment later, as it
// would with a real reader. They are safe for concurrent use.
type Reader struct {
	name, slot string
	crtsim     *crtsim
}

// Card tells one piece of plastic from another.
type Card struct {
	// ID is distinct for each of a reader's cards, unless the card's id option sets it.
	ID uint32 `json:"id"`
	// Kind is the first word of the card's description, such as "mifare1k".
	Kind string `json:"kind"`
	// UID is in upper-case hex. It is empty for a card without an antenna.
	UID string `json:"uid"`
}

// Name returns the reader's FRIENDLYNAME, by which package client opens it.
func (r *Reader) Name() string { return r.name }

// Slot returns the name of the card's slot, by which PC/SC programs connect.
func (r *Reader) Slot() string { return r.slot }

// Insert offers a new card at the front, or holds it to a CR08. At a shut gate
// the card waits until the kiosk allows entry. The empty description means the
// card that came out last, with all that was written to it.
func (r *Reader) Insert(description string) error { return r.do("insert " + description) }

// Take takes the card from the gate, or away from a CR08. It fails if no card is within reach.
func (r *Reader) Take() (Card, error) {
	a, err := r.crtsim.ask("take")
	return a.Card, err
}

// Stack adds cards to a dispenser's stacker.
func (r *Reader) Stack(count int, description string) error {
	return r.do(fmt.Sprint("stack ", count, " ", description))
}

// Jam makes the next card that moves stick.
func (r *Reader) Jam() error { return r.do("jam") }

// ClearJam frees the card that is stuck.
func (r *Reader) ClearJam() error { return r.do("jam clear") }

// Bin lists the captured cards.
func (r *Reader) Bin() ([]Card, error) { return r.list("bin") }

// HandedOut lists the cards that were taken or dropped.
func (r *Reader) HandedOut() ([]Card, error) { return r.list("handed-out") }

// Do runs any of crtsim's commands, such as "unplug", "power-cycle" or
// "fault missing", and returns the sentence that answers it.
func (r *Reader) Do(command string) (string, error) {
	a, err := r.crtsim.ask(command)
	return a.Message, err
}

func (r *Reader) do(command string) error {
	_, err := r.crtsim.ask(command)
	return err
}

func (r *Reader) list(place string) ([]Card, error) {
	a, err := r.crtsim.ask("list " + place)
	return a.Cards, err
}
