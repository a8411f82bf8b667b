package kiosk_test

import (
	"slices"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// Each test here needs two or three things to happen at just the wrong moment.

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

func TestThreeSlowSearchesDoNotPutTheNextOneOff(t *testing.T) {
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
		for try := range 3 {
			lost = bus.Inject(sim.Fault{Match: ifdtest.Nth(try+1, initialise), Kind: sim.MissingReply})
			bus.Reader(1).After(try+1, initialise, func() { time.AfterFunc(time.Second, bus.Reader(1).PowerCycle) })
		}
		slots, _ := host.Attach(path + ":crt591:addr=1")
		began := time.Now()
		slots[0].WaitOnline()
		if took := time.Since(began); !lost.Fired() || took > 20*time.Second {
			t.Errorf("the unit was back only after %v", took)
		}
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

func TestACancelThatTurnsIntoENQRunsNothingTwice(t *testing.T) {
	on(t, sim.CRT310, "", func(t *testing.T, k kiosk) {
		const afterTheFrame = 7 + 2 + 8
		k.load("cpu-t1")
		settle()
		isAPDU := sim.Is(0x37)
		k.Bus.Inject(sim.Fault{Match: isAPDU, Kind: sim.Drop, Direction: sim.ToHost})
		k.Bus.Inject(sim.Fault{Match: isAPDU, Kind: sim.Flip, Direction: sim.ToReader, Offset: afterTheFrame, Byte: 0x04 ^ 0x05})
		runs := 0
		k.Sim.After(1, isAPDU, func() { runs++ })
		k.Sim.After(2, isAPDU, func() { runs++ })
		_, _ = k.Send(echo)
		equal(t, "runs", runs, 1)
	})
}

func TestACommandWhoseACKIsLostOrLateIsCancelledAndSentAgain(t *testing.T) {
	on(t, sim.CRT310, "", func(t *testing.T, k kiosk) {
		k.load("cpu-t1")
		settle()
		for _, kind := range []sim.FaultKind{sim.Drop, sim.Stall} {
			fault := k.Bus.Inject(sim.Fault{Match: sim.Is(0x37), Kind: kind, Direction: sim.ToHost, Delay: 400 * time.Millisecond})
			k.Expect(echo, echoed)
			equal(t, "the fault has struck", fault.Fired(), true)
		}
	})
}

func TestACardThatFollowsOneThatAMoveMissedHasItsOwnTimer(t *testing.T) {
	virtual.Run(t, sim.CRT310, func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CRT310, Timing: slowMotor, Variants: sim.DeafWhileDrawingIn}, "eject-after=3s")
		k.load("mifare1k")
		k.Sim.Before(1, sim.Is(0x32, '1'), func() { time.AfterFunc(time.Millisecond, k.pullOut) })
		k.Sim.After(1, sim.Is(0x32, '1'), func() { must(t, k.Sim.Insert(card.MustParse("mifare1k"))) })
		time.Sleep(15 * time.Second)
		k.wantLogged(2, "event=inserted")
		k.wantAt(sim.Gate)
	})
}

func TestACR08ThatLostItsFirstAPDUDoesNotGiveTheNextCardTheOldNumber(t *testing.T) {
	for _, kind := range []string{"type-a", "mifare1k"} {
		virtual.Run(t, kind, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CR08, Variants: sim.ReportOnce}, "hold=10s")
			lost := k.Bus.Inject(sim.Fault{Match: sim.Is(0xA6), Kind: sim.Unheard})
			must(t, k.Sim.Insert(card.MustParse(kind)))
			ifdtest.Eventually(t, "the first APDU", lost.Fired)
			k.pullOut()
			must(t, k.Sim.Insert(card.MustParse(kind))) // Its number is stale by the next poll.
			settle()
			if number, err := k.Send("FFCA0000 00"); err == nil {
				t.Errorf("the slot shows a card, with the number %s", number)
			}
		})
	}
}

func TestACardWhoseFirstAPDUIsLostOnACR08IsShownAfterItsNextReport(t *testing.T) {
	on(t, sim.CR08, "", func(t *testing.T, k kiosk) {
		k.Bus.Inject(sim.Fault{Match: sim.Is(0xA6), Kind: sim.Unheard})
		must(t, k.Sim.Insert(card.MustParse("type-a")))
		ifdtest.Eventually(t, "a powered card", func() bool { return k.State().ATR != nil })
		k.Expect(echo, echoed)
	})
}

func TestAWaitForASharedLineCostsNoSAM(t *testing.T) {
	virtual.Run(t, sim.CRT591, func(t *testing.T) {
		k := besideABusyNeighbour(t, sim.CRT591, "sams=2")
		time.Sleep(time.Minute)
		must(t, k.Sim.PutSAM(2, card.MustParse("cpu-t1")))
		isSecond := false
		isItsActivation := func(c sim.Command) bool {
			if c.Is(0x52, 0x40) {
				isSecond = c.Data[0] == '1'
			}
			return isSecond && c.Is(0x52, 0x30)
		}
		k.injectEach(4, sim.Fault{Match: isItsActivation, Kind: sim.Unheard})
		k.Do("reset")
		time.Sleep(2 * time.Minute)
		k.Slots[2].WaitCard()
	})
}

