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

// Each test here needs two or three things to happen at just the wrong moment.

const jamCode = 0x10 // of the CRT-591 and the CRT-711

func TestAnEjectThatSeemsRefusedSparesTheNextCard(t *testing.T) {
	each(t, withBin, "entry=on", func(t *testing.T, k kiosk) {
		k.load("mifare1k")
		k.Bus.Inject(sim.Fault{Match: isMove, Kind: sim.Flip, Direction: sim.ToHost, Byte: 0x06 ^ 0x15})
		k.Bus.Inject(sim.Fault{Match: isMove, Kind: sim.MissingReply})
		time.AfterFunc(10*time.Millisecond, k.pullOut)
		time.AfterFunc(270*time.Millisecond, func() { must(t, k.Sim.Insert(card.MustParse("mifare1k"))) })
		k.Do("eject")
		settle()
		k.wantInside()
	})
}

func TestARemovalThatOnlyTheDriverSawEndsTheVisit(t *testing.T) {
	insertNext := func(k kiosk) func() {
		return func() { must(k.t, k.Sim.Insert(card.MustParse("mifare1k"))) }
	}
	on(t, sim.CRT310, "poll=1m", func(t *testing.T, k kiosk) {
		must(t, k.Sim.Place(card.MustParse("mifare1k"), sim.Antenna))
		k.Do("status")
		k.WaitCard()
		settle()
		must(t, k.PowerDown())
		k.pullOut()
		k.Sim.After(1, isStatus, insertNext(k)) // That status is the activation's own.
		_, _ = k.PowerUp()
		k.Do("status")
		k.wantLogged(2, "event=inserted")
	})
	on(t, sim.CRT310, "", func(t *testing.T, k kiosk) {
		k.load("mifare1k")
		k.Bus.Unplug()
		settle()
		k.pullOut()
		k.Sim.After(1, isStatus, insertNext(k)) // That status is the search's.
		must(t, k.Bus.Plug())
		settle()
		k.wantLogged(1, "event=unknown")
		k.wantLogged(2, "event=inserted")
	})
	on(t, sim.CRT711, "", func(t *testing.T, k kiosk) {
		k.load("mifare1k")
		k.Bus.Inject(sim.Fault{Match: sim.NotPoll, Kind: sim.MissingReply})
		time.AfterFunc(time.Second, k.pullOut)
		k.Sim.After(1, isStatus, insertNext(k)) // That status is the link's own, after the lost reply.
		must(t, k.PowerDown())
		k.wantLogged(2, "event=inserted")
	})
}

func TestALateStatusDoesNotVouchForTheCardAtTheGate(t *testing.T) {
	virtual.Run(t, sim.CRT310, func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CRT310, Timing: slowMotor})
		k.load("mifare1k+magstripe")
		k.Sim.After(1, sim.Is(0x32, '0'), func() {
			time.AfterFunc(100*time.Millisecond, k.pullOut)
			time.AfterFunc(400*time.Millisecond, func() { must(t, k.Sim.Insert(card.MustParse("blank"))) })
		})
		hasMoved := false
		statusAfterDrop := func(c sim.Command) bool {
			hasMoved = hasMoved || isMove(c)
			return hasMoved && c.Poll
		}
		k.Bus.Inject(sim.Fault{Match: statusAfterDrop, Kind: sim.LateReply, Delay: 800 * time.Millisecond})
		k.Do("eject drop")
		k.refuse("magstripe", "wrong-position")
	})
}

func TestALateReplyToEjectDoesNotVouchForTheCardAtTheGate(t *testing.T) {
	virtual.Run(t, sim.CRT310, func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CRT310, Timing: slowMotor})
		k.load("mifare1k+magstripe")
		k.Do("eject")
		k.Do("magstripe") // After a prompt reply, the card is known to be the same.
		k.pullOut()
		settle()

		k.load("mifare1k+magstripe")
		k.Bus.Inject(sim.Fault{Match: isMove, Kind: sim.LateReply, Delay: 500 * time.Millisecond})
		time.AfterFunc(400*time.Millisecond, k.pullOut)
		time.AfterFunc(700*time.Millisecond, func() { must(t, k.Sim.Insert(card.MustParse("blank"))) })
		k.Do("eject")
		k.refuse("magstripe", "wrong-position")
	})
}

