package kiosk_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// outcomes has each form of each verb, and what the CRT-310, CRT-591, CRT-711
// and CR08 answer with no card inside: "ok", "-" for unsupported, or an error.
var outcomes = [][2]string{
	{"status", "ok ok ok ok"},
	{"info", "ok ok ok ok"},
	{"sensors", "ok ok ok -"},
	{"dispense", "- ok - -"},
	{"eject", "no-card no-card no-card -"},
	{"eject drop", "no-card no-card no-card -"},
	{"eject rear", "no-card - - -"},
	{"capture", "no-card no-card no-card -"},
	{"pull-in", "no-card - no-card -"},
	{"clear", "no-card - - -"},
	{"entry on", "ok ok ok -"},
	{"entry off", "ok ok ok -"},
	{"entry magstripe", "ok - - -"},
	{"entry signal", "ok - - -"},
	{"entry rear on", "ok - - -"},
	{"entry rear off", "ok - - -"},
	{"stop-position gate", "ok - - -"},
	{"interface auto", "ok ok ok ok"},
	{"interface contact", "ok ok - -"},
	{"interface contactless", "ok ok ok ok"},
	{"magstripe", "no-card - - -"},
	{"magstripe binary reread", "no-card - - -"},
	{"barcode", "- - no-card -"},
	{"counter", "- ok ok -"},
	{"counter bin 0", "- ok ok -"},
	{"counter eject 0", "- - ok -"},
	{"led on", "ok - - ok"},
	{"led blink times=2", "- - - ok"},
	{"beep", "- - - ok"},
	{"rf sleep", "- ok ok -"},
	{"rf wake", "- ok ok -"},
	{"serial-number", "ok ok ok ok"},
	{"serial-number K17", "ok - - -"},
	{"baud", "ok ok ok ok"},
	{"baud 19200", "ok - - -"},
	{"settings", "- - - ok"},
	{"settings buzzer=off", "- - - ok"},
	{"reset", "ok ok ok ok"},
	{"raw 0230", "ok ok ok ok"},
	{"events after=0", "ok ok ok ok"},
	{"stats", "ok ok ok ok"},
	{"refill 10", "- ok - -"},
	{"bin-emptied", "ok ok ok -"},
	{"trace on", "ok ok ok ok"},
}

var columns = []sim.Model{sim.CRT310, sim.CRT591, sim.CRT711, sim.CR08}

func verbOf(request string) string { return strings.Fields(request)[0] }

func TestEveryVerbOnEveryModelWithNoCard(t *testing.T) {
	for _, v := range control.All {
		if !slices.ContainsFunc(outcomes, func(row [2]string) bool { return verbOf(row[0]) == v.Name }) {
			t.Errorf("no row for the verb %s", v.Name)
		}
	}
	for _, row := range outcomes {
		for i, outcome := range strings.Fields(row[1]) {
			virtual.Run(t, string(columns[i])+"/"+row[0], func(t *testing.T) {
				k := start(t, sim.Config{Model: columns[i]}, "raw=on")
				switch outcome {
				case "ok":
					k.Do(row[0])
				case "-":
					k.refuse(row[0], "unsupported")
				default:
					k.refuse(row[0], outcome)
				}
				settle()
				k.want("status", `"online":true`)
				if row[0] != "dispense" || outcome != "ok" {
					k.wantNoDispense()
					equal(t, "events", k.State().Events, 0)
				}
			})
		}
	}
}

func TestAnUnsupportedVerbLeavesTheSessionAlone(t *testing.T) {
	each(t, columns, "", func(t *testing.T, k kiosk) {
		c := k.load(cpuCard(k.Sim.Model()))
		before, resets := k.Sim.Counts().Motions, c.Counts().Resets
		for _, row := range outcomes {
			if strings.Fields(row[1])[slices.Index(columns, k.Sim.Model())] == "-" {
				k.refuse(row[0], "unsupported")
			}
		}
		equal(t, "resets of the card", c.Counts().Resets, resets)
		k.Expect(echo, echoed)
		equal(t, "motions", k.Sim.Counts().Motions, before)
		equal(t, "events", k.State().Events, 1)
	})
}

func TestVerbsThatOnlyLookLeaveTheSessionAlone(t *testing.T) {
	each(t, columns, "", func(t *testing.T, k kiosk) {
		k.load(cpuCard(k.Sim.Model()))
		k.Expect(echo, echoed)
		for _, request := range []string{
			"status", "info", "sensors", "counter", "serial-number", "baud", "settings",
			"magstripe", "barcode", "led on", "beep", "entry off", "stop-position gate", "pull-in",
		} {
			k.Verb(request)
			k.Expect(echo, echoed)
		}
		equal(t, "events", k.State().Events, 1)
	})
}

func TestInfoListsTheVerbsThatWork(t *testing.T) {
	for _, option := range []string{"raw=on", "raw=off"} {
		t.Run(option, func(t *testing.T) {
			each(t, columns, option, func(t *testing.T, k kiosk) {
				listed, _ := k.Do("info")["verbs"].([]any)
				for _, v := range control.All {
					works := slices.ContainsFunc(outcomes, func(row [2]string) bool {
						return verbOf(row[0]) == v.Name && k.Verb(row[0])["error"] != "unsupported"
					})
					equal(t, v.Name+" is listed", slices.Contains(listed, any(v.Name)), works)
				}
			})
		})
	}
}

func TestTheDocumentedExamplesAreUnderstood(t *testing.T) {
	each(t, columns, "raw=on", func(t *testing.T, k kiosk) {
		for _, v := range control.All {
			for _, example := range v.Examples {
				if reply := k.Verb(example); reply["error"] == "bad-request" {
					t.Errorf("%s: %v", example, reply)
				}
			}
		}
	})
}

