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

// countAfterReset counts the times that command comes after the card's next reset.
// It looks in the reader, since a client may wake with a sound answer only after that reset.
func countAfterReset(r *rig.Reader, plastic *card.Card, command []byte) *atomic.Int32 {
	resets := plastic.Counts().Resets
	var count atomic.Int32
	var look func()
	look = func() {
		if plastic.Counts().Resets != resets {
			count.Add(1)
		}
		r.Before(1, sim.Carrying(command), look)
	}
	r.Before(1, sim.Carrying(command), look)
	return &count
}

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
			command := rig.Hex(fmt.Sprintf("80EE0000 02 CA%02X 02", byte(round)))
			leaks := countAfterReset(r, plastic, command)
			r.After(20, sim.Carrying(command), func() {
				r.Bus.Inject(sim.Fault{Match: sim.Carrying(command), Kind: sim.Flip, Direction: sim.ToHost, Offset: 8, Byte: 1})
			})

			var clients sync.WaitGroup
			for _, handle := range handles {
				clients.Go(func() {
					for leaks.Load() == 0 {
						if _, err := handle.Transmit(command); err != nil {
							return
						}
					}
				})
			}
			clients.Wait()
			if leaks.Load() > 0 {
				t.Fatalf("round %d: %d APDUs reached the card after it had been reset", round, leaks.Load())
			}
			state = r.Slot.WaitNextCard(t, state) // The slot must not stay empty.
			for _, handle := range handles {
				_ = handle.Disconnect(pcsc.LeaveCard)
			}
		}
	})
}
