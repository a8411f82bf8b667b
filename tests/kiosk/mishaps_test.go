package kiosk_test

import (
	"fmt"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

func TestAJamShowsUntilItIsCleared(t *testing.T) {
	for name, config := range map[string]sim.Config{
		"crt310":                {Model: sim.CRT310},
		"crt591":                {Model: sim.CRT591},
		"crt711":                {Model: sim.CRT711},
		"crt591, status silent": {Model: sim.CRT591, Variants: sim.StatusHidesJam},
		"crt711, status silent": {Model: sim.CRT711, Variants: sim.StatusHidesJam},
	} {
		jam := func(t *testing.T) (kiosk, *card.Card) {
			k := start(t, config)
			c := k.load("mifare1k")
			must(t, k.Sim.JamNext())
			k.refuse("eject", "jammed")
			settle()
			k.want("status", `"online":true,"card":"jammed"`)
			equal(t, "present", k.State().Present, false)
			k.refuse("eject", "jammed")
			return k, c
		}
		virtual.Run(t, name+"/by reset", func(t *testing.T) {
			k, c := jam(t)
			k.want("reset", `"card":"inside"`)
			k.want("capture", `"card":"none"`)
			wantCards(t, "the bin", k.Sim.Bin(), c)
			k.wantNoDispense()
		})
		virtual.Run(t, name+"/by hand", func(t *testing.T) {
			k, _ := jam(t)
			k.pullOut()
			k.want("status", `"card":"none"`)
			k.load(cpuCard(config.Model))
			k.Expect(echo, echoed)
			k.wantNoDispense()
		})
	}
}

func TestAJammedDispenseTakesOneCard(t *testing.T) {
	for _, variant := range []sim.Variant{0, sim.StatusHidesJam} {
		virtual.Run(t, variant, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CRT591, Variants: variant})
			must(t, k.Sim.JamNext())
			k.refuse("dispense", "jammed")
			k.refuse("dispense", "jammed")
			k.Do("reset")
			k.WaitCard()
			equal(t, "cards dispensed", k.Sim.Counts().Dispenses, 1)
		})
	}
}

func oddCard(length card.Length) *card.Card {
	c := card.MustParse("mifare1k")
	c.Length = length
	return c
}

func TestAnOddCardInTheStackerCanBeCaptured(t *testing.T) {
	for _, length := range []card.Length{card.TooShort, card.TooLong} {
		virtual.Run(t, length, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CRT591})
			for range spares {
				k.Do("dispense")
				k.Do("eject drop")
			}
			odd := oddCard(length)
			must(t, k.Sim.Stack(odd, card.MustParse("cpu")))
			k.refuse("dispense", "odd-card")
			settle()
			k.want("capture", `"card":"none"`)
			wantCards(t, "the bin", k.Sim.Bin(), odd)
			k.Do("dispense")
			k.WaitCard()
		})
	}
}

func TestClearPushesAnOddCardOut(t *testing.T) {
	for _, length := range []card.Length{card.TooShort, card.TooLong} {
		for _, fromStart := range []bool{false, true} {
			virtual.Run(t, fmt.Sprint(length, "/there at the start: ", fromStart), func(t *testing.T) {
				k, odd := newKiosk(t, sim.Config{Model: sim.CRT310}), oddCard(length)
				if fromStart {
					must(t, k.Sim.Insert(odd))
					k.Start()
				} else {
					k.Start()
					must(t, k.Sim.Insert(odd))
				}
				settle()
				k.want("status", `"online":true,"card":"jammed"`)
				k.refuse("eject", "odd-card")
				k.want("clear", `"card":"none"`)
				wantCards(t, "the bin", k.Sim.Bin(), odd)
				settle()
				equal(t, "events", k.State().Events, 0)
				equal(t, "rear open", k.Sim.RearOpen(), false)
				k.load("cpu-t1")
				k.Expect(echo, echoed)
				k.refuse("clear", "occupied")
				k.Expect(echo, echoed)
			})
		}
	}
}

func TestAFullBinLeavesTheCardInUse(t *testing.T) {
	for _, model := range withBin {
		virtual.Run(t, model, func(t *testing.T) {
			k := start(t, sim.Config{Model: model, BinCapacity: 1})
			k.load("mifare1k")
			k.want("capture", `"bin":"full"`)
			c := k.load(cpuCard(model))
			k.refuse("capture", "bin-full")
			k.Expect(echo, echoed)
			k.Do("eject")
			k.refuse("capture", "bin-full")
			k.wantAt(sim.Gate)
			k.Sim.EmptyBin()
			k.want("status", `"bin":"ok"`)
			k.Do("capture")
			wantCards(t, "the bin", k.Sim.Bin(), c)
		})
	}
}

