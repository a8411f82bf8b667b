package ifd

import (
	"testing"
	"testing/synctest"
	"time"
)

// woken reports whether a wait ended before its timeout.
func woken(p *presence) bool {
	began := time.Now()
	p.wait(time.Minute)
	return time.Since(began) < time.Minute
}

func TestOnlyAChangeWakes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPresence(lateWake)
		p.set(true)
		if !woken(p) || !p.answer() {
			t.Fatal("the insertion was missed")
		}
		p.set(true)
		if woken(p) {
			t.Error("woken with no change, on which pcscd powers the card down")
		}
	})
}

func TestAQuickSwapShowsAsRemovalThenInsertion(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPresence(lateWake)
		p.set(true)
		woken(p)
		p.set(false)
		p.set(true)
		if p.answer() {
			t.Fatal("a power call before the wait saw the new card")
		}
		if !woken(p) {
			t.Fatal("not woken for the removal")
		}
		for range 2 { // pcscd's power-down asks, and then its event thread
			if p.answer() {
				t.Fatal("the removal was swallowed")
			}
		}
		if !woken(p) || !p.answer() {
			t.Fatal("the insertion was missed")
		}
		if woken(p) {
			t.Error("woken once too often")
		}
	})
}

func TestACallerWhoPollsSeesASwapToo(t *testing.T) {
	p := newPresence(lateWake)
	p.set(true)
	p.set(false)
	p.set(true)
	if first, second := p.answer(), p.answer(); first || !second {
		t.Errorf("got %v, then %v", first, second)
	}
}

func TestAWakeFromBeforeAWaitLeavesTimeToConnect(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPresence(lateWake)
		for wakeAfter, want := range map[time.Duration]time.Duration{0: lateWake, 3 * time.Second: 3 * time.Second} {
			time.AfterFunc(wakeAfter, p.wake)
			began := time.Now()
			p.wait(time.Minute)
			if took := time.Since(began); took != want {
				t.Errorf("a wake after %v ended the wait after %v", wakeAfter, took)
			}
		}
	})
}
