package client

import "time"

// Status says how a reader stands. What a model cannot sense is empty.
type Status struct {
	Online  bool     `json:"online"`
	Card    Position `json:"card,omitempty"`
	Stacker Level    `json:"stacker,omitempty"`
	Bin     Level    `json:"bin,omitempty"`

	// Reason is a stable word for why the reader is offline, such as
	// port-missing or silent.
	Reason string `json:"reason,omitempty"`
	// Fault is the word of an error that the reader reports, and Code is the
	// vendor's code for it.
	Fault string `json:"fault,omitempty"`
	Code  string `json:"code,omitempty"`
	// Message explains the reason or the fault.
	Message string `json:"message,omitempty"`
}

// Position is where a card is.
type Position string

// Only a card inside can be connected to.
const (
	CardNone   Position = "none"
	CardAtGate Position = "gate"
	CardInside Position = "inside"
	CardAtRear Position = "rear"
	CardJammed Position = "jammed"
)

// Level is how full a stacker or a bin is.
type Level string

// A stacker is ok, low or empty. A bin is ok or full.
const (
	LevelOK    Level = "ok"
	LevelLow   Level = "low"
	LevelEmpty Level = "empty"
	LevelFull  Level = "full"
)

// Info says what a reader is. Baud, Firmware and Serial are empty while it is offline.
type Info struct {
	Model    string   `json:"model"`
	Product  string   `json:"product"`
	Vendor   string   `json:"vendor"`
	Port     string   `json:"port"`
	Version  string   `json:"version"` // of the handler
	Verbs    []string `json:"verbs"`   // that this reader has
	Online   bool     `json:"online"`
	Baud     int      `json:"baud"`
	Firmware string   `json:"firmware"`
	Serial   string   `json:"serial"`
	Warning  string   `json:"warning"`
}

// Track is one magnetic track.
type Track struct {
	Data    string // its exact bytes
	Failure string // why there are none, such as blank or parity-error
}

// Event is one entry of a reader's record.
type Event struct {
	Seq    uint64    `json:"seq"` // counts from 1, with no gaps
	Time   time.Time `json:"time"`
	Kind   EventKind `json:"event"`
	Cause  string    `json:"cause,omitempty"`  // verb, customer, or the option that acted
	Detail string    `json:"detail,omitempty"` // such as the stacker's new level
}

// EventKind says what happened.
type EventKind string

// A card's visit begins with one of these.
const (
	Inserted  EventKind = "inserted"
	Dispensed EventKind = "dispensed"
)

// These may happen during a visit.
const (
	Presented EventKind = "presented"
	Jammed    EventKind = "jammed"
	Cleared   EventKind = "cleared"
)

// A visit ends with exactly one of these.
const (
	Taken    EventKind = "taken"
	Dropped  EventKind = "dropped"
	Captured EventKind = "captured"
	Unknown  EventKind = "unknown"
)

// These are changes of the machine.
const (
	StackerChanged EventKind = "stacker"
	BinChanged     EventKind = "bin"
	WentOffline    EventKind = "offline"
	CameOnline     EventKind = "online"
)

// Stats is a reader's counts.
type Stats struct {
	Counts map[EventKind]uint64 `json:"counts"`
	Stock  *int                 `json:"stock"` // cards in the stacker; nil until a refill has given a count
	Bin    *int                 `json:"bin"`   // cards in the bin; nil on a reader without a motor
	Link   LinkStats            `json:"link"`
	Last   uint64               `json:"last"`   // the Seq of the newest event
	Status Status               `json:"status"` // the last that the handler has seen

	Warning string `json:"warning"` // such as that the record cannot be saved
}

// LinkStats counts the health of the line since pcscd started.
type LinkStats struct {
	Exchanges       uint64 `json:"exchanges"`
	Repaired        uint64 `json:"repaired"` // replies that were damaged, and recovered
	UnknownOutcomes uint64 `json:"unknown-outcomes"`
	Reconnections   uint64 `json:"reconnections"`
}
