package variants_test

import (
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// issueTwo hands one card out and bins the next, and checks where they went.
func issueTwo(t *testing.T, r *rig.Reader, use func()) {
	t.Helper()
	stacked := r.Stacker()
	want(t, r.Slot.Do(t, "dispense"), `"card":"inside"`)
	use()
	want(t, r.Slot.Do(t, "eject"), `"card":"gate"`)
	taken, err := r.Take()
	must(t, err)
	equal(t, "the card handed out", taken, stacked[0])

	r.Slot.Do(t, "dispense")
	want(t, r.Slot.Do(t, "capture"), `"card":"none"`)
	equal(t, "cards in the bin", len(r.Bin()), 1)
	equal(t, "the card in the bin", r.Bin()[0], stacked[1])
	equal(t, "cards dispensed", r.Counts().Dispenses, 2)
}

func TestKnownDispensersIssueCards(t *testing.T) {
	for name, config := range map[string]sim.Config{
		"suffix":  {Model: sim.CRT591, Firmware: "CRT-591-M001-V1.1"},
		"padding": {Model: sim.CRT591, Firmware: "CRT-591-M001 \x00\x00"},
		"crt571":  {Model: sim.CRT571},
		"clone":   {Model: sim.CRT571, Firmware: "MTK-F31-V1.10", Address: 15, Baud: 9600, Sensors: 12},
	} {
		rig.Sub(t, name, func(t *testing.T) {
			r := start(t, config, []string{"cpu-t1", "cpu-t1", "cpu-t1"})
			want(t, r.Slot.Do(t, "info"), `"warning":null`)
			issueTwo(t, r, func() { r.Slot.Connect(t).Expect(t, echo, echoed) })
		})
	}
}

func TestACRT571WithoutACardModule(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := start(t, sim.Config{Model: sim.CRT571, Variants: sim.NoCardModule}, []string{"blank", "blank", "blank"})
		issueTwo(t, r, func() {
			equal(t, "the card is mute", r.Slot.WaitPresent(t).Has(pcsc.StateMute), true)
		})
	})
}

func TestTheR02HasItsOwnCodes(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		config := sim.Config{Model: sim.CRT591, Variants: sim.R02 | sim.R02Moves}
		r := start(t, config, []string{"magstripe", "magstripe", "magstripe", "magstripe"})
		issueTwo(t, r, func() {
			r.Slot.WaitPresent(t)
			want(t, r.Slot.Verb(t, "eject drop"), `"error":"unsupported"`)
		})
		equal(t, "sensors", len(r.Slot.Do(t, "sensors")["sensors"].(map[string]any)), 14)

		r.Slot.Do(t, "entry on")
		equal(t, "the gate is open", r.EntryOpen(), true)
		r.Slot.Do(t, "entry off")
		equal(t, "the gate is open", r.EntryOpen(), false)

		r.Slot.Do(t, "dispense")
		r.Slot.Do(t, "eject")
		want(t, r.Slot.Verb(t, "capture"), `"error":"unsupported"`)
		equal(t, "the card's position", r.Position(), sim.Gate)
	})
}

func TestUnknownFirmwareMovesNothing(t *testing.T) {
	for name, config := range map[string]sim.Config{
		"stranger":        {Model: sim.CRT591, Variants: sim.Stranger},
		"longer name":     {Model: sim.CRT591, Firmware: "CRT-591-M0012"},
		"not quite R02":   {Model: sim.CRT591, Firmware: "CRT-591-V1.00"},
		"misnamed crt571": {Model: sim.CRT571, Firmware: "CRT-591-V1.00"},
	} {
		rig.Sub(t, name, func(t *testing.T) {
			r := start(t, config, []string{"cpu"})
			want(t, r.Slot.Verb(t, "dispense"), `"error":"unknown-firmware"`)
			must(t, r.Place(card.MustParse("type-a"), sim.Antenna))
			r.Slot.Connect(t).Expect(t, echo, echoed)
			want(t, r.Slot.Verb(t, "eject"), `"error":"unknown-firmware"`)
			equal(t, "motions", r.Counts().Motions, 0)
			r.Pcscd.WaitLog(t, "firmware=trust")
		})
	}
}

func TestTheMRSeries(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := start(t, sim.Config{Model: sim.CRT591, Variants: sim.MR}, []string{"cpu", "cpu"})
		want(t, r.Slot.Do(t, "info"), `"software":"C591_MR01_A_150123"`)
		r.Slot.Do(t, "dispense")
		r.Slot.WaitPresent(t)
		r.Refuse(isMove, 0x16)
		want(t, r.Slot.Verb(t, "eject"), `"error":"card-lost","code":"16"`)
	})
}
