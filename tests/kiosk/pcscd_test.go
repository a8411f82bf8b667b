package kiosk_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func TestAKiosksDayThroughPcscd(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r, stacked := rig.NewReader(t, sim.Config{Model: sim.CRT591}), cards(2, "cpu-t1")
		must(t, r.Stack(stacked...))
		r.Start(t)
		motor := r.Slot.Direct(t) // one handle, which outlasts every card
		refuse := func(request, word string) { wantRefusal(t, request, motor.Verb(t, request), word) }
		want := func(request, members string) { wantMembers(t, request, motor.Verb(t, request), `"ok":true,`+members) }

		refuse("eject", "no-card")
		refuse("capture", "no-card")
		refuse("dispense"+strings.Repeat(" ", 1017), "bad-request")
		refuse("dispense \xff", "bad-request")
		equal(t, "cards dispensed", r.Counts().Dispenses, 0)

		want("dispense", `"card":"inside","stacker":"low","bin":"ok"`)
		c := r.Slot.Connect(t)
		refuse("dispense", "occupied")
		c.Expect(t, echo, echoed)
		want("eject", `"card":"gate"`)
		r.Slot.WaitEmpty(t)
		if _, err := c.Transmit(rig.Hex(echo)); !errors.Is(err, pcsc.ErrRemovedCard) {
			t.Errorf("an APDU after the move: %v", err)
		}
		refuse("dispense", "occupied")
		_, err := r.Take()
		must(t, err)

		want("dispense", `"card":"inside","stacker":"empty"`)
		r.Slot.Connect(t).Expect(t, echo, echoed)
		want("capture", `"card":"none"`)
		equal(t, "events", r.Slot.WaitEmpty(t).Events, 4)
		refuse("dispense", "stacker-empty")
		wantCards(t, "handed out", r.HandedOut(), stacked[0])
		wantCards(t, "the bin", r.Bin(), stacked[1])
	})
}

func TestAProgramThatKnowsNoMotorsThroughPcscd(t *testing.T) {
	for _, model := range motorised {
		rig.Sub(t, string(model), func(t *testing.T) {
			r := rig.NewReader(t, sim.Config{Model: model})
			left, customers := card.MustParse("mifare1k"), cards(2, "mifare1k")
			customers[1] = card.MustParse("mute")
			must(t, r.Place(left, sim.Antenna))
			r.Start(t, "entry=on", "on-start=capture", "eject-after=300ms", "capture-after=300ms")
			rig.Eventually(t, "on-start", func() bool { return len(r.Bin()) == 1 })
			equal(t, "events", r.Slot.State(t).Events, 0)
			for i, c := range customers {
				must(t, r.Insert(c))
				rig.Eventually(t, "both timers", func() bool { return len(r.Bin()) == 2+i })
				r.Pcscd.WaitLog(t, "event=presented", "cause=eject-after")
			}
			wantCards(t, "the bin", r.Bin(), left, customers[0], customers[1])

			r.PowerCycle()
			r.Pcscd.WaitLog(t, "event=online")
			rig.Eventually(t, "the entry to be restored", func() bool { return r.EntryOpen() && !r.RearOpen() })
		})
	}
}

func TestTheControlSlotWorksPastAnExclusiveHolderThroughPcscd(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		r.Start(t, "sams=1", "control-slot=on")
		control := rig.FindSlot(t, r.Name, 2)
		r.Load(t, striped("cpu-t1"))
		holder, err := r.Slot.Open(t, pcsc.ShareExclusive, pcsc.ProtocolAny)
		must(t, err)
		must(t, holder.BeginTransaction())

		wantMembers(t, "magstripe", control.Do(t, "magstripe"), bothTracks)
		holder.Expect(t, echo, echoed)
		must(t, holder.EndTransaction(pcsc.LeaveCard))
		if _, err := r.Slot.Open(t, pcsc.ShareDirect, pcsc.ProtocolUndefined); !errors.Is(err, pcsc.ErrSharingViolation) {
			t.Errorf("connecting to the card's slot: %v", err)
		}
		control.Do(t, "eject")
		equal(t, "the card's position", r.Position(), sim.Gate)
		r.Slot.WaitEmpty(t)
		equal(t, "the control slot's events", control.State(t).Events, 0)
	})
}

func TestTextStaysTextThroughPcscd(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		const text = "%n%s\"\x1b[2J\nforged"
		r := rig.NewReader(t, sim.Config{Model: sim.CRT711, Firmware: text})
		r.Start(t, "trace=on")
		longest := text + strings.Repeat("\x01", 512-len(text))
		r.Load(t, &card.Card{Barcode: longest})
		equal(t, "barcode", r.Slot.Do(t, "barcode").Text("text"), longest)
		equal(t, "firmware", r.Slot.Do(t, "info").Text("firmware"), text)
		r.Pcscd.WaitLog(t, "firmware", `%n%s`, "forged")
		if log := r.Pcscd.Log(); strings.Contains(log, "\x1b[2J") || strings.Contains(log, "\nforged") {
			t.Error("the firmware string reached the log unescaped")
		}
	})
}
