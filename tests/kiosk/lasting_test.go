package kiosk_test

import (
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// A fault that lasts must not wear out the motor, flood the log, or lock out
// its own cure.

func (k kiosk) refuseAll(match sim.Match, code byte) {
	for range 2000 {
		k.Sim.Refuse(match, code)
	}
}

func (k kiosk) sent(cm, pm byte) int { return k.Sim.Counts().ByCode[sim.Code{CM: cm, PM: pm}] }

func TestARefusedInitialiseIsTriedSoonAndThenOnceAMinute(t *testing.T) {
	for _, initialised := range []bool{true, false} {
		virtual.Run(t, initialised, func(t *testing.T) {
			k := newKiosk(t, sim.Config{Model: sim.CRT591, Initialised: initialised, Baud: 57600})
			k.refuseAll(sim.Is(0x30), 0x10)
			k.Attach()
			time.Sleep(50 * time.Second)
			equal(t, "initialises", k.sent(0x30, 0x33), 2)
			equal(t, "log lines", len(k.Host.Log("error:", "jammed")), 1)
			k.want("status", `"online":true`)
			time.Sleep(time.Minute)
			equal(t, "initialises a minute later", k.sent(0x30, 0x33), 3)
		})
	}
}

func TestResetEndsTheMinuteAfterTwoRefusedInitialises(t *testing.T) {
	virtual.Run(t, "silent until initialised", func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CRT711, Variants: sim.SilentUntilInitialised}, "on-start=capture")
		leftover := k.load("mifare1k")
		endRefusals := k.Sim.KeepRefusing(sim.Is(0x30), jamCode)
		k.Sim.PowerCycle()
		time.Sleep(20 * time.Second)
		k.want("status", `"online":false,"reason":"faulty"`)
		k.refuse("reset", "jammed")
		initialises := k.sent(0x30, 0x33)
		time.Sleep(10 * time.Second)
		equal(t, "initialises after the refused reset", k.sent(0x30, 0x33), initialises)
		endRefusals()
		k.want("reset", `"online":true`)
		settle()
		wantCards(t, "the bin", k.Sim.Bin(), leftover)
	})
}

func TestARefusedStatusLeavesTheReaderOnline(t *testing.T) {
	on(t, sim.CRT711, "counters=on", func(t *testing.T, k kiosk) {
		k.refuseAll(sim.Is(0x31), 0x50)
		time.Sleep(time.Minute)
		k.want("status", `"online":true,"card":"none","fault":"counter-full","code":"50"`)
		k.Do("counter bin 0")
		equal(t, "log lines", len(k.Host.Log("error:")), 1)
	})
}

// Its statuses alone must not keep it online, where its timers would never run.
func TestAReaderThatNeverAnswersForItsGateGoesOffline(t *testing.T) {
	for _, model := range withBin {
		virtual.Run(t, model, func(t *testing.T) {
			k := newKiosk(t, sim.Config{Model: model})
			endFault := k.Sim.KeepRefusing(isStatus, 0x12) // The gate is opened once this ends.
			k.Start("entry=on")
			settle()
			k.injectEach(400, sim.Fault{Match: sim.Is(0x33), Kind: sim.MissingReply})
			endFault()
			for range 60 {
				k.Verb("sensors") // Nor must a monitor's commands, though they succeed.
				time.Sleep(time.Second)
			}
			k.wantLogged(1, "event=offline")
			k.refuse("eject", "offline")
		})
	}
}

func TestWhatAFailedConnectionSeesIsRecordedAtOnce(t *testing.T) {
	on(t, sim.CRT591, "entry=on", func(t *testing.T, k kiosk) {
		k.Sim.PowerOff()
		settle()
		must(t, k.Sim.Place(card.MustParse("mifare1k"), sim.Antenna))
		k.injectEach(400, sim.Fault{Match: sim.Is(0x33), Kind: sim.MissingReply})
		k.Sim.PowerOn()
		time.Sleep(20 * time.Second)
		k.want("status", `"online":false`)
		k.wantLogged(1, "event=inserted")
	})
}

func TestATimerGivesUpOnAMoveThatTheReaderRefuses(t *testing.T) {
	on(t, sim.CRT711, "counters=on eject-after=5s", func(t *testing.T, k kiosk) {
		k.Do("counter eject 999")
		k.load("mifare1k")
		time.Sleep(10 * time.Minute)
		equal(t, "moves", k.sent(0x32, 0x30), 1)
		k.wantLogged(1, "error:", "eject-after")
		k.wantLogged(1, "error:", "eject counter has passed 899")
		k.wantLogged(2, "error:")
		k.Do("counter eject 0")
		k.Do("reset")
		time.Sleep(6 * time.Second)
		equal(t, "position after the cure", k.Sim.Position(), sim.Gate)
	})
	on(t, sim.CRT711, "capture-after=1s", func(t *testing.T, k kiosk) {
		k.refuseAll(sim.Is(0x32), 0xA1)
		must(t, k.Sim.Place(card.MustParse("mifare1k"), sim.Gate))
		time.Sleep(time.Minute)
		equal(t, "moves", k.sent(0x32, 0x33), 1)
	})
}

func TestASocketThatNeverAnswersIsLeftEmpty(t *testing.T) {
	virtual.Run(t, sim.CRT310, func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT310})
		must(t, k.Sim.PutSAM(2, card.MustParse("cpu")))
		first := func(c sim.Command) bool { return c.CM == 0x3D && c.Data[0] == '0' }
		var loseReply func()
		loseReply = func() {
			k.Bus.Inject(sim.Fault{Match: first, Kind: sim.MissingReply})
			k.Sim.After(1, first, loseReply)
		}
		loseReply()
		k.Attach("sams=2")
		k.Slots[2].WaitCard()
		k.Sim.ResetCounts()
		time.Sleep(time.Minute)
		equal(t, "further resets", k.sent(0x3D, 0x30), 0)
		equal(t, "log lines", len(k.Host.Log("error:", "SAM 1")), 1)
	})
}

func TestTheWrongCardOnACR08IsMuteAndStaysSo(t *testing.T) {
	on(t, sim.CR08, "card=cpu", func(t *testing.T, k kiosk) {
		k.load("mifare1k")
		time.Sleep(time.Minute)
		equal(t, "events", k.State().Events, 1)
		equal(t, "ATR length", len(k.State().ATR), 0)
	})
}

func TestASlowCardDoesNotKeepACR08Offline(t *testing.T) {
	virtual.Run(t, sim.CR08, func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CR08})
		must(t, k.Sim.Insert(card.MustParse("type-a delay=1200ms")))
		k.Start().WaitCard()
		equal(t, "log lines", len(k.Host.Log("error:")), 0)
	})
}

func TestTheGateReopensAfterARestartThatIsNotReported(t *testing.T) {
	virtual.Run(t, sim.CRT711, func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CRT711, Variants: sim.ReadyAtPowerOn})
		k.Sim.PowerOff()
		time.Sleep(time.Second)
		k.Sim.PowerOn()
		time.Sleep(5 * time.Second)
		equal(t, "gate open", k.Sim.EntryOpen(), true)
	})
}

func TestADispenserWithoutContactsDispensesToItsAntenna(t *testing.T) {
	on(t, sim.CRT591, "", func(t *testing.T, k kiosk) {
		k.refuseAll(sim.Is(0x32, 0x31), 0x03)
		k.want("dispense", `"card":"inside"`)
		k.WaitCard()
		equal(t, "dispenses", k.Sim.Counts().Dispenses, 1)
	})
}