func TestCounters(t *testing.T) {
	on(t, sim.CRT711, "counters=on", func(_ *testing.T, k kiosk) {
		for _, request := range []string{"capture", "eject drop", "eject drop"} {
			k.load("mifare1k")
			k.Do(request)
		}
		k.want("counter", `"counters":{"bin":1,"eject":2}`)
		k.want("counter eject 40", `"counters":{"bin":1,"eject":40}`)
	})
	each(t, withBin, "counters=on", func(t *testing.T, k kiosk) {
		k.Do("counter bin 998")
		k.load("mifare1k")
		k.Do("eject")
		k.Do("capture") // from the gate, which the CRT-591 does by initialising
		k.load("mifare1k")
		k.refuse("capture", "counter-full")
		k.wantInside()
		k.refuse("counter bin 1000", "bad-request")
		k.refuse("counter bin -1", "bad-request")
		k.Do("counter bin 0")
		k.Do("capture")
		equal(t, "cards in the bin", len(k.Sim.Bin()), 2)
	})
}

func TestCountersStandStillUnlessAskedFor(t *testing.T) {
	on(t, sim.CRT591, "", func(t *testing.T, k kiosk) {
		k.Do("counter bin 999")
		k.Do("dispense")
		k.Do("capture")
		k.want("counter", `"counters":{"bin":999}`)
		if reply := k.Do("counter"); reply["warning"] == nil {
			t.Errorf("%v does not say that the reader is not counting", reply)
		}
	})
}

// The codes are those of the manuals' tables: CRT-591 2.2, CRT-711 3.1.2 and
// CRT-310 7.2.2. A code that no manual lists stands last.
var (
	f2Words = map[byte]string{
		0x00: "unsupported", 0x01: "unsupported", 0x02: "wrong-position", 0x03: "unsupported", 0x04: "bad-request",
		0x05: "hardware-fault", 0x10: "jammed", 0x12: "hardware-fault", 0x13: "odd-card", 0x14: "odd-card",
		0x40: "hardware-fault", 0x41: "hardware-fault", 0x43: "jammed", 0x45: "card-lost", 0x50: "counter-full",
		0x51: "hardware-fault", 0x60: "power-fault", 0x61: "card-mute", 0x62: "card-lost", 0x63: "card-lost",
		0x64: "card-lost", 0x65: "card-lost", 0x66: "card-lost", 0x67: "card-lost", 0x68: "card-lost",
		0x69: "card-mute", 0x70: "read-failed", 0xA0: "stacker-empty", 0xA1: "bin-full", 0xB0: "restarted",
		0x99: "reader-error",
	}
	crt310Words = map[byte]string{
		0x00: "unsupported", 0x01: "bad-request", 0x02: "unsupported", 0x04: "bad-request",
		0x05: "power-fault", 0x06: "odd-card", 0x07: "power-fault", 0x99: "reader-error",
	}
)

func TestEveryVendorCodeHasAWordAndAMessage(t *testing.T) {
	for model, words := range map[sim.Model]map[byte]string{sim.CRT310: crt310Words, sim.CRT591: f2Words, sim.CRT711: f2Words} {
		for code, word := range words {
			virtual.Run(t, fmt.Sprintf("%s/%02X", model, code), func(t *testing.T) {
				k := start(t, sim.Config{Model: model})
				c := k.load("mifare1k")
				k.Sim.Refuse(isMove, code)
				equal(t, "code", k.refuse("capture", word)["code"], any(fmt.Sprintf("%02X", code)))
				settle()
				k.wantInside() // the move was not tried again
				k.Do("reset")
				k.Do("capture")
				wantCards(t, "the bin", k.Sim.Bin(), c)
				k.wantNoDispense()
			})
		}
	}
	on(t, sim.CR08, "", func(t *testing.T, k kiosk) {
		k.Sim.Refuse(sim.Is(0x04), 0xFF)
		equal(t, "code", k.refuse("beep", "reader-error")["code"], "FF")
	})
}

// The handler cuts the card's power before it asks for a move, so after a
// refusal the application must not be left with a session that only looks alive.
func TestARefusedMoveLeavesNoDeadSession(t *testing.T) {
	for model, code := range map[sim.Model]byte{sim.CRT310: 0x02, sim.CRT591: 0xA1, sim.CRT711: 0xA1} {
		virtual.Run(t, model, func(t *testing.T) {
			k := start(t, sim.Config{Model: model})
			k.load(cpuCard(model))
			k.Sim.Refuse(isMove, code)
			equal(t, "ok", k.Verb("capture")["ok"], false)
			settle()
			k.Expect(echo, echoed)
		})
	}
}

func TestResetEndsSessionsAndMovesNothing(t *testing.T) {
	each(t, motorised, "on-start=capture", func(t *testing.T, k kiosk) {
		k.load(cpuCard(k.Sim.Model()))
		before := k.State()
		k.want("reset", `"card":"inside"`)
		k.WaitNextCard(before)
		settle()
		k.wantInside()
		k.Expect(echo, echoed)
		equal(t, "events", k.State().Events, 3)
	})
}
