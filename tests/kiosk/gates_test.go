package kiosk_test

import (
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

func TestEntryByDefault(t *testing.T) {
	each(t, motorised, "", func(t *testing.T, k kiosk) {
		equal(t, "entry open", k.Sim.EntryOpen(), k.Sim.Model() != sim.CRT591)
		equal(t, "rear open", k.Sim.RearOpen(), false)
	})
}

func TestEntryKeepsACardOutUntilItIsOn(t *testing.T) {
	each(t, motorised, "entry=off", func(t *testing.T, k kiosk) {
		must(t, k.Sim.Insert(card.MustParse("mifare1k")))
		settle()
		k.wantAt(sim.Waiting)
		k.Do("entry on")
		k.WaitCard()
		k.Do("entry off")
		equal(t, "entry open", k.Sim.EntryOpen(), false)
		equal(t, "events", k.State().Events, 1)
	})
}

func TestEntryIsRestored(t *testing.T) {
	upsets := map[string]func(kiosk){
		"restart": func(k kiosk) { k.Sim.PowerCycle() },
		"outage":  func(k kiosk) { k.Sim.PowerOff(); settle(); k.Sim.PowerOn() },
		"reset":   func(k kiosk) { k.Do("reset") },
	}
	for name, upset := range upsets {
		t.Run(name, func(t *testing.T) {
			each(t, motorised, "entry=on", func(t *testing.T, k kiosk) {
				for _, request := range []string{"status", "entry off", "entry on"} {
					k.Do(request)
					upset(k)
					settle()
					equal(t, "entry open after "+request, k.Sim.EntryOpen(), request != "entry off")
					equal(t, "rear open", k.Sim.RearOpen(), false)
				}
			})
		})
	}
}

func TestStoppingShutsTheGateAndMovesNoCard(t *testing.T) {
	each(t, motorised, "entry=on", func(t *testing.T, k kiosk) {
		k.load("mifare1k")
		k.Stop()
		equal(t, "entry open", k.Sim.EntryOpen(), false)
		k.wantInside()
	})
}

func TestEntryOnlyForStripedCards(t *testing.T) {
	for mode, pm := range map[string]byte{"magstripe": 0x32, "signal": 0x34} {
		virtual.Run(t, mode, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CRT310})
			k.Do("entry " + mode)
			k.Sim.PowerCycle()
			settle()
			equal(t, "times that the mode was set", k.Sim.Counts().ByCode[sim.Code{CM: 0x2F, PM: pm}], 2)
			must(t, k.Sim.Insert(card.MustParse("mifare1k")))
			k.wantAt(sim.Waiting)
			k.pullOut()
			must(t, k.Sim.Insert(card.MustParse("magstripe")))
			k.want("status", `"card":"inside"`)
		})
	}
}

func TestTheRearSide(t *testing.T) {
	on(t, sim.CRT310, "", func(t *testing.T, k kiosk) {
		c := card.MustParse("cpu-t1")
		k.Do("entry rear on")
		must(t, k.Sim.InsertRear(c))
		k.WaitCard()
		for request, at := range map[string]sim.Position{"eject rear": sim.Rear, "eject": sim.Gate} {
			k.want(request, `"card":"`+at.String()+`"`)
			k.wantAt(at)
			k.WaitEmpty()
			k.want("pull-in", `"card":"inside"`)
			k.WaitCard()
			k.Expect(echo, echoed)
		}
		k.Do("entry rear off")
		equal(t, "rear open", k.Sim.RearOpen(), false)
		equal(t, "entry open", k.Sim.EntryOpen(), true)
		k.Do("eject rear")
		k.want("capture", `"card":"none"`)
		wantCards(t, "the bin", k.Sim.Bin(), c)
	})
}

