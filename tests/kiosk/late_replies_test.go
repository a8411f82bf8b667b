package kiosk_test

import (
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// A reply that is held up on the line tells of a moment that has passed.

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

func TestAReplyThatWasAskedForAgainIsNoLookBeforeAMove(t *testing.T) {
	virtual.Run(t, sim.CRT591, func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CRT591})
		isDetect := sim.Is(0x50)
		k.Bus.Inject(sim.Fault{Match: isDetect, Kind: sim.Flip, Direction: sim.ToHost, Offset: 9, Byte: 1})
		k.Sim.After(1, isDetect, k.pullOut) // The activation would next carry it to the antenna.
		must(t, k.Sim.Place(card.MustParse("mifare1k"), sim.Antenna))
		settle()
		k.wantNoDispense()
	})
}

func TestAStatusThatWasAskedForAgainIsNoLookBeforeAMove(t *testing.T) {
	for damaged := 1; damaged <= 2; damaged++ {
		virtual.Run(t, damaged, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CRT591})
			settle()
			k.damageStatusesOfActivation(damaged)
			k.Sim.After(1+damaged, isStatus, k.pullOut)
			must(t, k.Sim.Place(card.MustParse("mifare1k"), sim.Antenna))
			settle()
			k.wantNoDispense()
		})
	}
}

func TestACardIsServedAfterTwoDamagedStatuses(t *testing.T) {
	on(t, sim.CRT591, "", func(t *testing.T, k kiosk) {
		settle()
		k.damageStatusesOfActivation(2)
		must(t, k.Sim.Place(card.MustParse("mifare1k"), sim.Antenna))
		settle()
		equal(t, "the card has an ATR", len(k.State().ATR) > 0, true)
	})
}

// damageStatusesOfActivation spares the first status, which shows the next card.
// Those after it are the activation's own.
func (k kiosk) damageStatusesOfActivation(statuses int) {
	for n := range statuses {
		k.Bus.Inject(sim.Fault{Match: ifdtest.Nth(2+n, isStatus), Kind: sim.Flip, Direction: sim.ToHost, Offset: 9, Byte: 1})
	}
}
