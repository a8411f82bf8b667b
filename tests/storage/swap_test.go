package storage

import (
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func TestAResetDoesNotHandOverASwappedCard(t *testing.T) {
	t.Parallel()
	for _, model := range []sim.Model{sim.CRT310, sim.CRT591} {
		rig.Sub(t, string(model), func(t *testing.T) {
			r := start(t, model)
			connection := load(t, r, card.MustParse("mifare1k"))
			connection.Expect(t, "FF820000 06 FFFFFFFFFFFF", "9000")
			next := card.MustParse("mifare1k")
			_, err := r.Swap(next)
			rig.Must(t, err)

			if err := connection.Reconnect(pcsc.ShareShared, pcsc.ProtocolAny, pcsc.ResetCard); err == nil {
				t.Error("the old connection was given the next card")
			}
			if answer, err := connection.Transmit(rig.Hex("FF860000 05 0100046000")); err == nil || next.Counts().Presentations > 0 {
				t.Errorf("the old connection got %X, %v", answer, err)
			}
		})
	}
}
