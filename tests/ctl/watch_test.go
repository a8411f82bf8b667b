package ctl

import (
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// Asking for the record through the card's slot would turn exclusive programs away.
func TestWatchAsksForTheRecordOnlyThroughAnEmptySlot(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		old := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		fresh := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		d := rig.Start(t, old.Entry("Old"), fresh.Entry("New", "control-slot=on"))
		old.Attach(t, d, "Old")
		fresh.Attach(t, d, "New")
		watch := rig.Spawn(t, rig.Tool(t, "crtctl"), "watch")
		watch.WaitOutput("Old  slot 0 empty")

		old.Load(t, card.MustParse("cpu"))
		fresh.Load(t, card.MustParse("cpu"))
		watch.WaitOutput("New  event 1 inserted by customer")
		const handleClosed = "Stopping polling thread"
		before := len(d.LogLines(handleClosed))
		time.Sleep(time.Second)                                             // It would have asked four times.
		if handles := len(d.LogLines(handleClosed)) - before; handles > 1 { // One may have begun before the card came.
			t.Errorf("watch took the card's slot %d times", handles)
		}
		old.Slot.Do(t, "capture")
		watch.WaitOutput("Old  event 2 captured by verb")
	})
}
