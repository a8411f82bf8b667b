package kiosk_test

import (
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// The simulation in tests/world found each of these first.

func TestARereadFromTheGateIsTheSameVisit(t *testing.T) {
	on(t, sim.CRT310, "", func(t *testing.T, k kiosk) {
		k.place(striped("blank"))
		k.Do("eject")
		k.want("magstripe reread", bothTracks)
		k.want("status", `"card":"inside"`)
		equal(t, "customers who took a card", len(k.Host.Log("event=taken")), 0)
	})
}

func TestCaptureAfterEndsWhenTheCardGoesToTheRear(t *testing.T) {
	on(t, sim.CRT310, "capture-after=1s", func(_ *testing.T, k kiosk) {
		k.load("cpu")
		k.Do("eject")
		k.Do("eject rear")
		time.Sleep(5 * time.Second)
		k.wantAt(sim.Rear)
	})
}

func TestALostDropFromTheGateStaysUnknown(t *testing.T) {
	on(t, sim.CRT310, "entry=off", func(_ *testing.T, k kiosk) {
		k.place(card.MustParse("cpu"))
		k.Do("eject")
		k.Bus.Inject(sim.Fault{Match: isMove, Kind: sim.MissingReply})
		k.refuse("eject drop", "outcome-unknown")
		k.wantAt(sim.Mouth)
	})
}

func TestALostEjectShowsNoLeftover(t *testing.T) {
	virtual.Run(t, sim.CRT711, func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT711})
		must(t, k.Sim.Place(card.MustParse("mifare1k"), sim.Antenna))
		k.Bus.Inject(sim.Fault{Match: isMove, Kind: sim.Unheard})
		k.Start("on-start=eject")
		time.Sleep(time.Minute)
		k.wantAt(sim.Gate)
		equal(t, "card events", k.State().Events, 0)
	})
}

func TestAnOutageInALeftoversMoveDoesNotShowIt(t *testing.T) {
	virtual.Run(t, sim.CRT711, func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT711, Timing: slowMotors})
		must(t, k.Sim.Place(card.MustParse("mifare1k"), sim.Antenna))
		k.Sim.Refuse(isMove, 0x12) // The move does not run, and the host never hears why.
		refused := k.Sim.Before(1, isMove, k.Bus.Unplug)
		k.Attach("on-start=eject")
		time.Sleep(10 * time.Second)
		equal(t, "the move was sent", refused.Fired(), true)

		must(t, k.Bus.Plug())
		time.Sleep(time.Minute)
		k.wantAt(sim.Gate)
		equal(t, "card events", k.State().Events, 0)
	})
}

func TestAResetHidesNoRestart(t *testing.T) {
	each(t, motorised, "on-start=capture poll=1m", func(t *testing.T, k kiosk) {
		left := card.MustParse("mifare1k")
		must(t, k.Sim.Place(left, sim.Antenna))
		k.Sim.PowerCycle()
		k.Do("reset")
		time.Sleep(5 * time.Second)
		wantCards(t, "the bin", k.Sim.Bin(), left)
	})
}

func TestOnStartSparesACardThatIsInsideBeforeTheFirstStatus(t *testing.T) {
	for _, model := range withBin {
		virtual.Run(t, model, func(t *testing.T) {
			k := newKiosk(t, sim.Config{Model: model})
			must(t, k.Sim.Insert(card.MustParse("mifare1k")))
			k.Start("entry=on", "on-start=capture").WaitCard()
			equal(t, "cards captured", len(k.Sim.Bin()), 0)
		})
	}
}

func TestAnUnseenRestartSwapsNoSAMs(t *testing.T) {
	virtual.Run(t, sim.CRT711, func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT711, Variants: sim.ReadyAtPowerOn})
		first, second := card.MustParse("cpu-t1"), card.MustParse("cpu-t1")
		must(t, k.Sim.PutSAM(1, first))
		must(t, k.Sim.PutSAM(2, second))
		sam := k.Start("sams=2").Slots[2]
		k.Slots[1].WaitCard()
		sam.WaitCard()
		must(t, sam.PowerDown())

		k.Sim.PowerCycle()
		_, err := sam.PowerUp()
		must(t, err)
		sam.Expect(echo, echoed)
		equal(t, "APDUs to the first SAM", first.Counts().APDUs, 0)
	})
}
