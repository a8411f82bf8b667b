package faults

import (
	"fmt"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// slowestRates are the last that a search comes to.
var slowestRates = map[sim.Model]int{sim.CRT310: 1200, sim.CRT591: 9600, sim.CRT711: 9600, sim.CR08: 9600}

// eager makes a CR08 repeat a resting card's number often. Its own interval, by
// default 2 s, would add to every bound, whatever the host did.
func eager(config sim.Config) sim.Config {
	config.CR08.Interval = 100 * time.Millisecond
	return config
}

// atEachPhase runs body for both tempers of each model, with outages of many
// lengths, so that their ends fall in every part of a search.
func atEachPhase(t *testing.T, body func(t *testing.T, config sim.Config, outage time.Duration)) {
	t.Parallel()
	for _, model := range allModels {
		for _, variants := range []sim.Variant{0, unkind} {
			for outage := time.Duration(0); outage < 6*time.Second; outage += 370 * time.Millisecond {
				virtual.Parallel(t, fmt.Sprintf("%s/unkind=%t/%v", model, variants != 0, outage), func(t *testing.T) {
					body(t, eager(sim.Config{Model: model, Variants: variants}), outage)
				})
			}
		}
	}
}

// back checks that the card is in use again within limit, and never moved out.
func (k *kiosk) back(since ifdtest.State, limit time.Duration) {
	k.t.Helper()
	within(k.t, limit, "the recovery", func() { k.WaitNextCard(since) })
	k.Expect(tagged(k.card))
	if k.Sim.Card() != k.card || k.Sim.Counts().Dispenses != 0 {
		k.t.Errorf("the card is %v, after %d dispenses", k.Sim.Position(), k.Sim.Counts().Dispenses)
	}
}

// stocked gives a dispenser cards that it must not let go of.
func (k *kiosk) stocked() *kiosk {
	if k.Sim.Model() == sim.CRT591 {
		must(k.t, k.Sim.Stack(card.MustParse("cpu"), card.MustParse("cpu")))
	}
	return k
}

func TestAbsentAtStart(t *testing.T) {
	atEachPhase(t, func(t *testing.T, config sim.Config, outage time.Duration) {
		k := newKiosk(t, config, cpuSpec(config.Model)).stocked()
		k.Bus.Unplug()
		k.Attach()
		time.Sleep(outage)
		must(t, k.Bus.Plug())
		k.back(ifdtest.State{}, promptly)
	})
}

func TestSilentAtStartAndAtAnotherRate(t *testing.T) {
	atEachPhase(t, func(t *testing.T, config sim.Config, outage time.Duration) {
		config.Baud = slowestRates[config.Model]
		config.Initialised = true
		k := newKiosk(t, config, cpuSpec(config.Model)).stocked()
		k.Bus.SetPaced(true)
		k.Bus.StartNoise(0x00)
		k.Attach()
		time.Sleep(outage)
		k.Bus.StopNoise()
		k.back(ifdtest.State{}, afterSearch)
	})
}

func TestUnpluggedWhileIdle(t *testing.T) {
	atEachPhase(t, func(t *testing.T, config sim.Config, outage time.Duration) {
		k := working(t, config).stocked()
		before := k.State()
		k.Bus.Unplug()
		time.Sleep(outage)
		must(t, k.Bus.Plug())
		k.back(before, promptly)
	})
}

func TestUnpluggedInMidAPDU(t *testing.T) {
	atEachPhase(t, func(t *testing.T, config sim.Config, outage time.Duration) {
		k := working(t, config).stocked()
		before := k.State()
		k.card.Processor().SetDelay(400 * time.Millisecond)
		time.AfterFunc(100*time.Millisecond, k.Bus.Unplug)
		if took, _ := k.failAPDU(); took != 100*time.Millisecond {
			t.Errorf("the APDU failed after %v", took)
		}
		k.card.Processor().SetDelay(0)
		time.Sleep(outage)
		must(t, k.Bus.Plug())
		k.back(before, promptly)
		if runs := taggedRuns(k.card); runs != 3 {
			t.Errorf("three APDUs ran %d times", runs)
		}
	})
}

func TestPowerCycled(t *testing.T) {
	atEachPhase(t, func(t *testing.T, config sim.Config, outage time.Duration) {
		k := working(t, config).stocked()
		before := k.State()
		k.Sim.PowerOff()
		if config.Model == sim.CR08 {
			_, _ = k.failAPDU() // nothing else shows it: see TestCR08HidesAQuickPowerCycle
		}
		time.Sleep(outage)
		k.Sim.PowerOn()
		k.back(before, promptly)
	})
}

// A session's state, here a verified PIN, must not seem to outlive a restart.
func TestPowerCycleEndsSessions(t *testing.T) {
	onEach(t, creators, func(t *testing.T, model sim.Model) {
		k := newKiosk(t, sim.Config{Model: model}, cpuSpec(model))
		must(t, k.Sim.PutSAM(2, card.MustParse("cpu")))
		k.Start("sams=2")
		for _, first := range []*ifdtest.Slot{k.Slot, k.Slots[2]} {
			cardWas, samWas := k.WaitCard(), k.Slots[2].WaitCard()
			first.Expect("00200000 04 31323334", "9000")
			k.Sim.PowerCycle()
			if answer, err := first.Send("00200000"); err == nil {
				t.Errorf("the old session got %s", answer)
			}
			within(t, promptly, "the recovery", func() { k.WaitNextCard(cardWas); k.Slots[2].WaitNextCard(samWas) })
			first.Expect("00200000", "63C3")
		}
	})
}

// The last host died with a command under way, or half sent.
func TestInheritedExchange(t *testing.T) {
	t.Parallel()
	for _, model := range allModels {
		for name, f := range map[string]sim.Fault{
			"slow-card":    {Kind: sim.Stall, Direction: sim.ToHost, Offset: 1000},
			"half-a-frame": {Kind: sim.Cut, Direction: sim.ToReader, Offset: 9},
			"half-a-reply": {Kind: sim.Stall, Direction: sim.ToHost, Offset: 9, Delay: 50 * time.Millisecond},
			"no-enq":       {Kind: sim.Cut, Direction: sim.ToReader, Offset: 23},
		} {
			virtual.Parallel(t, fmt.Sprint(model, "/", name), func(t *testing.T) {
				k := working(t, eager(sim.Config{Model: model, Variants: unkind})).stocked()
				const busy = 700 * time.Millisecond
				k.card.Processor().SetDelay(busy)
				f.Match = isTagged
				k.Bus.Inject(f)
				time.AfterFunc(10*time.Millisecond, k.Bus.Unplug) // the handler cannot tidy up
				_, _ = k.failAPDU()
				k.Stop()
				k.card.Processor().SetDelay(0)
				runs := taggedRuns(k.card)
				must(t, k.Bus.Plug())
				k.Attach()
				k.back(ifdtest.State{}, busy+afterSearch)
				if taggedRuns(k.card) != runs+1 {
					t.Error("the dead host's command ran after the restart")
				}
			})
		}
	}
}

func TestCR08LeftInsideStart(t *testing.T) {
	t.Parallel()
	abandon := func(t *testing.T, variants sim.Variant) *kiosk {
		k := working(t, sim.Config{Model: sim.CR08, Variants: variants})
		k.Bus.Unplug()
		k.Stop()
		time.Sleep(time.Minute)
		k.card = card.MustParse("type-a") // which the reader does not look for
		_, err := k.Sim.Swap(k.card)
		must(t, err)
		must(t, k.Bus.Plug())
		k.Attach()
		return k
	}
	virtual.Parallel(t, "revived", func(t *testing.T) { abandon(t, 0).back(ifdtest.State{}, promptly) })
	virtual.Parallel(t, "wedged", func(t *testing.T) {
		k := abandon(t, sim.WedgeOnAbandon)
		time.Sleep(time.Minute)
		if advice := k.Host.Log("error: ", "switch the reader off"); len(advice) != 1 {
			t.Errorf("the advice to power-cycle came %d times", len(advice))
		}
		k.Sim.PowerCycle()
		k.back(ifdtest.State{}, promptly)
	})
}

func TestLastingFaultIsLoggedOnce(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]struct{ begin, end func(*kiosk) }{
		"unplugged": {func(k *kiosk) { k.Bus.Unplug() }, func(k *kiosk) { must(k.t, k.Bus.Plug()) }},
		"silent":    {func(k *kiosk) { k.Sim.PowerOff() }, func(k *kiosk) { k.Sim.PowerOn() }},
		"noisy":     {func(k *kiosk) { k.Bus.StartNoise() }, func(k *kiosk) { k.Bus.StopNoise() }},
	} {
		for _, model := range allModels {
			virtual.Parallel(t, fmt.Sprint(name, "/", model), func(t *testing.T) {
				k := ifdtest.New(t, sim.Config{Model: model}).Start()
				for round := 1; round <= 2; round++ {
					fault.begin(&kiosk{Kiosk: k, t: t})
					for range 30 {
						time.Sleep(2 * time.Second)
						k.Verb("status")
					}
					fault.end(&kiosk{Kiosk: k, t: t})
					k.WaitOnline()
					began, ended, all := k.Host.Log("error: ", "event=offline"), k.Host.Log("error: ", "event=online"), k.Host.Log("error: ")
					if len(began) != round || len(ended) != round || len(all) != 2*round {
						t.Fatalf("%d faults gave %d lines", round, len(all))
					}
				}
			})
		}
	}
}
