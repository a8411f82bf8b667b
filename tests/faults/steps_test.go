package faults

import (
	"bytes"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// hookAt runs do before (even i) or after (odd i) the matching command i/2+1.
func (k *kiosk) hookAt(i int, match sim.Match, do func()) *sim.Hook {
	if i%2 == 0 {
		return k.Sim.Before(i/2+1, match, do)
	}
	return k.Sim.After(i/2+1, match, do)
}

func TestOutageAtEveryStep(t *testing.T) {
	t.Parallel()
	for name, outage := range map[string]func(*kiosk){
		"power-cut": func(k *kiosk) { k.Sim.PowerCycle() },
		"unplugged": func(k *kiosk) {
			k.Bus.Unplug()
			time.AfterFunc(200*time.Millisecond, func() { _ = k.Bus.Plug() })
		},
	} {
		for _, op := range operations {
			for _, model := range op.models {
				virtual.Parallel(t, fmt.Sprint(name, "/", op.name, "/", model), func(t *testing.T) {
					s := newSweep(t, model, setting{slow: 100 * time.Millisecond}, op)
					if model == sim.CRT310 && op.name == "decrement" && name == "power-cut" {
						s.refusal = "6982" // only the next poll shows why the card has forgotten its key
					}
					for i := range 2 * s.steps() {
						s.ready()
						hook := s.hookAt(i, s.isStep, func() { outage(s.kiosk) })
						if s.once(true); !hook.Fired() || len(s.broken) > 0 {
							t.Fatalf("at %d: struck is %t; %q", i, hook.Fired(), s.broken)
						}
						time.Sleep(promptly)
					}
				})
			}
		}
	}
}

// mishaps are the ways in which one exchange can fail altogether.
var mishaps = []sim.Fault{
	{Kind: sim.Unheard},
	{Kind: sim.Unanswered},
	{Kind: sim.MissingReply},
	{Kind: sim.Flip, Direction: sim.ToHost, Offset: 0, Byte: 0x06 ^ 0x15},
	{Kind: sim.Flip, Direction: sim.ToHost, Offset: 6, Byte: 0x01},
	{Kind: sim.Flip, Direction: sim.ToReader, Offset: 5, Byte: 0x01},
}

// atEveryExchange runs scenario with each mishap at each of its first exchanges.
func atEveryExchange(t *testing.T, exchanges int, scenario func(t *testing.T, f sim.Fault)) {
	for n := 1; n <= exchanges; n++ {
		for _, f := range mishaps {
			f.Match = ifdtest.Nth(n, func(sim.Command) bool { return true })
			synctest.Test(t, func(t *testing.T) {
				defer func() {
					if t.Failed() {
						t.Logf("at exchange %d, %s", n, describe(f))
					}
				}()
				scenario(t, f)
			})
		}
	}
}

// Finding out what a card is takes moves, resets and detection, and a fault
// in any must not leave it mute or taken for another kind.
func TestNewCardUnderFaults(t *testing.T) {
	t.Parallel()
	for spec, models := range map[string][]sim.Model{"dual": allModels, "mifare1k": allModels, "sle4442+mifare1k": {sim.CRT591}, "sle4442": contacts} {
		for _, model := range models {
			t.Run(fmt.Sprint(spec, "/", model), func(t *testing.T) {
				t.Parallel()
				var want []byte
				synctest.Test(t, func(t *testing.T) { want = newKiosk(t, sim.Config{Model: model}, spec).Start().WaitCard().ATR })
				atEveryExchange(t, 12, func(t *testing.T, f sim.Fault) {
					k := newKiosk(t, eager(sim.Config{Model: model, Variants: unkind}), "").stocked()
					k.Start("timeout=1s")
					k.Bus.Inject(f)
					must(t, k.Sim.Place(card.MustParse(spec), sim.Antenna))
					if got := k.WaitCard().ATR; !bytes.Equal(got, want) || k.Sim.Counts().Dispenses > 0 {
						t.Errorf("the ATR is %X, not %X, after %d dispenses", got, want, k.Sim.Counts().Dispenses)
					}
				})
			})
		}
	}
}

// The card inside after a power cut may be the last customer's.
func TestPowerCutIsNotForgottenUnderFaults(t *testing.T) {
	t.Parallel()
	for _, model := range creators {
		t.Run(string(model), func(t *testing.T) {
			t.Parallel()
			atEveryExchange(t, 10, func(t *testing.T, f sim.Fault) {
				k := newKiosk(t, sim.Config{Model: model}, "").stocked()
				k.Start("on-start=capture")
				must(t, k.Sim.Place(card.MustParse("dual"), sim.Antenna))
				before := k.WaitCard()
				k.Bus.Inject(f)
				k.Sim.PowerCycle()
				ifdtest.Eventually(t, "the capture", func() bool { return len(k.Sim.Bin()) == 1 })
				time.Sleep(time.Second)
				if events := k.State().Events - before.Events; events != 1 || k.Sim.Counts().Dispenses > 0 {
					t.Errorf("%d events, and %d dispenses", events, k.Sim.Counts().Dispenses)
				}
			})
		})
	}
}

// With an empty channel, a CRT-591 dispenses on any move. The handler looks
// first, so only a card pulled from inside after the last reply can fool it.
func TestPulledCardDispensesNoOther(t *testing.T) {
	t.Parallel()
	const move, detect = 0x32, 0x50
	for _, request := range []string{"eject", "capture", "interface contactless", "interface auto"} {
		for i := range 24 {
			virtual.Parallel(t, fmt.Sprint(request, "/", i), func(t *testing.T) {
				k := newKiosk(t, sim.Config{Model: sim.CRT591}, "sle4442+mifare1k").stocked()
				k.Start().WaitCard()
				k.Sim.ResetCounts()
				seen := 0
				k.hookAt(i, nil, func() {
					seen = k.Sim.Counts().Commands
					_, _ = k.Sim.Remove()
				})
				k.Verb(request)
				time.Sleep(time.Second)
				if k.Sim.Counts().Dispenses == 0 {
					return
				}
				if next := k.Sim.Log()[seen]; next.CM != move && next.CM != detect {
					t.Errorf("a card was dispensed, though the reply to %v showed none inside", next.Code)
				}
			})
		}
	}
}