func TestALateReplyToEjectDoesNotGetTheNextCardCaptured(t *testing.T) {
	virtual.Run(t, sim.CRT310, func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CRT310, Timing: slowMotor})
		lateReply := sim.Fault{Match: isMove, Kind: sim.LateReply, Delay: 900 * time.Millisecond}
		for customer := range 2 {
			k.load("mifare1k")
			if customer > 0 {
				k.Bus.Inject(lateReply) // This must not pass for the motor's time.
			}
			k.Do("eject")
			k.pullOut()
			settle()
		}

		k.load("mifare1k")
		k.Bus.Inject(lateReply)
		time.AfterFunc(100*time.Millisecond, func() { k.Verb("capture") }) // It waits its turn, and is for this card.
		time.AfterFunc(400*time.Millisecond, k.pullOut)
		time.AfterFunc(700*time.Millisecond, func() { must(t, k.Sim.Insert(card.MustParse("mifare1k"))) })
		k.refuse("eject", "outcome-unknown")
		settle()
		wantCards(t, "the bin", k.Sim.Bin())
	})
}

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

func TestAnOddCardThatNoStatusShowsCostsNoSAM(t *testing.T) {
	virtual.Run(t, sim.CRT310, func(t *testing.T) {
		const oddCard = 0x06
		k := newKiosk(t, sim.Config{Model: sim.CRT310})
		must(t, k.Sim.PutSAM(1, card.MustParse("cpu-t1")))
		k.Sim.Refuse(sim.Is(0x3D), oddCard)
		k.Start("sams=1")
		k.Slots[1].WaitCard()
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

// FF A4 activates the card anew, from within an APDU.
func TestNoOtherUnitComesBetweenAnActivationsLookAndItsMove(t *testing.T) {
	virtual.Run(t, sim.CRT591, func(t *testing.T) {
		host := ifdtest.NewHost(t)
		bus, path := host.NewLine(sim.Config{Model: sim.CRT591}, sim.Config{Model: sim.CRT591, Address: 1})
		ours, neighbour := bus.Reader(0), bus.Reader(1)
		must(t, ours.Stack(cards(2, "sle4442")...))
		must(t, neighbour.Place(card.MustParse("cpu-t1"), sim.Contacts))
		neighbour.SetTiming(sim.Timing{Card: time.Second})
		slots, _ := host.Attach(path + ":crt591:addr=0:poll=1m")
		busy, _ := host.Attach(path + ":crt591:addr=1:poll=1m")
		slots[0].WaitOnline()
		slots[0].Do("dispense")
		slots[0].WaitCard()
		busy[0].WaitCard()
		ours.Refuse(isStatus, sensorFault) // The driver then no longer knows where the card rests.
		slots[0].Do("status")

		bus.SetPaced(true)
		ours.Before(1, isStatus, func() {
			go busy[0].Expect(echo, echoed)
			time.AfterFunc(500*time.Millisecond, func() { _, _ = ours.Remove() })
		})
		_, _ = slots[0].Send("FFA40000 01 00")
		settle()
		equal(t, "cards dispensed", ours.Counts().Dispenses, 1)
	})
}

func TestAGateThatShutWithoutAReplyIsOpenedAgain(t *testing.T) {
	on(t, sim.CRT310, "", func(t *testing.T, k kiosk) {
		k.load("mifare1k")
		isEntry := sim.Is(0x2F)
		k.Bus.Inject(sim.Fault{Match: isEntry, Kind: sim.MissingReply})
		k.Sim.Refuse(ifdtest.Nth(2, isEntry), backupSupply)
		k.Verb("capture")
		settle()
		equal(t, "entry open", k.Sim.EntryOpen(), true)
	})
}

func TestALostReplyBeforeARereadIsNoSwap(t *testing.T) {
	on(t, sim.CRT310, "", func(_ *testing.T, k kiosk) {
		k.load("cpu-t1+magstripe")
		k.Bus.Inject(sim.Fault{Match: sim.Is(0x33, '1'), Kind: sim.MissingReply})
		k.Do("magstripe reread")
		settle()
		k.wantLogged(1, "event=inserted")
	})
}

func TestACR08ThatMissedEveryFinishSeesTheNextCard(t *testing.T) {
	on(t, sim.CR08, "", func(_ *testing.T, k kiosk) {
		k.load("type-a")
		k.Expect(echo, echoed)
		k.pullOut()
		for try := range 2 {
			k.Bus.Inject(sim.Fault{Match: ifdtest.Nth(try+1, sim.Is(0xA6)), Kind: sim.Unheard})
		}
		_ = k.PowerDown()
		k.WaitEmpty()
		k.load("mifare1k")
	})
}

func TestACR08HeedsANewNumberBetweenTwoReads(t *testing.T) {
	virtual.Run(t, sim.CR08, func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CR08, Timing: sim.Timing{Card: 5 * time.Millisecond}})
		k.load("mifare1k")
		k.Expect("FF820000 06 FFFFFFFFFFFF", "9000")
		k.Expect("FF860000 05 0100 04 60 00", "9000")
		k.pullOut()
		must(t, k.Sim.Insert(card.MustParse("mifare1k")))
		took := ifdtest.Eventually(t, "an error", func() bool {
			_, err := k.Send("FFB00004 10")
			return err != nil
		})
		if took > 100*time.Millisecond {
			t.Errorf("the next card was read for %v after the reader had its number", took)
		}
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

func TestTwoSlowSearchesDoNotPutTheNextOneOff(t *testing.T) {
	virtual.Run(t, sim.CRT591, func(t *testing.T) {
		host := ifdtest.NewHost(t)
		bus, path := host.NewLine(
			sim.Config{Model: sim.CRT591},
			sim.Config{Model: sim.CRT591, Address: 1, Variants: sim.SilentUntilInitialised})
		neighbour, _ := host.Attach(path + ":crt591:addr=0")
		neighbour[0].WaitOnline()
		host.Attach(path + ":crt591:addr=8")
		host.Attach(path + ":crt591:addr=9")

		initialise := func(c sim.Command) bool { return c.Address == 1 && c.CM == 0x30 }
		var lost *sim.Injection
		for try := range 2 {
			lost = bus.Inject(sim.Fault{Match: ifdtest.Nth(try+1, initialise), Kind: sim.MissingReply})
			bus.Reader(1).After(try+1, initialise, func() { time.AfterFunc(time.Second, bus.Reader(1).PowerCycle) })
		}
		slots, _ := host.Attach(path + ":crt591:addr=1")
		began := time.Now()
		slots[0].WaitOnline()
		if took := time.Since(began); !lost.Fired() || took > 20*time.Second {
			t.Errorf("the unit was back after %v, of which 16 s were spent waiting for its replies", took)
		}
	})
}

func TestASecondLateStatusDoesNotPassForTheNext(t *testing.T) {
	each(t, withBin, "poll=1m", func(t *testing.T, k kiosk) {
		settle()
		k.Bus.Inject(sim.Fault{Match: isStatus, Kind: sim.Stall, Direction: sim.ToHost, Delay: 400 * time.Millisecond})
		k.Bus.Inject(sim.Fault{Match: ifdtest.Nth(2, isStatus), Kind: sim.Stall, Direction: sim.ToHost, Delay: 550 * time.Millisecond})
		k.want("status", `"card":"none"`)
		must(t, k.Sim.Place(card.MustParse("mifare1k"), sim.Antenna))
		k.Bus.Inject(sim.Fault{Match: sim.Is(0x31), Kind: sim.Unheard})
		k.want("status", `"card":"inside"`)
	})
}

func TestAnOddCardAfterALostReplyIsNotTheOneThatWasMoved(t *testing.T) {
	virtual.Run(t, sim.CRT310, func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CRT310, Timing: slowMotor})
		k.load("blank")
		settle()
		k.Sim.After(1, isMove, k.Sim.PowerOff)
		time.AfterFunc(2*time.Second, k.Sim.PowerOn)
		time.AfterFunc(3*time.Second, func() { must(t, k.Sim.Insert(card.MustParse("blank length=long"))) })
		k.refuse("capture", "outcome-unknown")
		k.wantLogged(1, "event=unknown")
		k.wantLogged(2, "event=inserted")
	})
}
