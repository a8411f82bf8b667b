package kiosk_test

import (
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

const (
	bothTracks = `"tracks":["B42^DOE/J^49","42=49",null]`
	noFailure  = `"failures":[null,null,"blank"]`
)

func striped(spec string) *card.Card {
	c := card.MustParse(spec)
	c.Tracks = [3]string{"B42^DOE/J^49", "42=49"}
	return c
}

func TestMagstripe(t *testing.T) {
	on(t, sim.CRT310, "", func(t *testing.T, k kiosk) {
		k.place(striped("blank"))
		motions := k.Sim.Counts().Motions
		k.want("magstripe", bothTracks+","+noFailure)
		// Two digits a character, from 0 to ?: its code on the stripe.
		k.want("magstripe binary", `"tracks":["2214123>242?250?2:3>1419","04020=0409",null],`+noFailure)
		equal(t, "motions", k.Sim.Counts().Motions, motions)
	})
}

func TestMagstripeFailsByTrackAndRereadMendsIt(t *testing.T) {
	for code, word := range map[byte]string{0xE1: "no-start-sentinel", 0xE2: "no-end-sentinel", 0xE3: "parity-error", 0xE4: "checksum-error"} {
		virtual.Run(t, word, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CRT310})
			must(t, k.Sim.Misread(2, code))
			k.place(striped("cpu-t1"))
			k.want("magstripe", `"tracks":["B42^DOE/J^49",null,null],"failures":[null,"`+word+`","blank"]`)
			before := k.State()
			k.want("magstripe reread", bothTracks+","+noFailure)
			k.WaitNextCard(before)
			settle()
			k.Expect(echo, echoed)
			equal(t, "events", k.State().Events, 3)
		})
	}
}

func TestMagstripeNeverGivesTheLastCustomersTracks(t *testing.T) {
	on(t, sim.CRT310, "", func(t *testing.T, k kiosk) {
		k.place(striped("blank"))
		k.Do("eject")
		_, err := k.Sim.Take()
		must(t, err)
		k.refuse("magstripe", "no-card")
		k.WaitEmpty()
		k.load("cpu")
		k.want("magstripe", `"tracks":[null,null,null]`)
	})
}

// A reset empties the reader's track buffer, which then reads as blank.
func TestARecordedStripeIsNeverCalledBlank(t *testing.T) {
	for name, upset := range map[string]func(kiosk){
		"start": func(k kiosk) { k.Stop(); k.Start() },
		"reset": func(k kiosk) { k.Do("reset") },
	} {
		virtual.Run(t, name, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CRT310})
			k.place(striped("blank"))
			upset(k)
			k.refuse("magstripe", "read-failed")
			k.want("magstripe reread", bothTracks)
			k.want("magstripe", bothTracks)
		})
	}
}

func TestARereadThatJams(t *testing.T) {
	on(t, sim.CRT310, "", func(t *testing.T, k kiosk) {
		k.place(striped("blank"))
		must(t, k.Sim.JamNext())
		k.refuse("magstripe reread", "read-failed")
		settle()
		k.want("status", `"card":"jammed"`)
	})
}

func TestBarcode(t *testing.T) {
	on(t, sim.CRT711, "", func(t *testing.T, k kiosk) {
		k.load(`blank barcode="TICKET 0042"`)
		k.want("barcode", `"text":"TICKET 0042"`)
		k.Do("eject")
		k.refuse("barcode", "no-card")
		_, err := k.Sim.Take()
		must(t, err)
		k.WaitEmpty()
		k.load("mifare1k")
		k.refuse("barcode", "read-failed")
	})
}

func TestTracksAndBarcodesStayOutOfTheTrace(t *testing.T) {
	for model, request := range map[sim.Model]string{sim.CRT310: "magstripe reread", sim.CRT711: "barcode"} {
		virtual.Run(t, model, func(t *testing.T) {
			k, c := start(t, sim.Config{Model: model}, "trace=on"), card.MustParse("blank")
			c.Tracks[1], c.Barcode = "77777777", "77777777"
			k.place(c)
			k.Do(request)
			k.Verb("magstripe")
			equal(t, "there is a trace", len(k.Host.Log("trace")) > 0, true)
			for _, secret := range []string{"7777", "373737", "37 37 37"} {
				k.wantLogged(0, secret)
			}
		})
	}
}

func TestRFSleepAndWake(t *testing.T) {
	each(t, withBin, "", func(t *testing.T, k kiosk) {
		c := k.load("type-a")
		k.Do("rf sleep")
		if answer, err := k.Send(echo); err == nil {
			t.Errorf("a sleeping card gave %s", answer)
		}
		settle()
		equal(t, "APDUs that reached the card", c.Counts().APDUs, 0)
		k.Do("rf wake")
		k.WaitCard()
		k.Expect(echo, echoed)

		k.Do("rf sleep")
		k.Do("rf wake")
		settle()
		k.Expect(echo, echoed) // it lost its power, so this must be a new session
	})
	on(t, sim.CRT591, "", func(t *testing.T, k kiosk) {
		k.load("cpu-t1")
		k.Do("rf sleep")
		k.Do("rf wake")
		k.Expect(echo, echoed)
		equal(t, "events of a contact card", k.State().Events, 1)
	})
}

func TestTheCardAfterAResetIsReadAsUsual(t *testing.T) {
	on(t, sim.CRT310, "", func(t *testing.T, k kiosk) {
		k.load("cpu")
		k.Do("reset")
		k.Do("capture")
		must(t, k.Sim.Insert(striped("blank"))) // before the next poll
		k.want("magstripe", bothTracks)
	})
}
