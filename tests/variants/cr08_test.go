package variants_test

import (
	"fmt"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func cr08(settings sim.Settings) sim.Config { return sim.Config{Model: sim.CR08, CR08: settings} }

func TestACR08ThatIsSilentWithoutACard(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := start(t, sim.Config{Model: sim.CR08, Variants: sim.SilentWithoutCard}, nil)
		load(t, r, "type-a").Expect(t, echo, echoed)
	})
}

func TestACR08WithOtherSettings(t *testing.T) {
	for _, length := range []int{8, 18, 24} {
		rig.Sub(t, fmt.Sprint(length, " bytes"), func(t *testing.T) {
			r := start(t, cr08(sim.Settings{StoreBytes: length}), nil)
			load(t, r, "type-a").Expect(t, echo, echoed)
			r.Pcscd.WaitLog(t, fmt.Sprintf("settings are %d bytes", 1+length))

			reply := r.Slot.Verb(t, "settings buzzer=off")
			if length == 8 {
				want(t, reply, `"error":"unsupported"`)
				return
			}
			want(t, reply["settings"].(map[string]any), `"buzzer":"off"`)
			equal(t, "the format can be changed", r.Slot.Verb(t, "settings format=decimal").OK(), length == 24)
		})
	}
}

func TestACR08NumberOfAnotherLength(t *testing.T) {
	rig.Sub(t, "usable", func(t *testing.T) {
		r := start(t, cr08(sim.Settings{NumberBytes: 5}), nil)
		c := load(t, r, "type-a uid=04112233445566")
		c.Expect(t, askUID, "0411223344 9000")
		c.Expect(t, echo, echoed)
	})
	for name, settings := range map[string]sim.Settings{
		"too long": {NumberBytes: 20},
		"bare":     {NumberBytes: 5, Bare: true, Pushed: true},
	} {
		rig.Sub(t, name, func(t *testing.T) {
			r := start(t, cr08(settings), nil, "trace=on")
			must(t, r.Insert(card.MustParse("type-a uid=12345678")))
			r.Pcscd.WaitLog(t, "card number", "31 32 33 34 35 36 37 38")
			r.Pcscd.WaitLog(t, "trace", "31 32 33 34 35 36 37 38")
			want(t, r.Slot.Do(t, "status"), `"online":true,"card":"none"`)
		})
	}
}

func TestACR08BeepsOnce(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := start(t, sim.Config{Model: sim.CR08, Variants: sim.SignalAnswersLate}, nil)
		r.Slot.Do(t, "beep on=500ms")
		equal(t, "signals", sent(r.Reader, 0x04, 0), 1)
	})
}

func TestAnIdentityCardIsNoMifare(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := start(t, sim.Config{Model: sim.CR08}, nil)
		plastic := card.MustParse("identity")
		r.Load(t, plastic)
		c := r.Slot.Connect(t)
		c.Expect(t, askKind, text("identity"))
		c.Expect(t, askUID, fmt.Sprintf("%X 9000", plastic.UID()))
		c.Expect(t, "FFB00004 10", "6A81")
	})
}
