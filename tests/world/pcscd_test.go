package world

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/ifd"
)

// This file is a model of pcscd, as far as a handler can tell the difference:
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

// threadLock is a pthread mutex. It keeps no order: a waiter has to be
// scheduled after the release, and whoever asks first in that time wins.
type threadLock struct {
	mu       sync.Mutex
	held     bool
	released bell
	dice     dice
}

func (l *threadLock) lock() {
	for {
		l.mu.Lock()
		if !l.held {
			l.held = true
			l.mu.Unlock()
			return
		}
		released := l.released.next()
		l.mu.Unlock()
		<-released
		l.awaitProcessor()
	}
}

// awaitProcessor is the time until a thread runs again.
func (l *threadLock) awaitProcessor() {
	l.mu.Lock()
	latency := l.dice.between(0, pick(l.dice, ms/10, ms/10, 2*ms, 50*ms))
	l.mu.Unlock()
	time.Sleep(latency)
}

func (l *threadLock) unlock() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.held = false
	l.released.ring()
}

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

// handle is a connection to a slot.
type handle struct {
	*slot
	event error // errRemoved or errReset, until a reconnect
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

func (s *slot) connectDirect() *handle {
	h := &handle{slot: s}
	s.update(func() { s.handles[h] = true })
	return h
}

func (s *slot) connect() (*handle, error) {
	if s.view().state == absent {
		return nil, errNoSmartcard
	}
	if err := s.powerForClient(); err != nil {
		return nil, err
	}
	if err := s.negotiate(); err != nil {
		return nil, err
	}
	return s.connectDirect(), nil
}

func (s *slot) powerForClient() error {
	s.powerLock.lock()
	defer s.powerLock.unlock()
	if s.view().power == unpowered {
		if s.restart(s.handler.PowerUp) == nil {
			s.update(func() { s.state = powered })
		}
	}
	if s.view().state != powered {
		return errUnpowered
	}
	s.update(func() { s.power = inUse })
	return nil
}

// negotiate cannot fail: if the handler declines, pcscd keeps the ATR's default.
func (s *slot) negotiate() error {
	s.calls.lock()
	defer s.calls.unlock()
	if s.ended.Load() {
		return errNoService
	}
	s.update(func() { s.negotiated = true })
	return nil
}

// disposition is what a reconnect or a disconnect does to the card.
type disposition string

const (
	leaveCard   disposition = "leave"
	resetCard   disposition = "reset"
	unpowerCard disposition = "unpower"
)

// reconnect forgets any event, a removal too.
func (h *handle) reconnect(how disposition) error {
	h.update(func() { h.tellHandlesLocked(errReset) })
	activation := h.handler.Reset
	if how == unpowerCard {
		_ = h.powerDown() // pcscd ignores the result
		activation = h.handler.PowerUp
	}
	if err := h.notePower(h.restart(activation), powered); err != nil {
		return err
	}
	if err := h.negotiate(); err != nil {
		return err
	}
	h.update(func() {
		h.power = inUse
		h.event = nil
	})
	return nil
}

// notePower takes in the result of a client's power call.
func (s *slot) notePower(err error, onSuccess cardState) error {
	state := onSuccess
	switch {
	case errors.Is(err, errRemoved):
		state = absent
		err = errNoSmartcard
	case err != nil:
		state = present
		err = errUnresponsive
	}
	s.update(func() {
		s.state = state
		s.negotiated = false
	})
	return err
}

func (h *handle) disconnect(how disposition) {
	if how != leaveCard {
		h.update(func() { h.tellHandlesLocked(errReset) })
	}
	switch how {
	case resetCard:
		_ = h.notePower(h.restart(h.handler.Reset), powered)
	case unpowerCard:
		err := h.powerDown()
		h.update(func() { h.power = unpowered })
		_ = h.notePower(err, present)
	}
	last := false
	h.update(func() {
		delete(h.handles, h)
		last = len(h.handles) == 0
	})
	if last {
		h.beginGrace()
	}
}

func (s *slot) beginGrace() {
	s.powerLock.lock()
	s.update(func() {
		if s.power != unpowered {
			s.power = inGrace
		}
	})
	s.powerLock.unlock()
	s.calls.lock() // pcscd asks for the address of Wake each time
	s.calls.unlock()
	s.handler.Wake()
}

// check is what pcscd makes sure of before an APDU queues.
func (h *handle) check() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case h.ended.Load():
		return errNoService
	case h.event != nil:
		return h.event
	case h.state == absent:
		return errNoSmartcard
	case !h.negotiated:
		return errProtoMismatch
	}
	return nil
}

func (h *handle) transmit(command []byte) ([]byte, error) {
	if err := h.check(); err != nil {
		return nil, err
	}
	h.calls.lock()
	answer, err := h.handler.Transmit(command)
	answer = bytes.Clone(answer)
	h.calls.unlock()
	if errors.Is(err, drivers.ErrNoCard) {
		h.noteNotPresent()
	}
	if h.ended.Load() {
		return nil, errNoService
	}
	return answer, err
}

// noteNotPresent follows IFD_ICC_NOT_PRESENT, of which the event thread learns
// nothing. If that thread has just announced a card, clients never see it.
func (s *slot) noteNotPresent() {
	before := s.view().events
	s.calls.awaitProcessor()
	hidesCard := false
	s.update(func() {
		hidesCard = s.events != before && s.state != absent
		s.state = absent
		s.negotiated = false
	})
	if hidesCard && !s.ended.Load() {
		s.onHidden()
	}
}

func (h *handle) control(request string) ([]byte, error) {
	h.calls.lock()
	defer h.calls.unlock()
	reply, err := h.handler.Control(verbCode, []byte(request))
	h.update(func() { h.lastVerb = time.Now() })
	if h.ended.Load() {
		return nil, errNoService
	}
	return bytes.Clone(reply), err
}
