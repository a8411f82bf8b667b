package kiosk_test

import (
	"bytes"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// A restart must be noticed by its signs, and nothing else may pass for one.

const jamCode = 0x10 // of the CRT-591 and the CRT-711

func TestARestartWhileASAMIsSelectedEndsTheFirstSAMsSession(t *testing.T) {
	virtual.Run(t, sim.ReadyAtPowerOn, func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT591, Variants: sim.ReadyAtPowerOn})
		for socket := 1; socket <= 2; socket++ {
			must(t, k.Sim.PutSAM(socket, card.MustParse("cpu-t1")))
		}
		k.Start("sams=2")
		first, second := k.Slots[1], k.Slots[2]
		before := first.WaitCard()
		second.WaitCard()
		first.Expect(echo, echoed)

		k.Sim.Before(1, sim.Is(0x52, 0x30), k.Sim.PowerCycle)
		_, _ = second.PowerUp()
		if _, err := first.Send(echo); err == nil {
			t.Fatal("the first SAM has been reset, and its session went on")
		}
		first.WaitNextCard(before)
	})
}

func TestARefusedChoiceOfSAMIsNoRestart(t *testing.T) {
	virtual.Run(t, sim.CRT591, func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT591})
		for socket := 1; socket <= 2; socket++ {
			must(t, k.Sim.PutSAM(socket, card.MustParse("cpu-t1")))
		}
		k.Start("sams=2", "on-start=capture")
		k.Slots[1].WaitCard()
		k.Slots[2].WaitCard()
		must(t, k.Slots[2].PowerDown())
		k.Do("dispense")
		k.Slots[1].Expect(echo, echoed)
		k.Sim.Refuse(sim.Is(0x52, 0x40), jamCode)
		_, _ = k.Slots[2].PowerUp()
		settle()
		wantCards(t, "the bin", k.Sim.Bin())
	})
}

func TestARestartAfterARefusedResetIsNoticed(t *testing.T) {
	on(t, sim.CRT591, "on-start=capture poll=1m", func(t *testing.T, k kiosk) {
		k.Do("dispense")
		settle()
		k.Sim.Refuse(sim.Is(0x30), jamCode)
		k.refuse("reset", "jammed")
		time.Sleep(time.Second)
		k.Sim.PowerCycle()
		time.Sleep(3 * time.Minute)
		equal(t, "cards captured", len(k.Sim.Bin()), 1)
	})
}

func TestACardThatComesInDuringASearchIsNoLeftover(t *testing.T) {
	for step := range 60 { // so that the reader hears again at every point of a search
		drawingIn := time.Second + time.Duration(step)*25*time.Millisecond
		virtual.Run(t, drawingIn, func(t *testing.T) {
			config := sim.Config{Model: sim.CRT711, Variants: sim.SilentUntilInitialised | sim.DeafWhileDrawingIn}
			config.Timing.Motion = drawingIn
			k := start(t, config, "on-start=capture")
			k.Bus.Unplug()
			settle()
			k.Sim.After(1, isStatus, func() { must(t, k.Sim.Insert(card.MustParse("mifare1k"))) })
			must(t, k.Bus.Plug())
			k.WaitCard()
		})
	}
}

func TestARestartSoonAfterARefusedResetIsNoticedAtOnce(t *testing.T) {
	each(t, withBin, "on-start=capture", func(t *testing.T, k kiosk) {
		leftover := k.load("mifare1k")
		k.Sim.Refuse(sim.Is(0x30), jamCode)
		k.refuse("reset", "jammed")
		k.Sim.PowerCycle()
		time.Sleep(time.Second) // That is less than the pause after a refusal.
		wantCards(t, "the bin", k.Sim.Bin(), leftover)
	})
}

func TestACardThatFollowsAnOddOneIsNoLeftover(t *testing.T) {
	on(t, sim.CRT310, "on-start=capture", func(t *testing.T, k kiosk) {
		must(t, k.Sim.Place(card.MustParse("blank length=long"), sim.Channel))
		settle()
		k.Sim.PowerCycle()
		settle()
		k.pullOut()
		k.Sim.After(1, isStatus, func() { must(t, k.Sim.Insert(card.MustParse("mifare1k"))) })
		k.WaitCard()
	})
}

