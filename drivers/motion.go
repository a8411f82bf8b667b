package drivers

// Place is where a card can be sent.
type Place string

// A reader refuses a place that it lacks with [ErrUnsupported].
const (
	ToInside   Place = "inside"   // the reading position
	ToContacts Place = "contacts" // the same, with the contacts lowered
	ToGate     Place = "gate"     // held at the front
	ToDrop     Place = "drop"     // let go at the front
	ToRear     Place = "rear"     // held at the back
	ToBin      Place = "bin"
)

// Mover is a reader with a motor.
type Mover interface {
	// Move sends the card that is in the reader or at its gate to a place.
	// It fails with [ErrNoCard] rather than touch a stacker.
	Move(Place) error
}

// Dispenser is a reader with a stacker.
type Dispenser interface {
	// Dispense brings the next card to the reading position, or fails with
	// [ErrOccupied].
	Dispense() error
}

// SideChooser is a [Dispenser] with two reading positions.
type SideChooser interface {
	// DispenseTo makes later cards go straight to that side. It replaces
	// [Config.Interface].
	DispenseTo(Interface)
}

// Puller is a reader that can fetch back a card that it holds at a gate.
type Puller interface {
	// PullIn brings that card to the reading position.
	PullIn() error
}

// Clearer is a reader that can push out a card of the wrong length.
type Clearer interface {
	Clear() error
}

// Entry says which cards the front gate takes.
type Entry string

// The values of the entry option.
const (
	EntryOn        Entry = "on"
	EntryOff       Entry = "off"
	EntryMagstripe Entry = "magstripe" // only cards with a stripe
	EntrySignal    Entry = "signal"    // thin cards, by their stripe alone
)

// Gatekeeper is a reader whose front gate can be shut. The setting, like the
// two below, outlasts a restart of the reader.
type Gatekeeper interface {
	SetEntry(Entry) error
}

// RearGatekeeper is a reader that can take cards from behind.
type RearGatekeeper interface {
	SetRearEntry(open bool) error
}

// Stopper is a reader that can be told where an entering card comes to rest.
type Stopper interface {
	SetStop(Place) error
}