func TestADispenserSaysWhatToDoWithACardThatItCannotDrop(t *testing.T) {
	on(t, sim.CRT591, "", func(t *testing.T, k kiosk) {
		k.load("cpu")
		k.Do("eject")
		message := k.refuse("eject drop", "wrong-position")["message"]
		equal[any](t, "the message", message,
			"the card is at the gate already, and dropping it from there could dispense another: let it be taken, or capture it")
		k.want("capture", `"card":"none"`)
	})
}

func TestACardThatWasLetGoIsOutOfReach(t *testing.T) {
	on(t, sim.CRT310, "", func(_ *testing.T, k kiosk) {
		k.load("cpu")
		k.Do("eject drop")
		for _, request := range []string{"capture", "pull-in", "magstripe reread"} {
			k.refuse(request, "wrong-position")
		}
		k.wantAt(sim.Mouth)
	})
}

func TestACapturedCardThatLingersIsGone(t *testing.T) {
	virtual.Run(t, sim.CRT310, func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CRT310, Variants: sim.LingerAtRear})
		k.load("cpu")
		k.want("capture", `"card":"none"`)
		k.refuse("capture", "no-card")
	})
}

func TestStopPositionOutlastsARestart(t *testing.T) {
	for _, row := range []struct {
		word, status string
		at           sim.Position
	}{
		{"inside", "inside", sim.Antenna}, {"contacts", "inside", sim.Contacts}, {"gate", "gate", sim.Gate},
		{"drop", "gate", sim.Mouth}, {"rear", "rear", sim.Rear}, {"bin", "none", sim.Absent},
	} {
		virtual.Run(t, row.word, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CRT310})
			k.Do("stop-position rear")
			k.Do("stop-position " + row.word)
			for range 2 {
				must(t, k.Sim.Insert(card.MustParse("cpu")))
				k.wantAt(row.at)
				k.want("status", `"card":"`+row.status+`"`)
				settle()
				equal(t, "present", k.State().Present, row.status == "inside")
				_, _ = k.Sim.Remove() // unless it is in the bin
				k.Sim.PowerCycle()
				settle()
			}
		})
	}
}

func TestSensorsFollowTheCard(t *testing.T) {
	on(t, sim.CRT310, "", func(t *testing.T, k kiosk) {
		must(t, k.Sim.Place(card.MustParse("cpu"), sim.Gate))
		k.want("sensors", `"sensors":{"pss0":true,"pss1":true,"pss2":false,"pss3":false,"pss4":false,"pss5":false,"shutter":true,"switch":true}`)
		k.Sim.Refuse(sim.Is(0x31, 0x2E), 0x01) // as a V2 reader does
		k.want("sensors", `"sensors":{"pss1":true,"pss2":false,"pss3":false,"pss4":false,"pss5":false,"shutter":true,"switch":true}`)
	})
	on(t, sim.CRT711, "", func(_ *testing.T, k kiosk) {
		k.want("sensors", `"sensors":{"s1":false,"s2":false,"s3":false,"s4":false}`)
		k.load("mifare1k")
		k.want("sensors", `"sensors":{"s1":false,"s2":true,"s3":true,"s4":false}`)
	})
	for variant, count := range map[sim.Variant]int{0: 8, sim.TenSensors: 10} {
		virtual.Run(t, count, func(t *testing.T) {
			sensors, _ := start(t, sim.Config{Model: sim.CRT591, Variants: variant}).Do("sensors")["sensors"].(map[string]any)
			equal(t, "sensors", len(sensors), count)
			equal(t, "the stacker's", sensors["s5"], true)
		})
	}
}

func TestStatusLeavesOutWhatAModelCannotSense(t *testing.T) {
	want := map[sim.Model]string{
		sim.CRT310: `"stacker":null,"bin":null`, sim.CRT591: `"stacker":"low","bin":"ok"`,
		sim.CRT711: `"stacker":null,"bin":"ok"`, sim.CR08: `"stacker":null,"bin":null`,
	}
	each(t, columns, "", func(_ *testing.T, k kiosk) {
		k.load("mifare1k")
		k.want("status", `"card":"inside",`+want[k.Sim.Model()])
	})
}
