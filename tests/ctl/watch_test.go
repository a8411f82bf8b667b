package ctl

import (
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// Asking for the record through the card's slot would turn exclusive programs away.
func TestWatchFollowsTheRecordUnaskedOnlyThroughAControlSlot(t *testing.T) {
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
		watch.WaitOutput("inserted by customer")
		fresh.Slot.Do(t, "capture")
		watch.WaitOutput("captured by verb")
		if strings.Contains(watch.Output(), "Old  event") {
			t.Errorf("watch took the card's slot:\n%s", watch.Output())
		}
	})
}
