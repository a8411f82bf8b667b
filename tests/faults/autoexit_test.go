package faults

import (
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// The file's name makes this the first test, so that its minute passes beside the rest.
func TestThroughPcscdAutoExit(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		d, applications := startAll(t, "--auto-exit")
		for _, a := range applications {
			a.disconnect()
		}
		// pcscd's wait is fixed at 60 s. It can then miss its own signal, and stay
		// in accept until one more client comes.
		if !d.EndsWithin(65 * time.Second) {
			d.Knock()
		}
		if state := d.Wait(); !state.Exited() {
			t.Errorf("pcscd ended with %v", state)
		}
		for _, a := range applications {
			if a.Model() != sim.CR08 && a.EntryOpen() {
				t.Errorf("%s: the gate is open, with nobody to give a card back", a.Model())
			}
		}
		d.Start()
		resume(t, d, applications)
	})
}