func TestAQuickLossAndASlowOneCostNoSAM(t *testing.T) {
	virtual.Run(t, sim.CRT310, func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT310})
		must(t, k.Sim.PutSAM(1, card.MustParse("cpu-t1")))
		// Each probe is sent twice, and each sending is offered twice.
		kinds := []sim.FaultKind{sim.Unheard, sim.Unheard, sim.Unheard, sim.Unheard, sim.MissingReply, sim.MissingReply}
		for i, kind := range kinds {
			k.Bus.Inject(sim.Fault{Match: ifdtest.Nth(i+1, sim.Is(0x3D)), Kind: kind})
		}
		k.Start("sams=1")
		time.Sleep(time.Minute)
		k.Slots[1].WaitCard()
	})
}

func TestAMoveIsDroppedIfTheCardGoesWhileItsPowerIsCut(t *testing.T) {
	for _, verb := range []string{"eject", "magstripe reread"} {
		virtual.Run(t, verb, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CRT310})
			k.load("cpu-t1+magstripe")
			k.Expect(echo, echoed)
			isPowerOff := sim.Is(0x33, '1')
			k.Bus.Inject(sim.Fault{Match: isPowerOff, Kind: sim.MissingReply})
			k.Sim.After(1, isPowerOff, k.pullOut)
			k.Sim.After(2, isPowerOff, func() { must(t, k.Sim.Insert(card.MustParse("cpu-t1+magstripe"))) })
			k.refuse(verb, "not-executed")
			settle()
			k.wantInside()
			k.wantLogged(2, "event=inserted")
		})
	}
}

func TestTheLastUnitOfALineToGetItsPowerBackIsSoonOnline(t *testing.T) {
	virtual.Run(t, sim.CRT591, func(t *testing.T) {
		host := ifdtest.NewHost(t)
		bus, path := host.NewLine(sim.Config{Model: sim.CRT591}, sim.Config{Model: sim.CRT591, Address: 1})
		first, _ := host.Attach(path + ":crt591:addr=0")
		last, _ := host.Attach(path + ":crt591:addr=1")
		host.Attach(path + ":crt591:addr=8")
		for delay := range 10 {
			bus.Reader(0).PowerOff()
			bus.Reader(1).PowerOff()
			time.Sleep(time.Minute + time.Duration(delay)*170*time.Millisecond)
			bus.Reader(0).PowerOn()
			first[0].WaitOnline()
			bus.Reader(1).PowerOn()
			began := time.Now()
			last[0].WaitOnline()
			if took := time.Since(began); took > 2600*time.Millisecond {
				t.Fatalf("it was back only after %v", took)
			}
		}
	})
}

func TestNoiseThatASearchHearsDoesNotPutOffTheNext(t *testing.T) {
	virtual.Run(t, sim.CRT591, func(t *testing.T) {
		host := ifdtest.NewHost(t)
		bus, path := host.NewLine(sim.Config{Model: sim.CRT591}, sim.Config{Model: sim.CRT591, Address: 1})
		host.Attach(path + ":crt591:addr=0:poll=10s") // It seldom meets the noise, and so stays online.
		slots, _ := host.Attach(path + ":crt591:addr=1")
		var times []time.Duration
		for delay := range 11 {
			bus.Reader(1).PowerOff()
			time.Sleep(10*time.Second + time.Duration(delay)*170*time.Millisecond)
			bus.StartNoise()
			time.Sleep(2 * time.Second)
			bus.StopNoise()
			bus.Reader(1).PowerOn()
			began := time.Now()
			slots[0].WaitOnline()
			times = append(times, time.Since(began))
		}
		// Now and then the noise forges an ACK, and the search has to wait for an initialise.
		slices.Sort(times)
		if median := times[len(times)/2]; median > 1200*time.Millisecond {
			t.Errorf("it was back only after %v", times)
		}
	})
}

func TestANoisyPollDoesNotHideTheNextCardBehindABusySAM(t *testing.T) {
	virtual.Run(t, sim.CRT310, func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT310, Baud: 38400})
		must(t, k.Sim.PutSAM(1, card.MustParse("cpu-t1")))
		k.Start("sams=1")
		sam := k.Slots[1]
		sam.WaitCard()
		time.Sleep(time.Second)
		k.Bus.Inject(sim.Fault{Match: isStatus, Kind: sim.Noise})
		time.Sleep(200 * time.Millisecond)
		k.Bus.StopNoise()
		sam.Expect(echo, echoed)

		must(t, k.Sim.Insert(card.MustParse("blank")))
		for range 30 {
			sam.Expect(echo, echoed)
			time.Sleep(100 * time.Millisecond)
		}
		k.wantLogged(1, "event=inserted")
	})
}