func TestACardThatIsSeenAtTheGateAfterAnOddOneIsNoLeftover(t *testing.T) {
	virtual.Run(t, sim.CRT310, func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT310})
		must(t, k.Sim.Place(card.MustParse("blank length=long"), sim.Channel))
		k.Start("on-start=capture")
		settle()
		// No status shows the reader empty, and only one shows the next card at the gate.
		next := card.MustParse("mifare1k")
		moveTo := func(position sim.Position) func() {
			return func() {
				k.pullOut()
				must(t, k.Sim.Place(next, position))
			}
		}
		k.Sim.Before(1, isStatus, moveTo(sim.Gate))
		k.Sim.Before(2, isStatus, moveTo(sim.Antenna))
		settle()
		k.wantInside()
	})
}

func TestARestartAsACRT310IsSetUpAgainIsNoticed(t *testing.T) {
	on(t, sim.CRT310, "on-start=capture", func(t *testing.T, k kiosk) {
		k.load("mifare1k")
		isSerial := sim.Is(0x30, 0x3A)
		k.Sim.Before(1, isSerial, k.Sim.PowerCycle)
		k.Verb("reset")
		settle()
		equal(t, "cards captured", len(k.Sim.Bin()), 1)
	})
}

func TestAGateThatShutUnnoticedIsNoSignOfRestarts(t *testing.T) {
	on(t, sim.CRT310, "on-start=capture", func(_ *testing.T, k kiosk) {
		k.Do("entry rear on")
		for try := range 2 {
			k.Bus.Inject(sim.Fault{Match: ifdtest.Nth(try+1, sim.Is(0x2F)), Kind: sim.MissingReply})
		}
		k.Verb("entry off")
		k.Do("entry on")
		k.load("mifare1k")
		k.Do("reset")
		settle()
		k.want("status", `"online":true,"card":"inside"`)
	})
}

// tappedPort is a loose cable that also shows each frame which is sent.
type tappedPort struct {
	looseCable
	tap func(frame []byte)
}

func (p tappedPort) Write(b []byte) (int, error) {
	if len(b) > 1 {
		p.tap(bytes.Clone(b))
	}
	return p.looseCable.Write(b)
}

// If the line came back between the two, the outage would pass for a restart.
func TestNoOtherUnitComesBetweenASilentStatusAndItsInitialise(t *testing.T) {
	const address, command = 1, 5 // their places in a frame
	virtual.Run(t, sim.SilentUntilInitialised, func(t *testing.T) {
		host := ifdtest.NewHost(t)
		var out atomic.Bool
		var last []byte
		initialises := 0
		tap := func(frame []byte) {
			if out.Load() && frame[address] == 0 && frame[command] == 0x30 {
				initialises++
				if last[address] != 0 || last[command] != 0x31 {
					t.Errorf("initialise followed % X", last)
				}
			}
			last = frame
		}
		host.WrapPort = func(p line.Port) line.Port { return tappedPort{looseCable{p, &out}, tap} }
		_, path := host.NewLine(sim.Config{Model: sim.CRT591, Variants: sim.SilentUntilInitialised})
		slots, _ := host.Attach(path + ":crt591:baud=57600:addr=0")
		host.Attach(path + ":crt591:baud=57600:addr=1")
		host.Attach(path + ":crt591:baud=57600:addr=2")
		slots[0].WaitOnline()
		out.Store(true)
		time.Sleep(time.Minute)
		out.Store(false)
		slots[0].WaitOnline()
		if initialises == 0 {
			t.Error("the unit was never sought with initialise")
		}
	})
}

// calmingPort ends the line's noise when a search goes on to its second rate.
type calmingPort struct {
	line.Port
	bus *sim.Bus
}

func (p calmingPort) SetBaud(baud int) error {
	if baud == 38400 {
		p.bus.StopNoise()
	}
	return p.Port.SetBaud(baud)
}

func TestNoiseThatEndsInMidSearchIsNoRestart(t *testing.T) {
	virtual.Run(t, "silent until initialised", func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT591, Variants: sim.SilentUntilInitialised})
		k.Host.WrapPort = func(port line.Port) line.Port { return calmingPort{port, k.Bus} }
		k.Start("on-start=capture")
		k.load("cpu")
		before := k.State()
		k.Bus.StartNoise()
		k.WaitEmpty()
		k.WaitOnline()
		settle()
		wantCards(t, "the bin", k.Sim.Bin())
		k.WaitNextCard(before)
	})
}

func TestACardThatComesInAsTheGateReopensIsNoLeftover(t *testing.T) {
	each(t, withBin, "entry=on:on-start=capture", func(t *testing.T, k kiosk) {
		settle()
		must(t, k.Sim.Place(card.MustParse("mifare1k"), sim.Gate))
		k.insertAsGateReopensUnanswered()
		k.Sim.PowerCycle()
		settle()
		settle()
		k.wantInside()
	})
}

