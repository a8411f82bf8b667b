package kiosk_test

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

func TestDispenseEmptiesTheStackerInOrder(t *testing.T) {
	virtual.Run(t, sim.CRT591, func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CRT591, Timing: slowMotors})
		must(t, k.Sim.Stack(cards(9, "cpu")...))
		stacked := k.Sim.Stacker()
		k.want("status", `"card":"none","stacker":"ok","bin":"ok"`)
		for i, c := range stacked {
			level := map[int]string{0: "ok", len(stacked) - 1: "empty"}[i]
			if level == "" {
				level = "low"
			}
			before := k.State()
			k.want("dispense", fmt.Sprintf(`"card":"inside","stacker":%q`, level))
			k.WaitNextCard(before)
			equal(t, "the card inside", k.Sim.Card(), c)
			k.want("eject drop", `"card":"none"`)
			k.WaitEmpty()
		}
		k.refuse("dispense", "stacker-empty")
		wantCards(t, "handed out", k.Sim.HandedOut(), stacked...)
		equal(t, "events", k.State().Events, 2*len(stacked))

		must(t, k.Sim.Stack(card.MustParse("cpu")))
		k.want("dispense", `"card":"inside"`)
	})
}

func TestAMoveEndsTheSessionAndShowsARemoval(t *testing.T) {
	for _, request := range []string{"eject", "eject drop", "capture"} {
		t.Run(request, func(t *testing.T) {
			each(t, motorised, "", func(t *testing.T, k kiosk) {
				c := k.load(cpuCard(k.Sim.Model()))
				k.Expect(echo, echoed)
				switch {
				case request == "eject":
					k.want(request, `"card":"gate"`)
					k.wantAt(sim.Gate)
				case request == "capture":
					k.want(request, `"card":"none"`)
					wantCards(t, "the bin", k.Sim.Bin(), c)
				case k.Sim.Model() == sim.CRT310: // it still sees a card that it has let go
					k.want(request, `"card":"gate"`)
					k.wantAt(sim.Mouth)
				default:
					k.want(request, `"card":"none"`)
					wantCards(t, "handed out", k.Sim.HandedOut(), c)
				}
				if answer, err := k.Send(echo); err == nil {
					t.Errorf("an APDU after the move gave %s", answer)
				}
				settle()
				equal(t, "present", k.State().Present, false)
				equal(t, "events", k.State().Events, 2)
				equal(t, "APDUs that reached the card", c.Counts().APDUs, 1)
				k.wantNoDispense()
			})
		})
	}
}

func TestOccupiedTouchesNoStacker(t *testing.T) {
	for _, at := range []sim.Position{sim.Antenna, sim.Contacts, sim.Gate} {
		virtual.Run(t, at, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CRT591})
			must(t, k.Sim.Place(card.MustParse("cpu"), at))
			k.refuse("dispense", "occupied") // before any poll has seen the card
			settle()
			before, events := k.Sim.Counts().Motions, k.State().Events
			k.refuse("dispense", "occupied")
			settle()
			equal(t, "motions", k.Sim.Counts().Motions, before)
			equal(t, "events", k.State().Events, events)
			k.wantNoDispense()
		})
	}
}

// setEntry is each model's command for its gate.
var setEntry = map[sim.Model]byte{sim.CRT310: 0x2F, sim.CRT591: 0x33, sim.CRT711: 0x33}

func TestNoCardTouchesNoStackerEvenBeforeAPollHasSeenIt(t *testing.T) {
	for _, request := range []string{"eject", "eject drop", "capture"} {
		t.Run(request, func(t *testing.T) {
			each(t, motorised, "poll=10s", func(t *testing.T, k kiosk) {
				k.load("mifare1k")
				k.pullOut()
				k.Sim.ResetCounts()
				k.refuse(request, "no-card")
				counts := k.Sim.Counts()
				for code, count := range counts.ByCode {
					if code.CM == setEntry[k.Sim.Model()] {
						counts.Commands -= count
					}
				}
				equal(t, "commands other than polls and orders to the gate", counts.Commands-counts.Polls, 0)
				k.wantNoDispense()
			})
		})
	}
}

func TestOfManyDispensesAtOnceOneSucceeds(t *testing.T) {
	on(t, sim.CRT591, "", func(t *testing.T, k kiosk) {
		var clients sync.WaitGroup
		words := make(chan any, 8)
		for range cap(words) {
			clients.Go(func() { words <- k.Verb("dispense")["error"] })
		}
		clients.Wait()
		close(words)
		count := map[any]int{}
		for word := range words {
			count[word]++
		}
		equal(t, "successes", count[nil], 1)
		equal(t, "occupied", count["occupied"], cap(words)-1)
		equal(t, "cards dispensed", k.Sim.Counts().Dispenses, 1)
	})
}

