package soak

import (
	"math/rand/v2"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
)

// Goroutines cannot be counted from outside pcscd, so this has the handler in
// the test's own process.
func TestGoroutinesStayFlat(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	for _, model := range sim.Models() {
		synctest.Test(t, func(t *testing.T) {
			k := ifdtest.New(t, sim.Config{Model: model})
			if err := k.Sim.Place(card.MustParse("dual"), sim.Antenna); err != nil {
				t.Fatal(err)
			}
			k.Start("timeout=1s")
			troubles := []func(){
				func() { k.Bus.Inject(sim.Fault{Match: sim.NotPoll, Kind: sim.MissingReply}) },
				func() { k.Bus.Unplug(); time.Sleep(time.Second); _ = k.Bus.Plug() },
				func() { _, _ = k.Sim.Swap(card.MustParse("dual")) },
				func() { k.Stop(); k.Attach("timeout=1s") },
				k.Sim.PowerCycle,
			}
			random, first := rand.New(rand.NewPCG(*seed, 0)), 0
			for round := range *apdus / 200 {
				k.WaitCard()
				synctest.Wait()
				if now := runtime.NumGoroutine(); round == 0 {
					first = now
				} else if now > first+2 { // the runtime's own come and go
					t.Fatalf("%s: %d goroutines have become %d", model, first, now)
				}
				troubles[random.IntN(len(troubles))]()
				_, _ = k.Send("0084000008")
			}
		})
	}
}
