package world

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ifd-crt/ifd-crt/ifd"
)

// This file and handle_test.go are a model of pcscd, as far as a handler can tell the difference:
// an event thread for each slot, handles that are checked before their call
// queues for the slot's lock, and the power-down of unused cards. It has shared
// and direct handles, and neither exclusive ones nor transactions.

const (
	verbCode     = 0x42000E10
	gracePeriod  = 5 * time.Second
	eventTimeout = 10 * time.Minute
)

// The errors that a client gets.
var (
	errNoService     = errors.New("SCARD_E_NO_SERVICE")
	errNoSmartcard   = errors.New("SCARD_E_NO_SMARTCARD")
	errRemoved       = errors.New("SCARD_W_REMOVED_CARD")
	errReset         = errors.New("SCARD_W_RESET_CARD")
	errUnpowered     = errors.New("SCARD_W_UNPOWERED_CARD")
	errUnresponsive  = errors.New("SCARD_W_UNRESPONSIVE_CARD")
	errProtoMismatch = errors.New("SCARD_E_PROTO_MISMATCH")
)

// cardState is what clients are told of a slot.
type cardState int

const (
	absent cardState = iota
	present
	powered
)

// powerState decides when pcscd powers a card down.
type powerState int

const (
	unpowered powerState = iota
	unused
	inGrace
	inUse
)

// slot is pcscd's side of one slot.
type slot struct {
	handler *ifd.Slot
	ended   *atomic.Bool // pcscd has exited or been killed
	// onEvent is told of each insertion and removal.
	onEvent func(inserted bool)
	// onHidden is told if the slot is left empty with a card in it.
	onHidden func()

	calls     threadLock // spans each call to the handler but Wait and Wake
	powerLock threadLock // spans a decision about power and its call

	mu         sync.Mutex // guards the rest, and is never held across a call
	state      cardState
	power      powerState
	negotiated bool // a protocol has been chosen since the last power-up
	events     int
	restarts   int       // of the card's session by pcscd itself, other than at an insertion
	lastVerb   time.Time // when one last gave the lock back
	there      bool      // what the event thread last saw
	handles    map[*handle]bool
	changed    bell
}

func (s *slot) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
	s.changed.ring()
}

// view is a slot's state at one moment.
type view struct {
	state    cardState
	power    powerState
	events   int
	restarts int
	lastVerb time.Time
	there    bool
}

func (s *slot) view() view {
	s.mu.Lock()
	defer s.mu.Unlock()
	return view{s.state, s.power, s.events, s.restarts, s.lastVerb, s.there}
}

func (s *slot) askPresence() bool {
	s.calls.lock()
	defer s.calls.unlock()
	return s.handler.Present()
}

// activate powers the card up or resets it. A presence call precedes each power call.
func (s *slot) activate(how func() ([]byte, error)) error {
	if !s.askPresence() {
		return errRemoved
	}
	s.calls.lock()
	defer s.calls.unlock()
	_, err := how()
	return err
}

// restart is activate for a card that is not new.
func (s *slot) restart(how func() ([]byte, error)) error {
	return s.activate(func() ([]byte, error) {
		s.update(func() { s.restarts++ })
		return how()
	})
}

func (s *slot) powerDown() error {
	return s.restart(func() ([]byte, error) { return nil, s.handler.PowerDown() })
}

// watch is the event thread. It compares each answer with its own last one,
// and not with what clients are told.
func (s *slot) watch(ready func()) {
	for !s.ended.Load() {
		there := s.view().there
		now := s.askPresence()
		switch {
		case now && !there:
			s.noteInsertion()
		case there && !now:
			s.noteRemoval()
		}
		s.update(func() { s.there = now })
		ready()
		timeout := eventTimeout
		if s.view().power == unused {
			timeout = gracePeriod
		}
		s.handler.Wait(timeout)
		s.powerDownIfUnused()
	}
}

func (s *slot) noteInsertion() {
	err := s.activate(s.handler.PowerUp)
	s.onEvent(true)
	s.update(func() {
		s.state = powered
		s.power = unused
		if err != nil {
			s.state = present
			s.power = unpowered
		}
		s.negotiated = false
		s.events++
	})
}

func (s *slot) noteRemoval() {
	s.onEvent(false)
	s.update(func() {
		s.tellHandlesLocked(errRemoved)
		s.state = absent
		s.negotiated = false
		s.events++
	})
}

func (s *slot) tellHandlesLocked(event error) {
	for h := range s.handles {
		h.event = event
	}
}

func (s *slot) powerDownIfUnused() {
	s.powerLock.lock()
	defer s.powerLock.unlock()
	switch s.view().power {
	case unused:
		_ = s.powerDown() // pcscd ignores the result
		s.update(func() {
			s.power = unpowered
			s.negotiated = false
		})
	case inGrace:
		s.update(func() { s.power = unused })
	}
}

// awaitCard is SCardGetStatusChange. It reports whether there is a card in time.
func (s *slot) awaitCard(ctx context.Context, limit time.Duration) bool {
	deadline := time.Now().Add(limit)
	for !s.ended.Load() {
		s.mu.Lock()
		state := s.state
		changed := s.changed.next()
		s.mu.Unlock()
		if state != absent {
			return true
		}
		if !await(ctx, changed, time.Until(deadline)) {
			break
		}
	}
	return false
}
