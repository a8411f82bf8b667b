package control

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// Record carries out the verbs that answer from the handler's memory. Its
// methods wait for neither the reader nor its line, and work while the reader
// is offline.
type Record interface {
	// Events returns the events that follow the one with this number, oldest
	// first. [Encode] leaves off those that do not fit in a reply.
	Events(after uint64) (Events, error)
	Stats() (Stats, error)
	// Refill notes that the stacker has been filled, and now holds this many
	// cards. The count is nil if the operator gave none.
	Refill(count *int) (Stats, error)
	BinEmptied() (Stats, error)
	// Trace returns the last frames, oldest first. [Encode] leaves off the
	// oldest if they do not all fit.
	Trace() (Trace, error)
	SetTrace(on bool) (Trace, error)
}

// recordVerbs are the verbs of the [Record].
var recordVerbs = []Verb{
	{
		Name:     "events",
		Args:     "[after=N]",
		Summary:  "List what has happened to each card and to the machine",
		Examples: []string{"events", "events after=40"},
		parse:    parseEvents,
	},
	{
		Name:     "stats",
		Summary:  "Count the events, the cards in the stacker and the bin, and the link's faults",
		Examples: []string{"stats"},
		parse:    noArgs(Handler.Stats),
	},
	{
		Name:     "refill",
		Args:     "[COUNT]",
		Summary:  "Note that the stacker has been filled, and how many cards it now holds",
		Examples: []string{"refill", "refill 150"},
		Errors:   reasons{drivers.ErrUnsupported},
		needs:    is[drivers.Dispenser],
		parse:    parseRefill,
	},
	{
		Name:     "bin-emptied",
		Summary:  "Note that the bin has been emptied",
		Examples: []string{"bin-emptied"},
		needs:    is[drivers.Mover],
		parse:    noArgs(Handler.BinEmptied),
	},
	{
		Name:     "trace",
		Args:     "[on|off]",
		Words:    []string{"on", "off"},
		Summary:  "Show the last frames on the line, or start or stop logging them all; secrets are masked",
		Examples: []string{"trace", "trace on"},
		parse:    parseTrace,
	},
}

func parseEvents(args []string) (Call, error) {
	var after uint64
	if len(args) > 0 {
		digits, named := strings.CutPrefix(strings.Join(args, " "), "after=")
		number, err := strconv.ParseUint(digits, 10, 64)
		if !named || err != nil {
			return nil, errUsage
		}
		after = number
	}
	return func(h Handler) (any, error) { return h.Events(after) }, nil
}

// maxStock is far more than any stacker holds, and fits every platform's int.
const maxStock = 1_000_000

func parseRefill(args []string) (Call, error) {
	if len(args) == 0 {
		return func(h Handler) (any, error) { return h.Refill(nil) }, nil
	}
	count, err := strconv.Atoi(strings.Join(args, " "))
	if err != nil || count < 0 || count > maxStock {
		return nil, fmt.Errorf("%q is not a number of cards from 0 to %d", strings.Join(args, " "), maxStock)
	}
	return func(h Handler) (any, error) { return h.Refill(&count) }, nil
}

func parseTrace(args []string) (Call, error) {
	if len(args) == 0 {
		return func(h Handler) (any, error) { return h.Trace() }, nil
	}
	return oneOf(onOff, Handler.SetTrace)(args)
}

// Events is the reply of events.
type Events struct {
	Events []Event `json:"events"`
	// Last is the number of the record's newest event, whether or not it is in
	// this reply, or 0 if there has been none.
	Last uint64 `json:"last"`
	// Missed says that events which followed the one named are lost. A number
	// above Last is of a record that has been lost whole: the reply then starts
	// from the oldest event, and says Missed.
	Missed bool `json:"missed,omitempty"`
}

// MarshalJSON writes an empty list, and not null, when there are no events.
func (e Events) MarshalJSON() ([]byte, error) {
	type members Events // the same without this method
	if e.Events == nil {
		e.Events = []Event{}
	}
	return marshal(members(e))
}

func (e Events) shorter() (any, bool) {
	if len(e.Events) <= 1 {
		return nil, false
	}
	e.Events = e.Events[:len(e.Events)*3/4]
	return e, true
}

// Stats is the reply of stats, refill and bin-emptied.
type Stats struct {
	Counts Counts `json:"counts"`
	Stock  *int   `json:"stock,omitempty"` // cards in the stacker, once refill has given a count
	Bin    *int   `json:"bin,omitempty"`   // cards captured since bin-emptied, if there is a motor
	Link   Link   `json:"link"`
	Last   uint64 `json:"last"` // the number of the newest event

	// Status is the last that is known, so that a monitor need not ask the reader.
	Status  Status  `json:"status"`
	Warning Message `json:"warning,omitempty"` // such as a record that cannot be saved
}

// Link counts the health of the line since pcscd started.
type Link struct {
	Exchanges       uint64 `json:"exchanges"`
	Repaired        uint64 `json:"repaired"`
	UnknownOutcomes uint64 `json:"unknown-outcomes"`
	Reconnections   uint64 `json:"reconnections"`
}

// Trace is the reply of trace.
type Trace struct {
	On     bool    `json:"trace"`
	Frames []Frame `json:"frames,omitempty"`
}

// Frame is one frame on the line, with its secrets masked.
type Frame struct {
	Time time.Time `json:"time"`
	Text string    `json:"text"`
}

func (t Trace) shorter() (any, bool) {
	if len(t.Frames) == 0 {
		return nil, false
	}
	t.Frames = t.Frames[1:]
	return t, true
}
