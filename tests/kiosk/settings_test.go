package kiosk_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

const ms = time.Millisecond

func TestLightsAndBuzzer(t *testing.T) {
	for _, row := range []struct {
		model   sim.Model
		request string
		want    sim.Indicators
	}{
		{sim.CRT310, "led on", sim.Indicators{On: 250 * ms}},
		{sim.CRT310, "led off", sim.Indicators{}},
		{sim.CRT310, "led blink", sim.Indicators{On: 500 * ms, Off: 500 * ms}},
		{sim.CRT310, "led blink on=1ms off=63.75s", sim.Indicators{On: 250 * ms, Off: 63750 * ms}},
		{sim.CR08, "led on red blue", sim.Indicators{Red: true, Blue: true, On: 12750 * ms, Times: 255}},
		{sim.CR08, "led blink on=100ms off=1s times=3", sim.Indicators{Green: true, On: 100 * ms, Off: time.Second, Times: 3}},
		{sim.CR08, "led off", sim.Indicators{On: 12750 * ms, Times: 255}},
		{sim.CR08, "beep", sim.Indicators{Buzzer: true, On: 100 * ms, Off: 100 * ms, Times: 1}},
		{sim.CR08, "beep on=1ms off=2s times=255", sim.Indicators{Buzzer: true, On: 50 * ms, Off: 2 * time.Second, Times: 255}},
	} {
		virtual.Run(t, string(row.model)+"/"+row.request, func(t *testing.T) {
			k := start(t, sim.Config{Model: row.model})
			k.Do("led blink on=2s off=3s")
			k.Do(row.request)
			equal(t, "indicators", k.Sim.Indicators(), row.want)
		})
	}
	each(t, []sim.Model{sim.CRT310, sim.CR08}, "", func(t *testing.T, k kiosk) {
		k.refuse("led blink on=64s", "bad-request")
		equal(t, "indicators", k.Sim.Indicators(), sim.Indicators{})
	})
	on(t, sim.CR08, "", func(_ *testing.T, k kiosk) { k.refuse("beep times=256", "bad-request") })
}

func TestTheCRT310StoresARate(t *testing.T) {
	for _, baud := range []int{1200, 2400, 4800, 9600, 19200, 38400} {
		virtual.Run(t, baud, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CRT310})
			k.load("cpu-t1")
			want := fmt.Sprint(`"baud":`, baud)
			k.want(fmt.Sprint("baud ", baud), want)
			equal(t, "the reader's rate", k.Sim.Baud(), baud)
			settle()
			k.Expect(echo, echoed)
			equal(t, "events", k.State().Events, 1)
			k.Stop()
			k.Sim.PowerCycle()
			k.Start()
			k.want("baud", want)
		})
	}
}

func TestARateThatWouldLoseTheReaderIsRefused(t *testing.T) {
	on(t, sim.CRT310, "", func(_ *testing.T, k kiosk) { k.refuse("baud 57600", "bad-request") })
	on(t, sim.CRT310, "baud=9600", func(t *testing.T, k kiosk) {
		k.refuse("baud 19200", "bad-request")
		equal(t, "the reader's rate", k.Sim.Baud(), 9600)
	})
	on(t, sim.CR08, "baud=115200", func(t *testing.T, k kiosk) {
		k.refuse("settings baud=9600", "bad-request")
		equal(t, "the reader's rate", k.Sim.Baud(), 115200)
	})
}

func TestAReaderIsFoundAgainIfTheAnswerToANewRateIsLost(t *testing.T) {
	for model, request := range map[sim.Model]string{sim.CRT310: "baud 19200", sim.CR08: "settings baud=19200"} {
		virtual.Run(t, model, func(t *testing.T) {
			k := start(t, sim.Config{Model: model})
			k.Bus.Inject(sim.Fault{Match: sim.NotPoll, Kind: sim.MissingReply})
			k.refuse(request, "outcome-unknown")
			settle()
			k.WaitOnline()
			k.want("baud", `"baud":19200`)
		})
	}
}

