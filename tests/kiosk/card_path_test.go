package kiosk_test

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// besideABusyNeighbour starts a reader whose neighbour keeps the line for 1.5 s at a time.
func besideABusyNeighbour(t *testing.T, model sim.Model, options string) kiosk {
	t.Helper()
	h := ifdtest.NewHost(t)
	bus, path := h.NewLine(sim.Config{Model: model, Timing: slowMotor}, sim.Config{Model: sim.CRT711, Address: 1})
	slots, _ := h.Attach(fmt.Sprintf("%s:%s:addr=0:%s", path, model, options))
	k := kiosk{&ifdtest.Kiosk{Slot: slots[0], Host: h, Sim: bus.Reader(0), Bus: bus, Slots: slots}, t}
	k.WaitOnline()

	slow := card.MustParse("type-a")
	must(t, bus.Reader(1).Place(slow, sim.Antenna))
	neighbour, _ := h.Attach(path + ":crt711:addr=1")
	neighbour[0].WaitCard()
	slow.Processor().SetDelay(1500 * time.Millisecond)
	var running sync.WaitGroup
	running.Go(func() {
		for t.Context().Err() == nil {
			_, _ = neighbour[0].Send(echo)
		}
	})
	t.Cleanup(running.Wait)
	return k
}

func TestCaptureAfterSparesTheNextCustomerOnABusyLine(t *testing.T) {
	for _, model := range withBin {
		for wait := time.Duration(0); wait < 12*time.Second; wait += 130 * time.Millisecond {
			virtual.Run(t, fmt.Sprint(model, "/", wait), func(t *testing.T) {
				k := besideABusyNeighbour(t, model, "entry=on:capture-after=3s")
				first := k.load("mifare1k")
				k.Do("eject")
				time.Sleep(wait)
				_, tooLate := k.Sim.Take()
				time.Sleep(300 * time.Millisecond)
				second := card.MustParse("mifare1k")
				ifdtest.Eventually(t, "room for the next card", func() bool { return k.Sim.Insert(second) == nil })
				time.Sleep(30 * time.Second)
				equal(t, "the card inside", k.Sim.Card(), second)
				if tooLate != nil {
					wantCards(t, "the bin", k.Sim.Bin(), first)
				} else {
					wantCards(t, "the bin", k.Sim.Bin())
				}
			})
		}
	}
}

func TestDispenseNeverPassesOffTheCustomersOwnCard(t *testing.T) {
	for wait := time.Duration(0); wait < 6*time.Second; wait += 110 * time.Millisecond {
		virtual.Run(t, wait, func(t *testing.T) {
			k := besideABusyNeighbour(t, sim.CRT591, "entry=on")
			fresh, own := card.MustParse("mifare1k"), card.MustParse("mifare1k")
			must(t, k.Sim.Stack(fresh))
			time.AfterFunc(wait, func() { _ = k.Sim.Insert(own) })
			reply := k.Verb("dispense")
			if reply["ok"] == true {
				equal(t, "the card inside", k.Sim.Card(), fresh)
			} else {
				wantRefusal(t, "dispense", reply, "occupied")
				k.wantNoDispense()
			}
			time.Sleep(10 * time.Second)
			equal(t, "entry open", k.Sim.EntryOpen(), true)
		})
	}
}

func TestAVerbIsForTheCardThatWasThereWhenItCame(t *testing.T) {
	virtual.Run(t, "behind a slow SAM", func(t *testing.T) {
		k, sam := newKiosk(t, sim.Config{Model: sim.CRT310, Timing: slowMotor}), card.MustParse("cpu-t1")
		must(t, k.Sim.PutSAM(1, sam))
		k.Start("sams=1")
		k.Slots[1].WaitCard()
		k.load("cpu")
		k.Do("eject")
		sam.Processor().SetDelay(5 * time.Second)
		go func() { _, _ = k.Slots[1].Send(echo) }()
		time.AfterFunc(2*time.Second, func() { _, _ = k.Sim.Take() })
		time.AfterFunc(3*time.Second, func() { _ = k.Sim.Insert(card.MustParse("cpu")) })
		time.Sleep(time.Second)
		k.refuse("capture", "no-card")
		k.WaitCard()
		wantCards(t, "the bin", k.Sim.Bin())
	})
}

