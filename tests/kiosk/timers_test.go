package kiosk_test

import (
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// wantMoveAfter checks that the card stays for so long, and then goes.
func (k kiosk) wantMoveAfter(delay time.Duration, to sim.Position) {
	k.t.Helper()
	took := ifdtest.Eventually(k.t, "the timer", func() bool { return k.Sim.Position() == to })
	if (took - delay).Abs() > 200*time.Millisecond {
		k.t.Fatalf("the card moved after %v, want %v", took, delay)
	}
}

func TestOnStart(t *testing.T) {
	for option, at := range map[string]sim.Position{"eject": sim.Gate, "capture": sim.Absent} {
		for _, model := range motorised {
			virtual.Run(t, option+"/"+string(model), func(t *testing.T) {
				k, left := newKiosk(t, sim.Config{Model: model, Timing: slowMotors}), card.MustParse(cpuCard(model))
				must(t, k.Sim.Place(left, sim.Antenna))
				k.Start("on-start=" + option)
				settle()
				k.wantAt(at)
				equal(t, "events", k.State().Events, 0)
				equal(t, "power-ups of the last customer's card", left.Counts().Resets, 0)

				_, _ = k.Sim.Take() // unless it was captured
				k.load(cpuCard(model))
				settle()
				k.Expect(echo, echoed)

				k.Sim.PowerCycle()
				settle()
				k.wantAt(at)
				equal(t, "events", k.State().Events, 2)
				equal(t, "cards in the bin", len(k.Sim.Bin()), map[string]int{"capture": 2}[option])
				k.wantNoDispense()
			})
		}
	}
}

func TestOnStartKeepsTheCardByDefault(t *testing.T) {
	each(t, motorised, "", func(_ *testing.T, k kiosk) {
		k.load(cpuCard(k.Sim.Model()))
		k.Stop()
		k.Start()
		before := k.WaitCard()
		k.Sim.PowerCycle()
		k.WaitNextCard(before)
		k.Expect(echo, echoed)
	})
}

func TestOnStartWithNoCardMovesNothing(t *testing.T) {
	for _, option := range []string{"on-start=eject", "on-start=capture"} {
		each(t, motorised, option, func(t *testing.T, k kiosk) {
			k.Sim.PowerCycle()
			settle()
			equal(t, "motions", k.Sim.Counts().Motions, 0)
			k.wantNoDispense()
		})
	}
}

func TestOnStartIsForStartsAndNotForCables(t *testing.T) {
	each(t, motorised, "on-start=capture", func(t *testing.T, k kiosk) {
		c := k.load("mifare1k")
		before := k.State()
		k.Bus.Unplug()
		settle()
		must(t, k.Bus.Plug())
		k.WaitNextCard(before)
		k.wantInside()

		k.Stop()
		k.Start("on-start=capture")
		settle()
		wantCards(t, "the bin", k.Sim.Bin(), c)
	})
}

func TestOnStartHidesACardThatItCannotMoveYet(t *testing.T) {
	virtual.Run(t, "full bin", func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CRT591, BinCapacity: 1}, "on-start=capture")
		k.Do("dispense")
		k.Do("capture")
		left := k.load("cpu")
		k.Sim.PowerCycle()
		settle()
		k.wantLogged(1, "on-start", "bin is full")
		equal(t, "the last customer's card is shown", k.State().Present, false)
		k.Sim.EmptyBin()
		settle()
		wantCards(t, "the bin", k.Sim.Bin(), left)
	})
}

func TestOnStartSparesTheNextCard(t *testing.T) {
	virtual.Run(t, "full bin", func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CRT591, BinCapacity: 1}, "on-start=capture")
		k.Do("dispense")
		k.Do("capture")
		k.load("cpu")
		k.Sim.PowerCycle()
		settle()
		k.Do("eject drop")
		k.Do("dispense") // before the next poll
		k.Sim.EmptyBin()
		settle()
		wantCards(t, "the bin", k.Sim.Bin())
		k.WaitCard()
	})
}

func TestEjectAfterCountsFromTheLastUse(t *testing.T) {
	uses := map[string]func(kiosk){
		"APDU":     func(k kiosk) { k.Expect(echo, echoed) },
		"power-up": func(k kiosk) { _, err := k.PowerUp(); must(k.t, err) },
		"verb":     func(k kiosk) { k.Do("entry off") },
	}
	for name, use := range uses {
		t.Run(name, func(t *testing.T) {
			each(t, motorised, "eject-after=10s", func(_ *testing.T, k kiosk) {
				k.load(cpuCard(k.Sim.Model()))
				for range 3 {
					time.Sleep(9 * time.Second)
					use(k)
				}
				k.wantMoveAfter(10*time.Second, sim.Gate)
				k.WaitEmpty()
				time.Sleep(time.Minute)
				k.wantAt(sim.Gate)
				k.wantNoDispense()
			})
		})
	}
}

func TestEjectAfterGivesBackAMuteCard(t *testing.T) {
	for _, spec := range []string{"mute", "blank"} {
		t.Run(spec, func(t *testing.T) {
			each(t, motorised, "eject-after=10s poll=1m", func(t *testing.T, k kiosk) {
				must(t, k.Sim.Place(card.MustParse(spec), sim.Antenna))
				k.Do("status")
				k.wantMoveAfter(10*time.Second, sim.Gate)
			})
		})
	}
}

