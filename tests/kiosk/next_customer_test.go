package kiosk_test

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// What is meant for one customer's card must never befall another's.

var slowMotor = sim.Timing{Motion: 300 * time.Millisecond}

func TestCaptureAfterLooksBeforeItMoves(t *testing.T) {
	virtual.Run(t, "while a SAM keeps the polls away", func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT310, Timing: slowMotor})
		must(t, k.Sim.PutSAM(1, card.MustParse("cpu-t1")))
		k.Start("sams=1", "capture-after=10s")
		k.Slots[1].WaitCard()
		k.load("cpu")
		k.Do("eject")
		useSAM := func(d time.Duration) {
			for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(30 * time.Millisecond) {
				k.Slots[1].Expect("80EE0000 01 01 00", "01 9000")
			}
		}
		useSAM(8500 * time.Millisecond)
		_, err := k.Sim.Take()
		must(t, err)
		must(t, k.Sim.Insert(card.MustParse("cpu")))
		useSAM(4 * time.Second)
		equal(t, "cards captured", len(k.Sim.Bin()), 0)
	})
}

func TestALostCaptureIsNotRepeatedOnTheNextCard(t *testing.T) {
	for model, kind := range map[sim.Model]sim.FaultKind{sim.CRT310: sim.MissingReply, sim.CRT711: sim.Unanswered} {
		virtual.Run(t, model, func(t *testing.T) {
			k := newKiosk(t, sim.Config{Model: model, Timing: slowMotor})
			must(t, k.Sim.Place(card.MustParse("mifare1k"), sim.Antenna))
			k.Bus.Inject(sim.Fault{Match: sim.Is(0x32, 0x33), Kind: kind})
			k.Attach("on-start=capture")
			time.Sleep(8 * time.Second)
			must(t, k.Sim.Insert(card.MustParse("mifare1k")))
			time.Sleep(time.Minute)
			equal(t, "cards captured", len(k.Sim.Bin()), 1)
			equal(t, "the next card is shown", k.State().Present, true)
		})
	}
}

func TestALostMoveWithTheGateOpenStaysUnknown(t *testing.T) {
	on(t, sim.CRT310, "eject-after=30s", func(t *testing.T, k kiosk) {
		k.load("mifare1k")
		// The card stays inside, and nothing tells why.
		loseMove := func() {
			k.Sim.SetVariants(sim.IdleMoves)
			k.Bus.Inject(sim.Fault{Match: isMove, Kind: sim.MissingReply})
			k.Sim.After(1, isMove, func() { k.Sim.SetVariants(0) })
		}
		loseMove()
		k.refuse("capture", "not-executed") // The gate is shut for a capture.
		loseMove()
		k.refuse("eject", "outcome-unknown")
		loseMove()
		time.Sleep(2 * time.Minute)
		k.wantLogged(2, "event=unknown")
		equal(t, "position after eject-after's second try", k.Sim.Position(), sim.Gate)
	})
}

// looseCable loses what the host sends while out is set.
type looseCable struct {
	line.Port
	out *atomic.Bool
}

func (c looseCable) Write(b []byte) (int, error) {
	if c.out.Load() {
		return len(b), nil
	}
	return c.Port.Write(b)
}

func TestALooseCableIsNoPowerCut(t *testing.T) {
	for _, baud := range []string{"baud=auto", "baud=57600"} {
		virtual.Run(t, baud, func(t *testing.T) {
			var out atomic.Bool
			k := newKiosk(t, sim.Config{Model: sim.CRT591})
			k.Host.WrapPort = func(p line.Port) line.Port { return looseCable{p, &out} }
			k.Start("on-start=capture", baud)
			k.load("cpu")
			for step := range 40 { // so that it returns at every point of a search
				before := k.State()
				out.Store(true)
				time.Sleep(3*time.Second + time.Duration(step)*53*time.Millisecond)
				out.Store(false)
				k.WaitNextCard(before)
			}
			equal(t, "cards captured", len(k.Sim.Bin()), 0)
		})
	}
}

func TestOnStartSparesACardThatWaitedAtTheGate(t *testing.T) {
	each(t, []sim.Model{sim.CRT310, sim.CRT591, sim.CRT711}, "entry=on", func(t *testing.T, k kiosk) {
		k.Stop()
		must(t, k.Sim.Insert(card.MustParse("mifare1k")))
		equal(t, "position", k.Sim.Position(), sim.Waiting)
		k.Start("entry=on", "on-start=capture")
		k.WaitCard()
		equal(t, "cards captured", len(k.Sim.Bin()), 0)
	})
}

func TestAskingForTheUIDDoesNotHideARemoval(t *testing.T) {
	each(t, []sim.Model{sim.CRT310, sim.CRT711}, "", func(t *testing.T, k kiosk) {
		k.load("mifare1k")
		k.pullOut()
		took := ifdtest.Eventually(t, "an error", func() bool { _, err := k.Send("FFCA000000"); return err != nil })
		if took > 100*time.Millisecond {
			t.Errorf("the UID was given for %v after the card had gone", took)
		}
	})
}
