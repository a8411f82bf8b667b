package dump

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/keylist"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

const (
	secretA = "0A0A0A0A0A0A"
	secretB = "0B0B0B0B0B0B"
	// Key A reads and key B writes; key B is hidden.
	guarded = secretA + "78778869" + secretB
	// As above, but only key B reads the second block.
	partlyGuarded = secretA + "5A55AA69" + secretB
)

func keys(typed ...string) Access {
	return Access{Keys: must(keylist.Parse([]byte(strings.Join(typed, "\n")))).Keys}
}

// issued has data and a trailer of its own in sector 1.
func issued(trailer string) *card.Card {
	plastic := card.MustParse("mifare1k")
	plastic.Memory().Poke(0x40, append(noise(48), hex(trailer)...))
	return plastic
}

func TestClassicSectorsNeedTheirKeys(t *testing.T) {
	for _, model := range sim.Models() {
		for name, c := range map[string]struct {
			access   Access
			gaps     []string
			lackData bool
		}{
			"no key": {Access{}, []string{"0040-007F sector 1: none of the keys"}, true},
			"key A":  {keys(secretA), []string{"0050-005F sector 1: the keys that open it", "007A-007F sector 1: key B"}, true},
			"key B":  {keys(secretB), []string{"0070-0075 sector 1: key A"}, false},
			"both":   {keys(secretB, secretA), nil, false},
		} {
			virtual.Run(t, fmt.Sprint(model, "/", name), func(t *testing.T) {
				plastic := issued(partlyGuarded)
				image := must(insert(t, model, plastic).Read(c.access))
				want := plastic.Memory().Peek(0, 1024)
				for _, gap := range image.Gaps {
					clear(want[gap.Offset:][:gap.Length])
				}
				if wantGaps(t, image.Gaps, c.gaps...); image.Gaps.LackData() != c.lackData || !bytes.Equal(image.Data, want) {
					t.Errorf("sector 1 is\n%X", image.Data[0x40:0x80])
				}
			})
		}
	}
}

func TestClassicRestore(t *testing.T) {
	dumpOf := func(plastic *card.Card) Image { return Image{Data: plastic.Memory().Peek(0, 1024)} }
	for name, c := range map[string]struct {
		model           sim.Model
		onCard          string
		extras          Extras
		lacking         Gaps
		gaps            []string
		data, newAccess bool
	}{
		"trailers stay":        {model: sim.CRT310, data: true},
		"trailers when told":   {model: sim.CRT310, extras: Extras{Trailers: true}, data: true, newAccess: true},
		"with the dump's keys": {model: sim.CRT591, onCard: guarded, data: true, newAccess: true},
		"reader cannot":        {model: sim.CRT711, extras: Extras{Trailers: true}, data: true, gaps: []string{"0070-007F sector 1: this reader cannot"}},
		"other keys":           {model: sim.CRT591, onCard: "0C0C0C0C0C0C FF078069 0C0C0C0C0C0C", gaps: []string{"0040-006F sector 1: none of the keys"}},
		"block 0 is fixed":     {model: sim.CRT591, extras: Extras{Block0: true}, data: true, gaps: []string{"0000-000F sector 0"}},
		"data not in the dump": {model: sim.CRT310, lacking: Gaps{{Offset: 0x40, Length: 0x40}}, gaps: []string{"0040-006F sector 1: the dump lacks"}},
		"key not in the dump": {model: sim.CRT310, extras: Extras{Trailers: true}, lacking: Gaps{{Offset: 0x7A, Length: 6}},
			data: true, gaps: []string{"0070-007F sector 1: the dump lacks"}},
	} {
		virtual.Run(t, name, func(t *testing.T) {
			image, plastic := dumpOf(issued(guarded)), card.MustParse("mifare1k")
			image.Gaps = c.lacking
			plastic.Memory().Poke(0x70, hex(c.onCard))
			_, gaps, err := insert(t, c.model, plastic).Restore(image, Access{}, c.extras)
			got := dumpOf(plastic).Data
			if wantGaps(t, gaps, c.gaps...); err != nil || bytes.Equal(got[0x40:0x70], image.Data[0x40:0x70]) != c.data || bytes.Equal(got[0x70:0x80], hex(guarded)) != c.newAccess {
				t.Errorf("%v; sector 1 is\n%X", err, got[0x40:0x80])
			}
		})
	}
	for want, at := range map[string]int{"access bits of sector 15": 0x3F6, "check byte": 4} {
		virtual.Run(t, want, func(t *testing.T) {
			image, plastic := dumpOf(issued(guarded)), card.MustParse("mifare1k")
			image.Data[at] ^= 1
			_, _, err := insert(t, sim.CRT310, plastic).Restore(image, Access{}, Extras{Trailers: true, Block0: true})
			if !strings.Contains(fmt.Sprint(err), want) || plastic.Counts().Writes != 0 {
				t.Errorf("got %v after %d writes", err, plastic.Counts().Writes)
			}
		})
	}
}
