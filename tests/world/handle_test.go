package world

import (
	"bytes"
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// handle is a connection to a slot.
type handle struct {
	*slot
	event error // errRemoved or errReset, until a reconnect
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