func TestEjectOfAnEnteringCardLeavesItAtTheGate(t *testing.T) {
	for _, model := range motorised {
		virtual.Run(t, model, func(t *testing.T) {
			k := start(t, sim.Config{Model: model, Timing: slowMotors}, "entry=on")
			must(t, k.Sim.Insert(card.MustParse("mifare1k")))
			time.Sleep(200 * time.Millisecond)
			k.want("eject", `"card":"gate"`)
			settle()
			k.wantAt(sim.Gate)
		})
	}
}

func TestALeftoversTicketCannotBeRead(t *testing.T) {
	virtual.Run(t, "full bin", func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CRT711, BinCapacity: 1}, "on-start=capture")
		k.load("mifare1k")
		k.Do("capture")
		k.load("mifare1k barcode=TICKET-1")
		k.Do("barcode")
		k.Sim.PowerCycle()
		settle()
		k.wantInside()
		k.refuse("barcode", "no-card")
	})
}

func TestCaptureAfterOutlastsALostByte(t *testing.T) {
	for _, model := range motorised {
		for offset := range 7 {
			virtual.Run(t, fmt.Sprint(model, "/", offset), func(t *testing.T) {
				k := start(t, sim.Config{Model: model}, "capture-after=2s")
				c := k.load("mifare1k")
				k.Do("eject")
				isCapture := func(c sim.Command) bool { return c.CM == 0x32 || c.CM == 0x30 }
				loss := k.Bus.Inject(sim.Fault{Match: isCapture, Kind: sim.Drop, Direction: sim.ToReader, Offset: offset})
				time.Sleep(time.Minute)
				equal(t, "the fault struck", loss.Fired(), true)
				wantCards(t, "the bin", k.Sim.Bin(), c)
				k.wantNoDispense()
			})
		}
	}
}

func TestAVerbWakesTheTimer(t *testing.T) {
	on(t, sim.CRT591, "poll=1m eject-after=1s", func(_ *testing.T, k kiosk) {
		k.Do("dispense")
		k.wantMoveAfter(time.Second, sim.Gate)
	})
}

func TestTwoGoroutinesOnOneSlotEachGetTheirOwnAnswer(t *testing.T) {
	on(t, sim.CRT591, "", func(t *testing.T, k kiosk) {
		k.load("cpu-t1")
		first, err := k.Transmit(rig.Hex("80EE0000 01 AA 00"))
		must(t, err)
		var clients sync.WaitGroup
		for _, data := range []string{"01", "02"} {
			clients.Go(func() {
				for range 300 {
					if got, err := k.Send("80EE0000 01" + data + "00"); err != nil || got != data+"9000" {
						t.Errorf("sent %s, and got %s, %v", data, got, err)
					}
				}
			})
		}
		clients.Wait()
		equal(t, "the first answer, afterwards", fmt.Sprintf("%X", first), "AA9000")
	})
}

func TestARemovalOutlastsQueuedAPDUs(t *testing.T) {
	on(t, sim.CRT591, "", func(t *testing.T, k kiosk) {
		k.load("cpu-t1")
		before := k.State()
		k.Do("interface contact")
		k.WaitEmpty()
		began := time.Now()
		k.WaitNextCard(before)
		if absent := time.Since(began); absent < 240*time.Millisecond {
			t.Errorf("the slot was empty for only %v", absent)
		}
	})
}

func TestAnIdleDispenserIsPolledSlowly(t *testing.T) {
	for options, want := range map[string]int{"": 20, "entry=on": 200, "poll=50ms": 200} {
		on(t, sim.CRT591, options, func(t *testing.T, k kiosk) {
			settle()
			time.Sleep(time.Millisecond)
			k.Sim.ResetCounts()
			time.Sleep(10 * time.Second)
			equal(t, "polls in 10 s with "+options, k.Sim.Counts().Polls, want)
		})
	}
}