func TestACardThatFollowsAJammedLeftoverIsNoLeftover(t *testing.T) {
	virtual.Run(t, sim.CRT711, func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT711, Variants: sim.StatusHidesJam})
		must(t, k.Sim.Place(card.MustParse("mifare1k"), sim.Antenna))
		must(t, k.Sim.JamNext())
		k.Start("on-start=capture")
		settle()
		k.Sim.After(1, isMove, k.pullOut)
		k.refuse("eject", "jammed")
		must(t, k.Sim.Insert(card.MustParse("mifare1k")))
		settle()
		k.wantInside()
		k.wantLogged(2, "event=inserted")
	})
}

func TestACardThatComesInAfterARefusedInitialiseIsNoLeftover(t *testing.T) {
	for name, code := range map[string]byte{"jam": jamCode, "sensor": 0x12, "motor": 0x51} {
		t.Run(name, func(t *testing.T) {
			each(t, withBin, "entry=on:on-start=capture", func(_ *testing.T, k kiosk) {
				settle()
				k.insertAsGateReopensUnanswered()
				k.Sim.Refuse(sim.Is(0x30), code)
				k.Sim.PowerCycle()
				settle()
				settle()
				k.wantInside()
			})
		})
	}
}

func TestACardThatComesInAfterAFaultyStatusIsNoLeftover(t *testing.T) {
	for _, model := range withBin {
		virtual.Run(t, model, func(t *testing.T) {
			k := newKiosk(t, sim.Config{Model: model})
			must(t, k.Sim.Place(card.MustParse("mifare1k"), sim.Antenna))
			endFault := k.Sim.KeepRefusing(isStatus, 0x12)
			k.Start("entry=on", "on-start=capture")
			settle()
			k.pullOut()
			k.insertAsGateReopensUnanswered()
			endFault()
			settle()
			settle()
			k.wantInside()
		})
	}
}

// A search that has heard stray bytes tries again at once, more slowly. The second
// try must not hide the empty reader that the first has seen.
func TestACardThatComesInBetweenTwoTriesOfASearchIsNoLeftover(t *testing.T) {
	for outage := 700 * time.Millisecond; outage < 1400*time.Millisecond; outage += 40 * time.Millisecond {
		virtual.Run(t, outage, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CRT591}, "entry=on", "on-start=capture")
			settle()
			k.insertAsGateReopensUnanswered()
			k.Sim.Refuse(sim.Is(0x30), 0x12)
			k.Sim.After(2, sim.Is(0x30), k.looseCable(outage))
			k.Sim.PowerCycle()
			time.Sleep(40 * time.Second)
			k.wantInside()
		})
	}
}

// looseCable returns what starts an outage, in which the host hears only a few stray bytes.
func (k kiosk) looseCable(outage time.Duration) (loosen func()) {
	var isLoose atomic.Bool
	k.injectEach(100, sim.Fault{Match: func(sim.Command) bool { return isLoose.Load() }, Kind: sim.Unanswered})
	return func() {
		isLoose.Store(true)
		time.AfterFunc(outage, func() { isLoose.Store(false) })
		for at := time.Millisecond; at < outage; at += 600 * time.Millisecond {
			time.AfterFunc(at, func() { k.Bus.StartNoise(0x55) })
			time.AfterFunc(at+2*time.Millisecond, k.Bus.StopNoise)
		}
	}
}

func TestACardThatJamsAsTheGateReopensHasOneVisit(t *testing.T) {
	on(t, sim.CRT711, "", func(t *testing.T, k kiosk) {
		settle()
		k.insertAsGateReopensUnanswered()
		must(t, k.Sim.JamNext())
		k.Sim.PowerCycle()
		settle()
		settle()
		k.wantLogged(1, "event=jammed")
		k.want("reset", "")
		settle()
		k.wantLogged(1, "event=inserted")
	})
}

// insertAsGateReopensUnanswered loses the replies to both tries at opening the
// gate. After the first, a new card takes the place of any that is there.
func (k kiosk) insertAsGateReopensUnanswered() {
	isEntry := sim.Is(0x33)
	k.injectEach(2, sim.Fault{Match: isEntry, Kind: sim.MissingReply})
	k.Sim.After(1, isEntry, func() {
		_, _ = k.Sim.Remove() // There may be none.
		must(k.t, k.Sim.Insert(card.MustParse("mifare1k")))
	})
}