func TestTheCRT310StoresASerialNumber(t *testing.T) {
	on(t, sim.CRT310, "", func(t *testing.T, k kiosk) {
		for _, serial := range []string{"7", "Kiosk 17", strings.Repeat("9", 16)} {
			want := fmt.Sprintf(`"serial":%q`, serial)
			k.want("serial-number "+serial, want)
			k.refuse("serial-number "+strings.Repeat("1", 17), "bad-request")
			k.want("info", want)
			attribute, _ := k.Attribute(0x10103)
			equal(t, "SCARD_ATTR_VENDOR_IFD_SERIAL_NO", strings.TrimRight(string(attribute), "\x00"), serial)
			k.Stop()
			k.Sim.PowerCycle()
			k.Start()
			k.want("serial-number", want)
		}
	})
}

func (k kiosk) wantSettings(members string) {
	k.t.Helper()
	settings, _ := k.Do("settings")["settings"].(map[string]any)
	wantMembers(k.t, "settings", settings, members)
}

func TestTheCR08sSettingsAreRead(t *testing.T) {
	virtual.Run(t, sim.CR08, func(t *testing.T) {
		k := start(t, sim.Config{Model: sim.CR08, Baud: 19200, CR08: sim.Settings{
			Pushed: true, Typed: true, Format: sim.DecimalNumber, Reversed: true, Prefix: "<", Suffix: "\r\n", Interval: 500 * ms,
		}})
		k.wantSettings(`"baud":19200,"number":1,"backlight":"blue","card-light":"green","buzzer":"on","relay":"off","report":"push",
			"typed":"on","interval":"500ms","output":"framed","format":"decimal","reversed":"on","prefix":"3C","suffix":"0D0A","header":"55AA"`)
	})
}

func TestTheCR08StillReadsCardsAfterEachChange(t *testing.T) {
	for change, want := range map[string]string{
		"baud=9600":                 `"baud":9600`,
		"number=128":                `"number":128`,
		"backlight=red,white":       `"backlight":"white,red","card-light":"green"`,
		"card-light=off":            `"backlight":"blue","card-light":"off"`,
		"buzzer=off relay=on":       `"buzzer":"off","relay":"on"`,
		"report=push":               `"report":"push"`,
		"typed=on":                  `"typed":"on"`,
		"interval=250ms":            `"interval":"250ms"`,
		"output=bare":               `"output":"bare"`,
		"output=bare report=push":   `"output":"bare","report":"push"`,
		"format=decimal":            `"format":"decimal"`,
		"format=string reversed=on": `"format":"string","reversed":"on"`,
		"prefix=02 suffix=0D0A":     `"prefix":"02","suffix":"0D0A"`,
	} {
		virtual.Run(t, change, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CR08})
			k.Do("settings " + change)
			k.load("mifare1k uid=C4010203")
			k.Expect("FFCA0000 00", "C4010203 9000")
			k.Stop()
			k.Sim.PowerCycle()
			k.Start()
			k.wantSettings(want)
		})
	}
}

func TestTheCR08WarnsOfSettingsThatHideItOrItsCards(t *testing.T) {
	for change, advice := range map[string]string{"header=a55a": "header=A55A", "output=none": "output=framed"} {
		virtual.Run(t, change, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CR08})
			if warning, _ := k.Do("settings " + change)["warning"].(string); !strings.Contains(warning, advice) {
				t.Errorf("the warning %q lacks %s", warning, advice)
			}
			k.wantLogged(1, advice)
			settle()
			k.want("status", `"online":true`)
		})
	}
}

func TestTheCR08sReportsCanBeSwitchedOff(t *testing.T) {
	on(t, sim.CR08, "", func(t *testing.T, k kiosk) {
		k.Do("settings reports=off")
		must(t, k.Sim.Insert(card.MustParse("mifare1k")))
		settle()
		equal(t, "events", k.State().Events, 0)
		k.Do("settings reports=on")
		k.WaitCard()
	})
}

func TestOneBadSettingChangesNone(t *testing.T) {
	on(t, sim.CR08, "", func(_ *testing.T, k kiosk) {
		k.Sim.ResetCounts()
		for _, bad := range []string{
			"colour=red", "baud=300", "number=-1", "backlight=pink", "report=shout", "interval=30ms", "interval=7s",
			"prefix=010203", "suffix=x", "header=55", "reports=maybe", "buzzer=on", "relay",
		} {
			k.refuse("settings buzzer=off "+bad, "bad-request")
		}
		k.wantOnlyPolls()
		k.wantSettings(`"buzzer":"on"`)
	})
}
