package faults

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

const queueRounds = 10

// pcscd checks a handle before its APDU queues for the slot. One that is waiting
// when the session ends must not run on the card once that has been reset.
func TestThroughPcscdQueuedAPDUsFailWithTheirSession(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		r.Start(t)
		plastic := card.MustParse("cpu-t1")
		state := r.Load(t, plastic)
		for round := range queueRounds {
			var handles []*rig.Card
			for range 6 {
				handles = append(handles, r.Slot.Connect(t))
			}
			resets := plastic.Counts().Resets
			command := rig.Hex(fmt.Sprintf("80EE0000 02 CA%02X 02", byte(round)))
			var leaks atomic.Int32
			r.After(20, sim.Carrying(command), func() {
				r.Bus.Inject(sim.Fault{Match: sim.Carrying(command), Kind: sim.Flip, Direction: sim.ToHost, Offset: 8, Byte: 1})
			})

			var clients sync.WaitGroup
			for _, handle := range handles {
				clients.Go(func() {
					for {
						if _, err := handle.Transmit(command); err != nil {
							return
						}
						if plastic.Counts().Resets != resets {
							leaks.Add(1)
							return
						}
					}
				})
			}
			clients.Wait()
			if leaks.Load() > 0 {
				t.Fatalf("round %d: %d APDUs succeeded after the card had been reset", round, leaks.Load())
			}
			state = r.Slot.WaitNextCard(t, state) // The slot must not stay empty.
			for _, handle := range handles {
				_ = handle.Disconnect(pcsc.LeaveCard)
			}
		}
	})
}