func TestInfo(t *testing.T) {
	want := map[sim.Model]string{
		sim.CRT310: `"product":"CRT-310","vendor":"Creator","baud":9600,"firmware":"CRT 310 V3.0","serial":"CRT 310 V3.0"`,
		sim.CRT591: `"product":"CRT-591","baud":57600,"firmware":"CRT-591-M001","serial":"SIM5910000","software":"CRT-591-M001","configuration":"RF-SAM5"`,
		sim.CRT711: `"product":"CRT-711","baud":57600,"firmware":"CRT-711-V10","card-software":"ICRW-V10"`,
		sim.CR08:   `"product":"CR08","vendor":"Vguang","baud":115200,"serial":"1"`,
	}
	each(t, columns, "", func(_ *testing.T, k kiosk) {
		k.want("info", `"online":true,"port":"/sim/tty0","model":"`+string(k.Sim.Model())+`",`+want[k.Sim.Model()])
	})
}

func TestVerbsOnAnOfflineReader(t *testing.T) {
	each(t, columns, "raw=on", func(t *testing.T, k kiosk) {
		k.Sim.PowerOff()
		ifdtest.Eventually(t, "the outage", func() bool { return k.Verb("status")["online"] == false })
		settle()
		k.want("status", `"online":false,"card":null`)
		k.want("info", `"online":false,"port":"/sim/tty0"`)
		for _, row := range outcomes[2:] {
			switch {
			case strings.Fields(row[1])[slices.Index(columns, k.Sim.Model())] == "-":
			case slices.Contains([]string{"events", "stats", "refill", "bin-emptied", "trace"}, verbOf(row[0])):
				k.Do(row[0])
			default:
				k.refuse(row[0], "offline")
			}
		}
		k.Sim.PowerOn()
		k.WaitOnline()
		settle()
		k.wantNoDispense() // nothing was kept for later
	})
}

func TestEverySlotTakesVerbs(t *testing.T) {
	on(t, sim.CRT591, "sams=2 control-slot=on", func(t *testing.T, k kiosk) {
		equal(t, "slots", len(k.Slots), 4)
		for _, slot := range k.Slots[1:] {
			slot.Do("dispense")
			k.WaitCard()
			equal(t, "a card in another slot", slot.State().Present, false)
			slot.Do("capture")
			k.WaitEmpty()
		}
		equal(t, "cards in the bin", len(k.Sim.Bin()), 3)
	})
}

func TestAMoveOnASharedLineConcernsOneUnit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		host := ifdtest.NewHost(t)
		slow := sim.Timing{Motion: 5 * time.Second}
		bus, path := host.NewLine(sim.Config{Model: sim.CRT591, Address: 1, Timing: slow}, sim.Config{Model: sim.CRT591, Address: 2})
		var slots []*ifdtest.Slot
		for _, r := range bus.Readers() {
			must(t, r.Stack(cards(2, "cpu-t1")...))
			attached, _ := host.Attach(fmt.Sprint(path, ":crt591:addr=", r.Address()))
			attached[0].WaitOnline()
			slots = append(slots, attached[0])
		}
		slots[1].Do("dispense")
		slots[1].WaitCard()
		slots[0].Do("dispense")
		slots[0].Do("capture")
		settle()
		slots[1].Expect(echo, echoed)
		equal(t, "the other unit's events", slots[1].State().Events, 1)
		for i, r := range bus.Readers() {
			equal(t, "cards dispensed", r.Counts().Dispenses, 1)
			equal(t, "cards in the bin", len(r.Bin()), 1-i)
		}
	})
}

func TestRaw(t *testing.T) {
	each(t, columns, "", func(_ *testing.T, k kiosk) {
		k.Sim.ResetCounts()
		k.refuse("raw 3231", "unsupported")
		k.wantOnlyPolls()
	})
	on(t, sim.CRT310, "raw=on", func(_ *testing.T, k kiosk) { k.want("raw 31 30", `"reply":"31304E4A4E"`) })
	on(t, sim.CRT711, "raw=on", func(_ *testing.T, k kiosk) { k.want("raw ee30", `"reply":"4EEE303030"`) })
	on(t, sim.CR08, "raw=on", func(_ *testing.T, k kiosk) { k.want("raw 02", `"reply":"020001000000"`) })
	on(t, sim.CRT591, "raw=on", func(t *testing.T, k kiosk) {
		k.want("raw 3231", `"reply":"503231323130"`)
		k.WaitCard()
		k.Do("raw 3233")
		k.WaitEmpty()
		equal(t, "cards in the bin", len(k.Sim.Bin()), 1)
	})
}

func TestRawReachesTheReadersKeyStorage(t *testing.T) {
	on(t, sim.CRT591, "raw=on", func(_ *testing.T, k kiosk) {
		k.load("mifare1k key=A0A1A2A3A4A5")
		k.want("raw 6033 00D0 00 01 06 A0A1A2A3A4A5", `"reply":"5060333231309000"`)
		k.want("raw 6033 0021 00 01", `"reply":"5060333231309000"`)
	})
}

func TestRawLendsTheCRT310sLineAndTakesItBack(t *testing.T) {
	on(t, sim.CRT310, "raw=on", func(t *testing.T, k kiosk) {
		k.load("cpu-t1")
		k.want("raw FA30", `"reply":"FA3059"`)
		before := k.Bus.Traffic()
		time.Sleep(time.Minute)
		k.refuse("led on", "occupied")
		k.WaitEmpty()
		equal(t, "traffic on the lent line", k.Bus.Traffic(), before)
		k.want("raw FA31", `"reply":"FA3159"`)
		k.WaitCard()
		k.Expect(echo, echoed)
	})
}