func TestAMonitorDoesNotHoldTheCardBack(t *testing.T) {
	virtual.Run(t, sim.CRT591, func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT591})
		must(t, k.Sim.PutSAM(1, card.MustParse("cpu-t1")))
		k.Start("eject-after=10s", "sams=1")
		k.load("cpu")
		for range 9 {
			time.Sleep(time.Second)
			for _, request := range []string{"status", "info", "sensors", "counter"} {
				k.Do(request)
			}
			k.Slots[1].Expect(echo, echoed)
		}
		k.wantMoveAfter(time.Second, sim.Gate)
	})
}

func TestEjectAfterWaitsForASlowCommand(t *testing.T) {
	each(t, motorised, "eject-after=2s", func(t *testing.T, k kiosk) {
		k.load(cpuCard(k.Sim.Model())).Processor().SetDelay(15 * time.Second)
		time.Sleep(1900 * time.Millisecond)
		k.Expect(echo, echoed)
		equal(t, "cancelled commands", k.Sim.Counts().Cancels, 0)
		k.wantMoveAfter(2*time.Second, sim.Gate)
	})
}

func TestTimersWaitForASlowSAM(t *testing.T) {
	for option, from := range map[string]sim.Position{"eject-after=2s": sim.Antenna, "capture-after=2s": sim.Gate} {
		for _, model := range motorised {
			virtual.Run(t, option+"/"+string(model), func(t *testing.T) {
				k, sam := newKiosk(t, sim.Config{Model: model}), card.MustParse("cpu-t1")
				must(t, k.Sim.PutSAM(1, sam))
				k.Start(option, "sams=1", "interface=contactless")
				k.Slots[1].WaitCard()
				must(t, k.Sim.Place(card.MustParse("mifare1k"), from))
				time.Sleep(time.Second)
				sam.Processor().SetDelay(15 * time.Second)
				k.Sim.After(1, sim.Carrying(rig.Hex(echo)), func() {
					if at := k.Sim.Position(); at != from {
						t.Errorf("the card went to %v during the command", at)
					}
				})
				k.Slots[1].Expect(echo, echoed)
				equal(t, "cancelled commands", k.Sim.Counts().Cancels, 0)
				var delay time.Duration
				if from == sim.Gate && model != sim.CRT591 {
					delay = 2 * time.Second // Nobody has watched the open gate, so the card must be seen to rest.
				}
				k.wantMoveAfter(delay, map[sim.Position]sim.Position{sim.Antenna: sim.Gate, sim.Gate: sim.Absent}[from])
			})
		}
	}
}

func TestBothTimersServeOneCustomerAfterAnother(t *testing.T) {
	each(t, motorised, "entry=on eject-after=10s capture-after=30s", func(t *testing.T, k kiosk) {
		prompt, forgetful := card.MustParse("mifare1k"), card.MustParse("mifare1k")
		must(t, k.Sim.Insert(prompt))
		k.wantMoveAfter(10*time.Second, sim.Gate)
		time.Sleep(29 * time.Second)
		_, err := k.Sim.Take()
		must(t, err)

		must(t, k.Sim.Insert(forgetful))
		k.wantMoveAfter(10*time.Second, sim.Gate)
		k.wantMoveAfter(30*time.Second, sim.Absent)
		settle()
		wantCards(t, "the bin", k.Sim.Bin(), forgetful)
		equal(t, "entry open", k.Sim.EntryOpen(), true)
		k.wantNoDispense()
	})
}

func TestCaptureAfterWaitsForRoomInTheBin(t *testing.T) {
	for _, model := range withBin {
		virtual.Run(t, model, func(t *testing.T) {
			k := start(t, sim.Config{Model: model, BinCapacity: 1}, "capture-after=5s")
			k.load("mifare1k")
			k.Do("capture")
			c := k.load("mifare1k")
			k.Do("eject")
			time.Sleep(time.Minute)
			k.wantAt(sim.Gate)
			k.wantLogged(1, "capture-after", "bin is full")
			k.Sim.EmptyBin()
			settle()
			wantCards(t, "the bin", k.Sim.Bin(), c)
		})
	}
}

func TestATimerDoesNotGrindAtAJam(t *testing.T) {
	each(t, motorised, "eject-after=5s", func(t *testing.T, k kiosk) {
		k.load("mifare1k")
		k.Sim.ResetCounts()
		must(t, k.Sim.JamNext())
		time.Sleep(time.Minute)
		toGate := sim.Code{CM: 0x32, PM: 0x30}
		if k.Sim.Model() == sim.CRT310 {
			toGate.PM = 0x31
		}
		equal(t, "moves asked for", k.Sim.Counts().ByCode[toGate], 1)
		k.want("status", `"card":"jammed"`)
		k.wantLogged(1, "error: ", "eject-after")
	})
}

func TestEjectAfterOutlastsAnOutage(t *testing.T) {
	each(t, motorised, "eject-after=10s", func(t *testing.T, k kiosk) {
		k.load("mifare1k")
		k.Sim.PowerOff()
		time.Sleep(time.Minute)
		k.Sim.PowerOn()
		ifdtest.Eventually(t, "the card to come back", func() bool { return k.Sim.Position() == sim.Gate })
	})
}
