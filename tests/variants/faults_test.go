package variants_test

import (
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

func withSAM(t *testing.T, model sim.Model) *ifdtest.Kiosk {
	t.Helper()
	k := ifdtest.New(t, sim.Config{Model: model})
	must(t, k.Sim.PutSAM(1, card.MustParse("cpu-t1")))
	return k
}

func TestAJamStaysAJamWhileASAMIsUsed(t *testing.T) {
	for _, model := range []sim.Model{sim.CRT591, sim.CRT711} {
		virtual.Run(t, model, func(t *testing.T) {
			k := withSAM(t, model).Start("sams=1")
			k.Slots[1].WaitCard()
			must(t, k.Sim.Place(card.MustParse("mifare1k"), sim.Antenna))
			k.WaitCard()
			must(t, k.Sim.JamNext())
			want(t, k.Verb("eject"), `"error":"jammed"`)
			k.WaitEmpty()

			events, lines := k.State().Events, len(k.Host.Log())
			for range 100 {
				k.Slots[1].Expect(echo, echoed)
				time.Sleep(100 * time.Millisecond)
			}
			equal(t, "card events", k.State().Events, events)
			equal(t, "log lines", len(k.Host.Log()), lines)
		})
	}
}

func TestSAMsComeBackOnceAnOddCardIsCleared(t *testing.T) {
	for _, when := range []string{"start", "reconnection"} {
		virtual.Run(t, when, func(t *testing.T) {
			k := withSAM(t, sim.CRT310)
			odd := card.MustParse("blank")
			odd.Length = card.TooLong
			if when == "start" {
				must(t, k.Sim.Place(odd, sim.Channel))
				k.Start("sams=1")
			} else {
				k.Start("sams=1").Slots[1].WaitCard()
				k.Bus.Unplug()
				k.Slots[1].WaitEmpty()
				must(t, k.Sim.Place(odd, sim.Channel))
				must(t, k.Bus.Plug())
				k.WaitOnline()
			}
			time.Sleep(5 * time.Second)
			equal(t, "log lines on the SAMs", len(k.Host.Log("error:", "wrong length", "SAMs")), 1)

			want(t, k.Do("clear"), `"card":"none"`)
			k.Slots[1].WaitCard()
			k.Slots[1].Expect(echo, echoed)
		})
	}
}

func TestAnInitialiseThatIsRefusedOnce(t *testing.T) {
	refusing := func(t *testing.T, variants sim.Variant) *ifdtest.Kiosk {
		k := ifdtest.New(t, sim.Config{Model: sim.CRT591, Variants: variants})
		must(t, k.Sim.Place(card.MustParse("cpu"), sim.Contacts))
		k.Sim.Refuse(sim.Is(0x30), 0x10)
		k.Attach()
		return k
	}
	for name, variants := range map[string]sim.Variant{"B0": 0, "silent": sim.SilentUntilInitialised} {
		virtual.Run(t, name, func(t *testing.T) {
			k := refusing(t, variants)
			began := time.Now()
			k.WaitCard()
			if took := time.Since(began); took > 4*time.Second {
				t.Errorf("the card was shown after %v", took)
			}
			want(t, k.Do("info"), `"firmware":"CRT-591-M001","warning":null`)
		})
	}
	virtual.Run(t, "capture at once", func(t *testing.T) {
		k := refusing(t, 0)
		k.WaitOnline()
		want(t, k.Do("capture"), `"card":"none"`)
		equal(t, "cards captured", len(k.Sim.Bin()), 1)
	})
}

func TestIssuingACardTakesOneLookForEachMove(t *testing.T) {
	for option, commands := range map[string]int{"interface=contactless": 2, "interface=auto": 4} {
		virtual.Run(t, option, func(t *testing.T) {
			k := ifdtest.New(t, sim.Config{Model: sim.CRT591})
			must(t, k.Sim.Stack(card.MustParse("mifare1k")))
			k.Start("poll=1m", option)
			time.Sleep(time.Second)
			k.Sim.ResetCounts()

			k.Do("dispense")
			k.WaitCard()
			k.Expect(loadKey, "9000")
			k.Expect(authenticate, "9000")
			k.Do("eject")
			moves := sent(k.Sim, 0x32, 0x30) + sent(k.Sim, 0x32, 0x31) + sent(k.Sim, 0x32, 0x32) + sent(k.Sim, 0x50, 0x30)
			equal(t, "commands that run the motor", moves, commands)
			if looks := sent(k.Sim, 0x31, 0x30); looks > moves {
				t.Errorf("%d status requests for %d moves", looks, moves)
			}
		})
	}
}

func TestAUnitThatHearsAnyRateKeepsToItsLines(t *testing.T) {
	for step := range 40 { // so that it comes back at every point of a search
		virtual.Run(t, step, func(t *testing.T) {
			host := ifdtest.NewHost(t)
			bus, path := host.NewLine(
				sim.Config{Model: sim.CRT591, Address: 0, Variants: sim.ReadyAtPowerOn},
				sim.Config{Model: sim.CRT591, Address: 1},
			)
			unlocked, _ := host.Attach(path + ":crt591:addr=0")
			locked, _ := host.Attach(path + ":crt591:addr=1")
			unlocked[0].WaitOnline()
			locked[0].WaitOnline()

			readers := bus.Readers()
			readers[0].PowerOff()
			readers[1].PowerOff()
			time.Sleep(5*time.Second + time.Duration(step)*47*time.Millisecond)
			readers[0].PowerOn()
			unlocked[0].WaitOnline()
			want(t, unlocked[0].Do("info"), `"baud":57600`)
		})
	}
}

func TestOneLostStatusIsNoRestart(t *testing.T) {
	virtual.Run(t, sim.CRT591, func(t *testing.T) {
		k := ifdtest.New(t, sim.Config{Model: sim.CRT591, Variants: sim.SilentUntilInitialised})
		k.Start("on-start=capture")
		must(t, k.Sim.Place(card.MustParse("cpu"), sim.Contacts))
		k.WaitCard()
		k.Sim.After(1, sim.Is(0x30), func() {
			k.Bus.Inject(sim.Fault{Match: sim.Is(0x31, 0x30), Kind: sim.Unheard})
		})
		k.Sim.ResetCounts()
		k.Do("reset")
		time.Sleep(time.Minute)
		equal(t, "initialises", sent(k.Sim, 0x30, 0x33), 1)
		equal(t, "cards captured", len(k.Sim.Bin()), 0)
	})
}
