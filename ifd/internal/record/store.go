package record

import (
	"encoding/json"
	"fmt"
	"sync"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/control"
)

// formatVersion is in every line. It changes only if an older release could
// misread the line.
const formatVersion = 1

const (
	// patience is how long a card may be kept waiting for the disk.
	patience = 500 * time.Millisecond
	// retryPause is how often a failed write is tried again while nothing happens.
	retryPause = time.Minute
)

// entry is one line of the file. Each holds all the totals, so a damaged line
// costs only its own events.
type entry struct {
	Version int             `json:"version"`
	Events  []control.Event `json:"events,omitempty"`
	totals
}

// store saves a record from a goroutine of its own. It writes nothing while
// nothing happens.
type store struct {
	journal journal
	logf    func(format string, args ...any)
	unsaved func(after uint64) (totals, []control.Event)
	saved   uint64 // the newest event in the file; only the goroutine uses it

	wake chan struct{} // of capacity one
	stop chan struct{}

	mu sync.Mutex // guards the rest
	// written is closed when the newest change has been written, or has failed.
	written chan struct{}
	// isQueued means that the write which will close written has not begun.
	isQueued bool
	failure  error
}

func newStore(config Config, unsaved func(uint64) (totals, []control.Event)) *store {
	s := &store{
		journal: journal{path: config.File},
		logf:    config.Logf,
		unsaved: unsaved,
		wake:    make(chan struct{}, 1),
		stop:    make(chan struct{}),
		written: make(chan struct{}),
	}
	close(s.written)
	return s
}

// load returns the newest totals that can be read, and the newest events.
func (s *store) load() (newest totals, events []control.Event) {
	texts, damaged, err := s.journal.read()
	if err != nil {
		s.logf("cannot read all of the record, so its counts may be too low: %v", err)
	}

	var entries []entry // the newest first
	var eventCount, tooNew int
	for i := len(texts) - 1; i >= 0 && eventCount < keptEvents; i-- {
		var e entry
		err := json.Unmarshal(texts[i], &e)
		switch {
		case e.Version > formatVersion:
			tooNew++
		case err != nil:
			damaged++
		default:
			entries = append(entries, e)
			eventCount += len(e.Events)
		}
	}
	if damaged > 0 {
		s.logf("the record %s has %d damaged lines: their events are lost, and the rest is in use", s.journal.path, damaged)
	}
	if tooNew > 0 {
		s.logf("the record %s has %d lines from a newer release, which are left out", s.journal.path, tooNew)
	}

	for i := len(entries) - 1; i >= 0; i-- {
		newest = entries[i].totals
		events = merge(events, entries[i].Events)
	}
	s.saved = newest.Last
	return newest, events[max(len(events)-keptEvents, 0):]
}

// merge lets later events replace those with their numbers. A write that was
// reported as failed may have reached the file all the same.
func merge(events, later []control.Event) []control.Event {
	for len(events) > 0 && len(later) > 0 && events[len(events)-1].Seq >= later[0].Seq {
		events = events[:len(events)-1]
	}
	return append(events, later...)
}

// changed asks for a write. Changes that come during one share the next.
func (s *store) changed() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.isQueued {
		return
	}
	s.isQueued = true
	s.written = make(chan struct{})
	s.wake <- struct{}{}
}

func (s *store) run() {
	var retry <-chan time.Time
	for {
		select {
		case <-s.stop:
			return
		case <-retry:
			s.changed()
		case <-s.wake:
			retry = nil
			if err := s.write(); err != nil {
				retry = time.After(retryPause)
			}
		}
	}
}

func (s *store) write() (err error) {
	defer close(s.beginWrite())
	defer func() {
		if value := recover(); value != nil { // It would take pcscd down.
			err = fmt.Errorf("panic recovered, please report it: %v", value)
		}
		s.noteResult(err)
	}()

	totals, events := s.unsaved(s.saved)
	text, err := json.Marshal(entry{Version: formatVersion, Events: events, totals: totals})
	if err != nil {
		return err
	}
	if err := s.journal.append(text); err != nil {
		return err
	}
	s.saved = totals.Last
	return nil
}

func (s *store) beginWrite() chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.isQueued = false
	return s.written
}

// noteResult logs a lasting failure once, and so its end.
func (s *store) noteResult(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case err != nil && s.failure == nil:
		s.logf("cannot save the record, so a restart would lose what happens from now on: %v", err)
	case err == nil && s.failure != nil:
		s.logf("the record is being saved again")
	}
	s.failure = err
}

// trouble explains a failure that lasts, or is empty.
func (s *store) trouble() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.failure == nil {
		return ""
	}
	return fmt.Sprintf("the record cannot be saved: %v", s.failure)
}

func (s *store) await() {
	s.mu.Lock()
	written := s.written
	s.mu.Unlock()
	select {
	case <-written:
	case <-time.After(patience):
	}
}

func (s *store) close() {
	if s.trouble() != "" {
		s.changed() // This is the last chance for what is only in memory.
	}
	s.await()
	close(s.stop)
}
