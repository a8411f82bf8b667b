package rig

import (
	"errors"
	"fmt"
	"regexp"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
)

// Slot is what PC/SC calls a reader: pcscd's name for one slot, "Kiosk 00 01".
type Slot string

// State is what SCardGetStatusChange says of a slot.
type State struct {
	Flags pcsc.StateFlag
	// Events counts the insertions and removals that pcscd has seen.
	Events int
	ATR    []byte
}

// Has reports whether one of the flags is set.
func (s State) Has(flags pcsc.StateFlag) bool {
	return s.Flags&flags != 0
}

// Context connects to pcscd for the rest of the test.
func Context(t testing.TB) *pcsc.Context {
	t.Helper()
	ctx := establish(t)
	t.Cleanup(func() { release(ctx) })
	return ctx
}

func establish(t testing.TB) *pcsc.Context {
	t.Helper()
	testDir() // It panics outside Run, where the client would reach the system's pcscd.
	ctx, err := pcsc.EstablishContext()
	Must(t, err)
	return ctx
}

func release(ctx *pcsc.Context) {
	_ = ctx.Release() // fails if the test has stopped pcscd
}

// Slots lists every slot of every reader.
func Slots(t testing.TB) []Slot {
	t.Helper()
	ctx := establish(t)
	defer release(ctx)
	names, err := ctx.ListReaders()
	if !errors.Is(err, pcsc.ErrNoReadersAvailable) {
		Must(t, err)
	}
	var slots []Slot
	for _, name := range names {
		slots = append(slots, Slot(name))
	}
	return slots
}

// FindSlot waits for slot n of the reader with this FRIENDLYNAME: 0 is the card, 1 the first SAM.
func FindSlot(t testing.TB, name string, n int) Slot {
	t.Helper()
	pattern := regexp.MustCompile(fmt.Sprintf(`^%s [0-9A-F]{2} %02X$`, regexp.QuoteMeta(name), n))
	var found Slot
	Eventually(t, fmt.Sprintf("slot %d of %q to be listed", n, name), func() bool {
		for _, slot := range Slots(t) {
			if pattern.MatchString(string(slot)) {
				found = slot
			}
		}
		return found != ""
	})
	return found
}

// State is the slot's state now.
func (s Slot) State(t testing.TB) State {
	t.Helper()
	return s.WaitState(t, "any state", func(State) bool { return true })
}

// WaitPresent waits for a card, a mute one too.
func (s Slot) WaitPresent(t testing.TB) State {
	t.Helper()
	return s.WaitState(t, "a card", func(state State) bool { return state.Has(pcsc.StatePresent) })
}

// WaitEmpty waits until there is no card.
func (s Slot) WaitEmpty(t testing.TB) State {
	t.Helper()
	return s.WaitState(t, "no card", func(state State) bool { return state.Has(pcsc.StateEmpty) })
}

// WaitNextCard waits for a card that was inserted later than the given state.
func (s Slot) WaitNextCard(t testing.TB, since State) State {
	t.Helper()
	return s.WaitState(t, "another insertion", func(state State) bool {
		return state.Has(pcsc.StatePresent) && state.Events > since.Events
	})
}

// WaitState sleeps in SCardGetStatusChange until the slot's state is a wanted one.
func (s Slot) WaitState(t testing.TB, what string, wanted func(State) bool) State {
	t.Helper()
	state, ok := s.Watch(t, Patience, wanted)
	if !ok {
		t.Fatalf("waited %v for %s in %q; its flags are %#x after %d events", Patience, what, s, state.Flags, state.Events)
	}
	return state
}

// recount is how often Watch reads a state afresh while pcscd has counted no
// event. libpcsclite takes a count of 0 for none given, so it would sleep
// through a removal and an insertion that came together.
const recount = time.Second

// Watch is WaitState for what may never happen: it returns false after limit.
func (s Slot) Watch(t testing.TB, limit time.Duration, wanted func(State) bool) (State, bool) {
	t.Helper()
	ctx := establish(t)
	defer release(ctx)
	rows := []pcsc.ReaderState{{Reader: string(s)}}
	var state State
	deadline := time.Now().Add(limit)
	for {
		wait := max(time.Until(deadline), 0)
		if state.Events == 0 {
			wait = min(wait, recount)
		}
		err := ctx.GetStatusChange(rows, wait)
		if errors.Is(err, pcsc.ErrTimeout) {
			if !time.Now().Before(deadline) {
				return state, false
			}
			rows[0].CurrentState = pcsc.StateUnaware
			continue
		}
		Must(t, err)
		row := &rows[0]
		// The upper half of the state is pcscd's count of events.
		state = State{
			Flags:  row.EventState & 0xFFFF &^ pcsc.StateChanged,
			Events: int(row.EventState >> 16),
			ATR:    row.Atr,
		}
		if wanted(state) {
			return state, true
		}
		row.CurrentState = row.EventState
	}
}