// The hand strikes before the verb's first command, then its second, and so on
// until the verb is over first.
func TestAQuickHandAtTheGateNeverCausesADispense(t *testing.T) {
	for _, request := range []string{"capture", "eject drop", "eject"} {
		for n, struck := 1, true; struck; n++ {
			virtual.Run(t, fmt.Sprint(request, "/command ", n), func(t *testing.T) {
				struck = false
				k := start(t, sim.Config{Model: sim.CRT591, Timing: slowMotors}, "poll=1m")
				must(t, k.Sim.Place(card.MustParse("mifare1k"), sim.Gate))
				hand := k.Sim.Before(n, nil, func() { _, _ = k.Sim.Take() })
				k.Verb(request)
				struck = hand.Fired()
				hand.Cancel()
				if n == 1 && !struck {
					t.Error("the verb sent no command")
				}
				settle()
				k.wantNoDispense()
				equal(t, "cards in the stacker", len(k.Sim.Stacker()), spares)
			})
		}
	}
}

func TestAQuickHandNeverMakesCaptureAfterDispense(t *testing.T) {
	for offset := -100 * time.Millisecond; offset < time.Second; offset += 50 * time.Millisecond {
		virtual.Run(t, offset, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CRT591, Timing: slowMotors}, "capture-after=10s")
			k.load("mifare1k")
			k.Do("eject")
			time.Sleep(10*time.Second + offset)
			_, _ = k.Sim.Take() // or too late
			settle()
			k.wantNoDispense()
			equal(t, "cards taken or captured", len(k.Sim.HandedOut())+len(k.Sim.Bin()), 1)
		})
	}
}

func TestCaptureFromTheGateKeepsTheEntryAndTheSAM(t *testing.T) {
	for _, model := range motorised {
		virtual.Run(t, model, func(t *testing.T) {
			k := newKiosk(t, sim.Config{Model: model})
			must(t, k.Sim.PutSAM(1, card.MustParse("cpu-t1")))
			k.Start("entry=on", "sams=1")
			sam := k.Slots[1]
			before := sam.WaitCard()
			c := k.load("mifare1k")
			k.Do("eject")
			k.want("eject", `"card":"gate"`)
			k.want("capture", `"card":"none"`)
			wantCards(t, "the bin", k.Sim.Bin(), c)
			equal(t, "entry open", k.Sim.EntryOpen(), true)
			k.wantNoDispense()

			// If capturing cuts the SAM's power, applications must be told
			// before they send it an APDU.
			settle()
			if model != sim.CRT591 {
				equal(t, "the SAM's events", sam.State().Events, before.Events)
			}
			sam.Expect(echo, echoed)
		})
	}
}

func TestAMotionIsNeverRepeated(t *testing.T) {
	faults := map[string]sim.Fault{
		"lost ACK":      {Kind: sim.Drop, Direction: sim.ToHost},
		"ACK as NAK":    {Kind: sim.Flip, Direction: sim.ToHost, Byte: 0x06 ^ 0x15},
		"damaged reply": {Kind: sim.Flip, Direction: sim.ToHost, Offset: 5, Byte: 0x40},
		"lost reply":    {Kind: sim.MissingReply},
		"late reply":    {Kind: sim.LateReply, Delay: 20 * time.Second},
		"unanswered":    {Kind: sim.Unanswered},
		"unheard":       {Kind: sim.Unheard},
	}
	for name, fault := range faults {
		fault.Match = isMove
		for _, request := range []string{"dispense", "eject drop", "capture"} {
			virtual.Run(t, name+"/"+request, func(t *testing.T) {
				k := start(t, sim.Config{Model: sim.CRT591, Timing: slowMotors}, "interface=contact")
				if request != "dispense" {
					k.load("cpu")
				}
				k.Sim.ResetCounts()
				injection := k.Bus.Inject(fault)
				reply := k.Verb(request)
				time.Sleep(time.Minute)
				equal(t, "the fault struck", injection.Fired(), true)
				if fault.Kind == sim.Unheard {
					wantRefusal(t, request, reply, "not-executed")
					equal(t, "motions", k.Sim.Counts().Motions, 0)
					return
				}
				if reply["ok"] != true && (fault.Kind != sim.LateReply || reply["error"] != "outcome-unknown") {
					t.Errorf("the card moved, yet the reply was %v", reply)
				}
				equal(t, "motions", k.Sim.Counts().Motions, 1)
			})
		}
	}
}

