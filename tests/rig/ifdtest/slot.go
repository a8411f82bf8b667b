package ifdtest

import (
	"encoding/json"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/ifd"
	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

// Slot is a slot with pcscd's event thread, which powers each new card. Unlike
// pcscd's, it leaves an unused card powered.
type Slot struct {
	*ifd.Slot

	t       testing.TB
	state   atomic.Pointer[State]
	stopped atomic.Bool
	done    sync.WaitGroup
}

// State is what pcscd would tell applications of a slot.
type State struct {
	Present bool
	ATR     []byte // nil if the card is mute
	Events  int    // insertions and removals so far
}

func (h *Host) watch(lun uint32) *Slot {
	slot, err := h.Slot(lun)
	if err != nil {
		h.t.Fatal(err)
	}
	s := &Slot{Slot: slot, t: h.t}
	s.state.Store(&State{})
	s.done.Go(func() {
		for !s.stopped.Load() {
			s.noteEvent()
			s.Wait(10 * time.Minute)
		}
	})
	return s
}

// noteEvent asks for presence, and powers a card that is new.
func (s *Slot) noteEvent() {
	old := s.State()
	present := s.Present()
	if present == old.Present {
		return
	}
	next := State{Present: present, Events: old.Events + 1}
	if present {
		next.ATR, _ = s.PowerUp() // a mute card has no ATR
	}
	s.state.Store(&next)
}

func (s *Slot) stop() {
	s.stopped.Store(true)
	s.Wake()
	s.done.Wait()
}

// State returns the slot's state now.
func (s *Slot) State() State { return *s.state.Load() }

// Eventually waits for a condition, and returns how long that took.
func Eventually(t testing.TB, what string, condition func() bool) time.Duration {
	t.Helper()
	began := time.Now()
	for !condition() {
		if time.Since(began) > Patience {
			t.Fatalf("waited %v for %s", Patience, what)
		}
		time.Sleep(5 * time.Millisecond)
	}
	return time.Since(began)
}

// WaitOnline waits until the reader answers.
func (s *Slot) WaitOnline() {
	s.t.Helper()
	Eventually(s.t, "the reader", func() bool { return s.Verb("status")["online"] == true })
}

// WaitCard waits for a card that answers.
func (s *Slot) WaitCard() State {
	s.t.Helper()
	return s.WaitNextCard(State{})
}

// WaitNextCard waits for a card that answers, inserted after the given state.
func (s *Slot) WaitNextCard(since State) State {
	s.t.Helper()
	Eventually(s.t, "a card", func() bool {
		now := s.State()
		return now.ATR != nil && now.Events > since.Events
	})
	return s.State()
}

// WaitEmpty waits until there is no card.
func (s *Slot) WaitEmpty() {
	s.t.Helper()
	Eventually(s.t, "an empty slot", func() bool { return !s.State().Present })
}

// Verb sends a verb and decodes the reply, which may be a refusal.
func (s *Slot) Verb(request string) (reply map[string]any) {
	s.t.Helper()
	text, err := s.Control(control.Code, []byte(request))
	if err == nil {
		err = json.Unmarshal(text, &reply)
	}
	if err != nil {
		s.t.Fatalf("%s: %v in %q", request, err, text)
	}
	return reply
}

// Do is Verb, but ends the test on a refusal.
func (s *Slot) Do(request string) map[string]any {
	s.t.Helper()
	reply := s.Verb(request)
	if reply["ok"] != true {
		s.t.Fatalf("%s: %v", request, reply)
	}
	return reply
}

// Send transmits an APDU given in hex, and returns the answer in upper-case hex.
func (s *Slot) Send(command string) (string, error) {
	answer, err := s.Transmit(hextest.Bytes(command))
	return fmt.Sprintf("%X", answer), err
}

// Expect ends the test unless an APDU gets exactly this answer.
func (s *Slot) Expect(command, want string) {
	s.t.Helper()
	got, err := s.Send(command)
	if err != nil || got != strings.ReplaceAll(want, " ", "") {
		s.t.Fatalf("%s gave %s, %v; want %s", command, got, err, want)
	}
}
