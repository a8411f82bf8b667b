package machine

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// Code identifies a command. The CR08 has no PM, so there it is 0.
type Code struct {
	CM, PM byte
}

func (c Code) String() string { return fmt.Sprintf("%02X%02X", c.CM, c.PM) }

// Is reports whether the code has this CM and, if any are given, one of these PMs.
func (c Code) Is(cm byte, pms ...byte) bool {
	return c.CM == cm && (len(pms) == 0 || slices.Contains(pms, c.PM))
}

// Command is a frame from the host, decoded.
type Command struct {
	Address int // of the unit, on the F2 link
	Code
	Data []byte
	// Poll marks a request for status, sensors or a CR08's card number.
	Poll bool
}

// Match selects commands; nil selects all. It runs with the bus locked, so it
// must not use the controls.
type Match func(Command) bool

func (m Match) matches(c Command) bool { return m == nil || m(c) }

// Is selects the commands with this CM and, if any are given, one of these PMs.
func Is(cm byte, pms ...byte) Match {
	return func(c Command) bool { return c.Is(cm, pms...) }
}

// Carrying selects the commands whose data holds p: an APDU on any model, say.
func Carrying(p []byte) Match {
	return func(c Command) bool { return bytes.Contains(c.Data, p) }
}

// NotPoll selects every command but the polls.
func NotPoll(c Command) bool { return !c.Poll }

// Executed is an entry in a reader's log.
type Executed struct {
	Command
	At    time.Time
	Card  *card.Card // in the channel when the command ran, or nil
	Reply []byte     // the whole frame, before any fault; nil if there is none
}

// Counts says what a reader has done. Refused commands count as commands.
type Counts struct {
	Commands  int
	Polls     int
	ByCode    map[Code]int
	APDUs     int // delivered to a card or SAM
	Motions   int // of a card from one place to another at a command, jammed or not
	Dispenses int // of a card from the stacker
	Cancels   int // of a command in progress, by EOT
}

// logSize bounds the log, so that a soak test's memory stays flat.
const logSize = 4096

// Counts returns the totals since the start or the last ResetCounts.
func (r *Reader) Counts() Counts {
	r.lock()
	defer r.unlock()
	c := r.unit.counts
	c.ByCode = maps.Clone(c.ByCode)
	return c
}

// Log returns the commands executed, oldest first: the last 4,096 at most.
func (r *Reader) Log() []Executed {
	r.lock()
	defer r.unlock()
	oldest := r.unit.counts.Commands % logSize
	if len(r.unit.log) < logSize {
		oldest = 0
	}
	return slices.Concat(r.unit.log[oldest:], r.unit.log[:oldest])
}

// ResetCounts zeroes the counts and empties the log.
func (r *Reader) ResetCounts() {
	r.lock()
	defer r.unlock()
	r.unit.counts = Counts{ByCode: map[Code]int{}}
	r.unit.log = nil
}

func (u *Unit) record(entry Executed) {
	if len(u.log) < logSize {
		u.log = append(u.log, entry)
	} else {
		u.log[u.counts.Commands%logSize] = entry
	}
	u.counts.Commands++
	u.counts.ByCode[entry.Code]++
	if entry.Poll {
		u.counts.Polls++
	}
}
