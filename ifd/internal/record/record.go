// Package record keeps a reader's account of its cards: the events, their
// counts, and how full the stacker and the bin are. It answers from memory, and
// writes to a folder in the background, so a slow or full disk holds nothing up.
package record

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/ifd/internal/cardpath"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

const (
	// keptEvents is how many of the newest events can be asked for.
	keptEvents = 1000
	// eventsAtOnce is more than fit in a reply.
	eventsAtOnce = 64
)

// Config describes a record.
type Config struct {
	File string // With none, the record lasts as long as the process.

	StockLow    *int // Nil leaves the stacker's level to its sensor.
	BinCapacity int  // Zero leaves the bin's level to its sensor.

	// OnEvent is told of each event, in order. It must not call the record.
	OnEvent func(control.Event)
	// Logf is told of trouble with the file, and of its end.
	Logf func(format string, args ...any)
}

// Record is safe for concurrent use.
type Record struct {
	config Config
	store  *store // nil without a file

	mu     sync.Mutex // guards the rest, and is never held during I/O on the file
	totals totals
	events []control.Event
	sensed levels // by the last status
	burst  burst
}

// totals is all that the record knows besides the events themselves. It is
// stored, so its fields keep their names.
type totals struct {
	Last    uint64                       `json:"last"` // the number of the newest event
	Counts  map[control.EventKind]uint64 `json:"counts"`
	Stock   *int                         `json:"stock,omitempty"`  // nil until a refill has given a count
	Refill  *int                         `json:"refill,omitempty"` // the last count that was given
	InBin   int                          `json:"in-bin,omitempty"`
	Levels  levels                       `json:"levels"`
	Offline bool                         `json:"offline,omitempty"`
	Baud    int                          `json:"baud,omitempty"` // of a reader that stores its rate
	Path    cardpath.Memory              `json:"path"`
}

// Open goes on from what the file holds. Trouble with the file is logged, and
// leaves a record that works from memory.
func Open(config Config) *Record {
	r := &Record{config: config}
	if config.File != "" {
		r.store = newStore(config, r.unsaved)
		r.totals, r.events = r.store.load()
		go r.store.run()
	}
	if r.totals.Counts == nil {
		r.totals.Counts = map[control.EventKind]uint64{}
	}
	return r
}

// Close writes what is not yet saved.
func (r *Record) Close() {
	if r.store != nil {
		r.store.close()
	}
}

// Path returns what the card path last left here.
func (r *Record) Path() cardpath.Memory {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.totals.Path
}

// NotePath takes the card path's memory and its new events. They are saved in
// one line, so that a power cut can't keep one without the other.
func (r *Record) NotePath(memory cardpath.Memory, events []control.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if memory == r.totals.Path && len(events) == 0 {
		return
	}
	r.totals.Path = memory
	for _, event := range events {
		r.addLocked(event)
		r.countCardLocked(event.Event)
	}
	r.changedLocked()
}

// Baud returns the rate that was last noted, or 0.
func (r *Record) Baud() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.totals.Baud
}

// NoteBaud keeps a reader's rate for the next start.
func (r *Record) NoteBaud(baud int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if baud != r.totals.Baud {
		r.totals.Baud = baud
		r.changedLocked()
	}
}

// NoteOffline reports false if the record had the reader offline already.
func (r *Record) NoteOffline(detail string) bool { return r.noteLink(control.Offline, detail) }

// NoteOnline reports false if the record had the reader online already.
func (r *Record) NoteOnline(detail string) bool { return r.noteLink(control.Online, detail) }

func (r *Record) noteLink(kind control.EventKind, detail string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	offline := kind == control.Offline
	if offline == r.totals.Offline {
		return false
	}
	r.totals.Offline = offline
	r.addLocked(control.Event{Event: kind, Detail: control.Message(detail)})
	r.changedLocked()
	return true
}

func (r *Record) addLocked(event control.Event) {
	r.totals.Last++
	r.totals.Counts[event.Event]++
	event.Seq = r.totals.Last
	event.Time = time.Now().Truncate(time.Millisecond)
	if len(r.events) == keptEvents {
		r.events = slices.Delete(r.events, 0, 1)
	}
	r.events = append(r.events, event)
	r.config.OnEvent(event)
}

func (r *Record) changedLocked() {
	if r.store != nil {
		r.store.changed()
	}
}

// AwaitSaved returns when the disk has all that was noted so far, or has failed,
// or is taking too long.
func (r *Record) AwaitSaved() {
	if r.store != nil {
		r.store.await()
	}
}

// unsaved returns the totals, and the events that follow the one named.
func (r *Record) unsaved(after uint64) (totals, []control.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	totals := r.totals
	totals.Counts = maps.Clone(totals.Counts)
	return totals, slices.Clone(r.eventsAfterLocked(after))
}

func (r *Record) eventsAfterLocked(after uint64) []control.Event {
	first := len(r.events)
	for first > 0 && r.events[first-1].Seq > after {
		first--
	}
	return r.events[first:]
}

// Events returns some of the events that follow the one named. They have no gap
// between them, so a loss always shows at the start of a reply.
func (r *Record) Events(after uint64) control.Events {
	r.mu.Lock()
	defer r.mu.Unlock()
	reply := control.Events{Last: r.totals.Last}
	if after > r.totals.Last {
		reply.Missed = true // The number is from a record that has been lost.
		after = 0
	}

	events := r.eventsAfterLocked(after)
	next := r.totals.Last + 1
	if len(events) > 0 {
		next = events[0].Seq
	}
	reply.Missed = reply.Missed || next != after+1
	for i, event := range events {
		if i == eventsAtOnce || event.Seq != next+uint64(i) {
			break
		}
		reply.Events = append(reply.Events, event)
	}
	return reply
}

// Stats fills in the record's part of the reply.
func (r *Record) Stats() control.Stats {
	r.mu.Lock()
	defer r.mu.Unlock()
	stats := control.Stats{
		Counts: maps.Clone(r.totals.Counts),
		Stock:  r.totals.Stock,
		Bin:    new(r.totals.InBin),
		Last:   r.totals.Last,
	}
	if r.store != nil {
		stats.Warning = control.Message(r.store.trouble())
	}
	return stats
}

// Levels returns how full the stacker and the bin are, by sensors and counts.
func (r *Record) Levels() (stacker, bin drivers.Level) {
	r.mu.Lock()
	defer r.mu.Unlock()
	current := r.levelsLocked()
	return current.Stacker, current.Bin
}
