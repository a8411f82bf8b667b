// Package drivers is the contract between the handler and the reader models.
//
// A [Reader] and a [Card] are small. Everything that only some readers or
// cards can do is an optional interface, found by type assertion.
//
// Nothing here is safe for concurrent use: the caller serialises all calls to
// a reader and its cards. Every error wraps a [Reason], and no driver repeats
// a command that may already have reached a card or a motor.
package drivers

// Reader is one physical unit.
type Reader interface {
	// Connect finds the unit and makes it ready, without moving a card. It
	// is called first, and again after [ErrOffline] or [ErrRestarted]. Cards
	// activated earlier are void.
	Connect() (Info, error)

	// Status never moves a card, or resets a unit that works. A failure leaves
	// Card empty, with one exception. If the driver took a status and then failed
	// while opening the gate, that status is returned beside the error.
	Status() (Status, error)

	// Activate powers a card from cold and identifies it. It may carry the
	// card between contacts and antenna, but never into or out of the reader.
	Activate(Target) (Card, error)

	// Close leaves the unit fit for its next user, and any card where it is.
	Close() error
}

// Sampler is a reader whose every reply carries its status, so that it need
// not be polled while it is in use.
type Sampler interface {
	// Sample returns the status in the newest reply, once.
	Sample() (Status, bool)
}

// Info is what a reader says of itself when it is connected.
type Info struct {
	Firmware string // as the reader sent it, so not always printable
	Serial   string // likewise; empty if it has none
	Fresh    bool   // a card inside may date from before this start, or a power cut
	Warning  string // what its operator should know, if anything
}

// Status is the state of a reader's card path.
type Status struct {
	Card    Position
	Swapped bool  // the card inside is not the one of the previous status
	SAMsCut bool  // the SAMs may have lost power since the previous status
	Stacker Level // empty on a reader without one
	Bin     Level // likewise

	// Fault is set if the reader answered with an error, or with a status that
	// its manual does not list. Card is then [Jammed] if the fault is a jam,
	// and otherwise the last position that the reader gave. For as long as
	// one fault lasts this is the same pointer, so statuses can be compared.
	Fault *Fault
}

// Position is where a card is.
type Position string

// Only a card inside counts as present.
const (
	None   Position = "none"
	Gate   Position = "gate"
	Inside Position = "inside"
	Rear   Position = "rear"
	Jammed Position = "jammed"
)

// Level is how full a stacker or a bin is.
type Level string

// A stacker is empty, low or ok; a bin is ok or full.
const (
	Empty Level = "empty"
	Low   Level = "low"
	OK    Level = "ok"
	Full  Level = "full"
)
