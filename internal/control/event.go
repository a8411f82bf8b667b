package control

import (
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// Event is one entry of a reader's record. It holds no card data.
type Event struct {
	Seq    uint64    `json:"seq"` // counts from 1, with no gaps
	Time   time.Time `json:"time"`
	Event  EventKind `json:"event"`
	Cause  Cause     `json:"cause,omitempty"`
	Detail Message   `json:"detail,omitempty"` // such as the new level, or the reason for being offline
}

// timeLayout is RFC 3339 with a fixed width, so that times sort as text.
const timeLayout = "2006-01-02T15:04:05.000Z"

// MarshalJSON writes the time in UTC, to the millisecond.
func (e Event) MarshalJSON() ([]byte, error) {
	return marshal(struct {
		Seq    uint64    `json:"seq"`
		Time   string    `json:"time"`
		Event  EventKind `json:"event"`
		Cause  Cause     `json:"cause,omitempty"`
		Detail Message   `json:"detail,omitempty"`
	}{e.Seq, e.Time.UTC().Format(timeLayout), e.Event, e.Cause, e.Detail})
}

// EventKind says what happened.
type EventKind string

// A card's visit begins with one of these.
const (
	Inserted  EventKind = "inserted"
	Dispensed EventKind = "dispensed"
)

// These may happen on its way.
const (
	Presented EventKind = "presented"
	Jammed    EventKind = "jammed"
	Cleared   EventKind = "cleared"
)

// It ends with exactly one of these.
const (
	Taken    EventKind = "taken"
	Dropped  EventKind = "dropped"
	Captured EventKind = "captured"
	Unknown  EventKind = "unknown"
)

// These are changes of the machine.
const (
	Stacker EventKind = "stacker"
	Bin     EventKind = "bin"
	Offline EventKind = "offline"
	Online  EventKind = "online"
)

// EventKinds lists the kinds in the order of the manual.
var EventKinds = []EventKind{
	Inserted, Dispensed, Presented, Jammed, Cleared, Taken, Dropped, Captured, Unknown, Stacker, Bin, Offline, Online,
}

// EndsVisit reports whether the event is the last of a card's visit.
func (k EventKind) EndsVisit() bool {
	return k == Taken || k == Dropped || k == Captured || k == Unknown
}

// Cause says who made an event happen: one of the constants, or the name of the
// option that acted, such as capture-after.
type Cause string

// The causes that are not options.
const (
	ByVerb     Cause = "verb"
	ByCustomer Cause = "customer"
)

// Counts says how often each kind of event has happened.
type Counts map[EventKind]uint64

// MarshalJSON writes every kind, in the order of the manual.
func (c Counts) MarshalJSON() ([]byte, error) {
	var fields Fields
	for _, kind := range EventKinds {
		fields = append(fields, drivers.Field{Name: string(kind), Value: c[kind]})
	}
	return fields.MarshalJSON()
}
