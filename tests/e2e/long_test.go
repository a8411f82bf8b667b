package e2e

import (
	"bytes"
	"slices"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// chainEcho announces command chaining, and answers a chain with its data.
type chainEcho struct{ held []byte }

func (*chainEcho) Reset(bool) ([]byte, error) { return rig.Hex("3B8501 80730000C0 B7"), nil }
func (*chainEcho) PowerOff()                  {}

func (c *chainEcho) Execute(command []byte) ([]byte, error) {
	const chained, getResponse = 0x10, 0xC0
	if command[1] != getResponse {
		c.held = append(c.held, command[5:][:command[4]]...)
	}
	if command[0] == chained {
		return rig.Hex("9000"), nil
	}
	asked := int(command[len(command)-1]-1) + 1
	given := c.held[:min(asked, len(c.held))]
	c.held = c.held[len(given):]
	if len(c.held) == 0 {
		return slices.Concat(given, rig.Hex("9000")), nil
	}
	return slices.Concat(given, []byte{0x61, byte(min(len(c.held), 256))}), nil
}

func TestTheLongestAPDUPassesBothWays(t *testing.T) {
	t.Parallel()
	for model, fewest := range map[sim.Model]int{sim.CRT310: 257 + 256, sim.CRT591: 257 + 255} {
		rig.Sub(t, string(model), func(t *testing.T) {
			plastic := card.MustParse("cpu-t1")
			plastic.Contact = card.NewCPU(card.NewProcessor(&chainEcho{}))
			data := rig.Hex(counting(7, 65535))
			answer, err := place{model: model}.start(t, plastic).Connect(t).Transmit(slices.Concat(rig.Hex("00EE0000 00FFFF"), data, rig.Hex("0000")))
			rig.Must(t, err)
			if !bytes.Equal(answer, slices.Concat(data, rig.Hex("9000"))) {
				t.Errorf("got %d bytes, which end in %X", len(answer), answer[len(answer)-2:])
			}
			wantEqual(t, "short APDUs", plastic.Counts().APDUs, fewest)
		})
	}
}