func TestAMoveIntoAnOutageIsUnknown(t *testing.T) {
	each(t, motorised, "", func(t *testing.T, k kiosk) {
		c := k.load("mifare1k")
		k.Sim.After(1, isMove, k.Sim.PowerOff)
		k.refuse("capture", "outcome-unknown")
		k.Sim.PowerOn()
		k.WaitOnline()
		k.want("status", `"card":"none"`)
		wantCards(t, "the bin", k.Sim.Bin(), c)
		k.wantNoDispense()
	})
}

func TestAMoveNeverAnswersWithThePositionBeforeIt(t *testing.T) {
	each(t, motorised, "", func(_ *testing.T, k kiosk) {
		k.load("mifare1k")
		k.Sim.After(1, isMove, func() { k.Sim.Before(1, isStatus, k.Sim.PowerOff) })
		if k.Sim.Model() == sim.CRT310 { // Only a further status could show where the card is.
			k.refuse("capture", "outcome-unknown")
		} else {
			k.want("capture", `"card":"none"`)
		}
	})
}

func TestUnknownFirmwareLetsGoOfNoCard(t *testing.T) {
	for name, config := range map[string]sim.Config{
		"CRT-591": {Model: sim.CRT591, Firmware: "CRT-591-M002"},
		"CRT-711": {Model: sim.CRT711, Firmware: "CRT-711-X9"},
	} {
		virtual.Run(t, name, func(t *testing.T) {
			k := start(t, config, "entry=on", "eject-after=10s")
			k.load("type-a")
			for _, request := range []string{"eject", "eject drop", "capture", "entry on", "entry off"} {
				k.refuse(request, "unknown-firmware")
			}
			k.Expect(echo, echoed)
			time.Sleep(time.Minute)
			k.wantInside()
			k.wantLogged(1, "eject-after", "firmware=trust")
			if k.Do("info")["warning"] == nil {
				t.Error("info has no warning")
			}
			k.Stop()
			equal(t, "entry open", k.Sim.EntryOpen(), false)
		})
	}
}

func TestFirmwareTrust(t *testing.T) {
	virtual.Run(t, "a compatible firmware", func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CRT591, Firmware: "CRT-591-M002"}, "firmware=trust")
		k.want("info", `"warning":null`)
		k.Do("dispense")
		k.Do("eject drop")
		equal(t, "cards handed out", len(k.Sim.HandedOut()), 1)
	})
	virtual.Run(t, "the R02's own codes", func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CRT591, Variants: sim.R02 | sim.R02Moves, BinCapacity: spares})
		for range spares {
			k.Do("dispense")
			k.Do("capture")
		}
		k.want("status", `"stacker":"empty","bin":"full"`)
		k.refuse("dispense", "stacker-empty")
	})
}

func TestInterface(t *testing.T) {
	each(t, []sim.Model{sim.CRT310, sim.CRT591}, "", func(t *testing.T, k kiosk) {
		k.load("cpu-t1+mifare1k")
		for i, side := range []string{"contactless", "contact", "contactless", "auto"} {
			before := k.State()
			k.want("interface "+side, `"card":"inside"`)
			k.WaitNextCard(before)
			if side == "contactless" {
				k.Expect("FFCAF000 00", fmt.Sprintf("%X 9000", "mifare1k"))
			} else {
				k.Expect(echo, echoed)
			}
			equal(t, "events", k.State().Events, 3+2*i)
		}
		k.wantNoDispense()
	})
	on(t, sim.CRT591, "card=sle4442", func(_ *testing.T, k kiosk) { k.refuse("interface contactless", "bad-request") })
}

// A CRT-591 captures from the gate by initialising, which otherwise has a longer limit.
func TestACaptureFromTheGateKeepsToTheMotionTimeout(t *testing.T) {
	on(t, sim.CRT591, "motion-timeout=4s", func(t *testing.T, k kiosk) {
		k.load("mifare1k")
		k.Do("eject")
		k.Bus.Inject(sim.Fault{Match: sim.Is(0x30), Kind: sim.MissingReply})
		began := time.Now()
		k.refuse("capture", "outcome-unknown")
		if took := time.Since(began); took < 4*time.Second || took > 6500*time.Millisecond {
			t.Errorf("the verb took %v", took)
		}
	})
}
