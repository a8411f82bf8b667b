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
		p := newPresence()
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
		p := newPresence()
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
	p := newPresence()
	p.set(true)
	p.set(false)
	p.set(true)
	if first, second := p.answer(), p.answer(); first || !second {
		t.Errorf("got %v, then %v", first, second)
	}
}
