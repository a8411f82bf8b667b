package faults

import (
	"errors"
	"fmt"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

const (
	// promptly is the bound on a call that a reader ignores, and on a recovery.
	promptly = 2 * time.Second
	// afterSearch is the bound on a recovery for which the rate must be found.
	afterSearch = 5 * time.Second
	// tidyUp is what cancelling and fencing may add to a command's own limit.
	tidyUp = 1500 * time.Millisecond
)

// failAPDU sends an APDU that must fail, and returns how long that took.
func (k *kiosk) failAPDU() (time.Duration, error) {
	k.t.Helper()
	command, _ := tagged(k.card)
	began := time.Now()
	answer, err := k.Send(command)
	if err == nil {
		k.t.Fatalf("the APDU was answered with %s", answer)
	}
	return time.Since(began), err
}

func TestIgnoredAPDUFailsPromptly(t *testing.T) {
	t.Parallel()
	causes := map[string]func(*kiosk){
		"switched-off": func(k *kiosk) { k.Sim.PowerOff() },
		"off-during-a-poll": func(k *kiosk) {
			ifdtest.Eventually(k.t, "a poll", k.Sim.Before(1, nil, k.Sim.PowerOff).Fired)
		},
		"off-before-a-poll": func(k *kiosk) {
			k.Sim.PowerOff()
			sent := k.Bus.Traffic().ToReader
			ifdtest.Eventually(k.t, "a poll", func() bool { return k.Bus.Traffic().ToReader > sent })
		},
		"deaf-to-it": func(k *kiosk) {
			for range 5 {
				k.Bus.Inject(sim.Fault{Match: ifdtest.Nth(1, isTagged), Kind: sim.Unheard})
				k.Bus.Inject(sim.Fault{Match: ifdtest.Nth(2, isTagged), Kind: sim.Unheard})
			}
		},
	}
	for _, model := range creators {
		for name, cause := range causes {
			virtual.Parallel(t, fmt.Sprint(model, "/", name), func(t *testing.T) {
				k := working(t, sim.Config{Model: model})
				k.Bus.SetPaced(true)
				cause(k)
				if took, _ := k.failAPDU(); took > promptly {
					t.Errorf("the error came after %v", took)
				}
			})
		}
	}
}

func TestUnansweredAPDUFailsAtItsLimit(t *testing.T) {
	t.Parallel()
	for _, model := range allModels {
		for option, limit := range map[string]time.Duration{"": 20 * time.Second, "timeout=3s": 3 * time.Second} {
			virtual.Parallel(t, fmt.Sprint(model, "/", limit), func(t *testing.T) {
				k := working(t, sim.Config{Model: model}, option)
				k.card.Processor().SetDelay(limit - 10*time.Millisecond)
				k.Expect(tagged(k.card))
				k.card.Processor().SetDelay(time.Hour)
				took, err := k.failAPDU()
				if took < limit || took > limit+tidyUp || !errors.Is(err, drivers.ErrOutcomeUnknown) {
					t.Errorf("after %v: %v", took, err)
				}
			})
		}
	}
}

func TestUnansweredMotionIsNeverCancelled(t *testing.T) {
	onEach(t, creators, func(t *testing.T, model sim.Model) {
		const limit = 15 * time.Second
		k := working(t, sim.Config{Model: model}, "timeout=1s")
		k.Sim.SetTiming(sim.Timing{Motion: time.Minute})
		within(t, limit+tidyUp+time.Second, "the capture", func() {
			if reply := k.Verb("capture"); reply["error"] != "outcome-unknown" {
				t.Errorf("capture gave %v", reply)
			}
		})
		k.WaitOnline()
		if counts := k.Sim.Counts(); counts.Cancels != 0 || len(k.Sim.Bin()) != 1 {
			t.Errorf("%d cancellations, and %d cards in the bin", counts.Cancels, len(k.Sim.Bin()))
		}
	})
}

// noises are streams that each part of a link might take for a reason to wait.
var noises = map[string][]byte{
	"every-byte":  nil,
	"ack":         {0x06},
	"nak":         {0x15},
	"eot":         {0x04},
	"long-starts": {0xF2, 0x00, 0x02, 0x00, 0x02, 0x01, 0xFF, 0x55, 0xAA, 0xA6, 0x00, 0xFF, 0x01},
	"f2-frames":   {0xF2, 0x00, 0x00, 0x06, 'P', 0x77, 0x30, '2', '1', '0', 0x03, 0xD3},
	"310-frames":  {0x02, 0x00, 0x02, 0x77, 0x30, 0x03, 0x44},
	"cr08-frames": {0x55, 0xAA, 0x77, 0x00, 0x00, 0x00, 0x88},
}

func TestNoiseHoldsNoCallOpen(t *testing.T) {
	t.Parallel()
	for _, model := range []sim.Model{sim.CRT310, sim.CRT591, sim.CR08} {
		for name, pattern := range noises {
			virtual.Parallel(t, fmt.Sprint(model, "/", name), func(t *testing.T) {
				k := working(t, eager(sim.Config{Model: model}))
				k.Sim.Before(1, isTagged, func() { k.Bus.StartNoise(pattern...) })
				before := k.State()
				limit := afterSearch
				if model == sim.CR08 && name == "cr08-frames" {
					limit = 20*time.Second + tidyUp // it may send any number of frames unasked
				}
				if took, _ := k.failAPDU(); took > limit {
					t.Errorf("the APDU failed after %v", took)
				}
				for range 3 {
					within(t, afterSearch, "status", func() { k.Verb("status") })
					time.Sleep(time.Second)
				}
				k.Bus.StopNoise()
				k.back(before, promptly)
			})
		}
	}
}

// This test is not parallel, as it measures the whole heap.
func TestNoiseGrowsNoMemory(t *testing.T) {
	heap := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	for _, model := range []sim.Model{sim.CRT310, sim.CRT591, sim.CR08} {
		synctest.Test(t, func(t *testing.T) {
			k := ifdtest.New(t, sim.Config{Model: model, Baud: 38400}).Start("baud=38400")
			k.Bus.StartNoise()
			time.Sleep(10 * time.Second)
			before, lines := heap(), len(k.Host.Log())
			time.Sleep(2 * time.Minute) // over 400 kB of noise
			if grown := heap() - before; grown > 100_000 || len(k.Host.Log()) > lines {
				t.Errorf("%s: the heap grew by %d bytes, and the log by %d lines", model, grown, len(k.Host.Log())-lines)
			}
		})
	}
}
