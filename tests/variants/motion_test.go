package variants_test

import (
	"fmt"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

var motorised = []sim.Model{sim.CRT310, sim.CRT591, sim.CRT711}

func TestAMoveThatDidNotHappenIsAnError(t *testing.T) {
	for _, model := range motorised {
		rig.Sub(t, string(model), func(t *testing.T) {
			r := start(t, sim.Config{Model: model}, nil)
			r.Load(t, card.MustParse("mifare1k"))
			r.SetVariants(sim.IdleMoves)
			want(t, r.Slot.Verb(t, "capture"), `"ok":false`)
			want(t, r.Slot.Do(t, "status"), `"online":true`)
		})
	}
}

func TestTheCRT711DecidesWhetherItsBinIsFull(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := start(t, sim.Config{Model: sim.CRT711, Variants: sim.BinFlagWhenUsed, BinCapacity: 2}, nil)
		for range 2 {
			r.Load(t, card.MustParse("type-a"))
			want(t, r.Slot.Do(t, "capture"), `"card":"none"`)
			r.Slot.WaitEmpty(t)
		}
		c := load(t, r, "type-a")
		want(t, c.Verb(t, "capture"), `"error":"bin-full","code":"A1"`)
		c.Expect(t, echo, echoed)
	})
}

func TestTheCRT711PullsACardBackIn(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := start(t, sim.Config{Model: sim.CRT711}, nil)
		r.Load(t, card.MustParse("type-a"))
		r.Slot.Do(t, "eject")
		r.Slot.WaitEmpty(t)
		want(t, r.Slot.Do(t, "pull-in"), `"card":"inside"`)
		r.Slot.Connect(t).Expect(t, echo, echoed)
	})
}

func TestAnUnlistedStatusKeepsTheReaderOnline(t *testing.T) {
	for model, code := range map[sim.Model]string{sim.CRT310: "5A", sim.CRT591: "37", sim.CRT711: "37"} {
		rig.Sub(t, string(model), func(t *testing.T) {
			r := rig.NewReader(t, sim.Config{Model: model, Variants: sim.UnlistedStatus})
			must(t, r.Place(card.MustParse("mifare1k"), sim.Antenna))
			r.Start(t)
			want(t, r.Slot.Do(t, "status"), fmt.Sprintf(`"online":true,"code":%q`, code))
			want(t, r.Slot.Verb(t, "capture"), fmt.Sprintf(`"ok":false,"code":%q`, code))
			equal(t, "motions", r.Counts().Motions, 0)

			r.SetVariants(0)
			r.Slot.Connect(t).Expect(t, askKind, text("mifare1k"))
		})
	}
}

func TestAStatusThatFailsKeepsItsCode(t *testing.T) {
	for _, c := range []struct {
		model sim.Model
		code  byte
		fault string
	}{
		{sim.CRT591, 0x12, "hardware-fault"},
		{sim.CRT711, 0x99, "reader-error"},
		{sim.CRT310, 0x33, "reader-error"},
	} {
		rig.Sub(t, string(c.model), func(t *testing.T) {
			r := start(t, sim.Config{Model: c.model}, nil)
			r.Load(t, card.MustParse("mifare1k"))
			r.ResetCounts()
			stop := r.KeepRefusing(sim.Is(0x31, 0x30), c.code)
			want(t, r.Slot.Do(t, "status"), fmt.Sprintf(`"online":true,"card":"inside","fault":%q,"code":"%02X"`, c.fault, c.code))
			want(t, r.Slot.Verb(t, "eject"), fmt.Sprintf(`"error":%q`, c.fault))
			equal(t, "motions", r.Counts().Motions, 0)
			stop()
			want(t, r.Slot.Do(t, "eject"), `"card":"gate","fault":null`)
		})
	}
}

func TestMoreSensors(t *testing.T) {
	for _, model := range motorised {
		rig.Sub(t, string(model), func(t *testing.T) {
			r := start(t, sim.Config{Model: model, Sensors: 13}, nil)
			equal(t, "sensors", len(r.Slot.Do(t, "sensors")["sensors"].(map[string]any)), 13)
		})
	}
}

func TestARefusedInitialiseLeavesTheReaderReachable(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
		must(t, r.Place(card.MustParse("cpu"), sim.Contacts))
		must(t, r.PutSAM(1, card.MustParse("cpu-t1")))
		stop := r.KeepRefusing(sim.Is(0x30), 0x10)
		r.Start(t, "sams=1")
		want(t, r.Slot.Do(t, "status"), `"card":"jammed"`)
		want(t, r.Slot.Verb(t, "capture"), `"error":"jammed","code":"10"`)
		want(t, r.Slot.Verb(t, "reset"), `"error":"jammed","code":"10"`)

		stop()
		want(t, r.Slot.Do(t, "reset"), `"card":"inside"`)
		r.SAM(t, 1).Connect(t).Expect(t, echo, echoed)
		want(t, r.Slot.Do(t, "capture"), `"card":"none"`)
	})
}
