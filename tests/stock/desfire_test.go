package stock

import (
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func TestScriptorSendsDESFireFrames(t *testing.T) {
	inEach(t, onAntenna, "desfire uid=04010203040506", func(t *testing.T, r *rig.Reader, _ *card.Card) {
		wantSame(t, "the ATR", string(r.Slot.State(t).ATR), "\x3B\x81\x80\x01\x80\x80")

		const native = "60\nAF\nAF\n5A 01 00 00\nBD 01 10 00 00 04 00 00\n"
		wantText(t, rig.Pipe(t, native, "scriptor"),
			"< AF 04 01 01 00 02 18 05", "< 00 04 01 02 03 04 05 06", "< 00 10 11 12 13")

		const wrapped = "reset\n90 6A 00 00 00\n"
		wantText(t, rig.Pipe(t, wrapped, "scriptor"), "< 01 00 00 91 00")
	})
}
