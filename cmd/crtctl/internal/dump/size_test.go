package dump

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

func TestAClassicsSizeIsFoundByAskingIt(t *testing.T) {
	const longUID = " uid=04112233441866"
	for _, model := range []sim.Model{sim.CRT310, sim.CR08, sim.CRT591} {
		for _, spec := range []string{
			"mifare4k", "mifare4k" + longUID, "mifare4k block0-sak=08", "mifare4k block0-sak=08 key=" + secretA,
			"mifaremini", "mifaremini" + longUID,
			"mifare1k", "mifare1k" + longUID, "mifare1k block0-sak=89",
		} {
			virtual.Run(t, fmt.Sprint(model, "/", spec), func(t *testing.T) {
				plastic := card.MustParse(spec)
				source := insert(t, model, plastic)
				image := must(source.Read(keys(secretA)))
				whole := plastic.Memory().Peek(0, plastic.Memory().Size())
				if string(source.Kind) != plastic.Kind || source.Size != len(whole) || !bytes.Equal(image.Data, whole) {
					t.Errorf("got %d bytes of a %s", len(image.Data), source.Kind)
				}
				wantGaps(t, image.Gaps)
			})
		}
	}
}

func TestA4KWithClosedUpperSectorsIsIncomplete(t *testing.T) {
	virtual.Run(t, "CRT-310", func(t *testing.T) {
		plastic := card.MustParse("mifare4k")
		for _, s := range sectors(4096)[16:] {
			plastic.Memory().Poke(s.last()*blockSize, hex(guarded))
		}
		wantGaps(t, must(insert(t, sim.CRT310, plastic).Read(Access{})).Gaps, "0400-0FFF by its block 0 the card is a 4K")
	})
}

func insertTag(t *testing.T, variants sim.Variant, plastic *card.Card) *Card {
	k := ifdtest.New(t, sim.Config{Model: sim.CRT591, Variants: variants})
	if err := k.Sim.Place(plastic, sim.Antenna); err != nil {
		t.Fatal(err)
	}
	k.Start().WaitCard()
	return must(Identify(k.Slot))
}

func TestATagsFurtherPages(t *testing.T) {
	for name, c := range map[string]struct {
		spec     string
		variants sim.Variant
		size     int
		gaps     []string
		lackData bool
	}{
		"a plain one":  {"ultralight", sim.LargeUltralights, 64, nil, false},
		"declared":     {"ntag213", sim.LargeUltralights, 180, []string{"00AC-00B3 the tag does not show its password"}, false},
		"not declared": {"ultralight-large", sim.LargeUltralights, 180, []string{"00AC-00B3"}, false},
		"out of reach": {"ntag213", 0, 160, []string{"0040-009F the tag declares these pages"}, true},
	} {
		virtual.Run(t, name, func(t *testing.T) {
			plastic := card.MustParse(c.spec)
			plastic.Memory().Poke(16, noise(min(144, c.size-16)))
			image := must(insertTag(t, c.variants, plastic).Read(Access{}))
			want := plastic.Memory().Peek(0, c.size)
			for _, gap := range image.Gaps {
				clear(want[gap.Offset:][:gap.Length])
			}
			wantGaps(t, image.Gaps, c.gaps...)
			if !bytes.Equal(image.Data, want) || image.Gaps.LackData() != c.lackData {
				t.Errorf("got %X", image.Data)
			}
		})
	}
}

func TestRestoringATagSparesItsSettings(t *testing.T) {
	for fileSize, dataEnd := range map[int]int{64: 64, 180: 160} {
		virtual.Run(t, fileSize, func(t *testing.T) {
			plastic := card.MustParse("ntag213")
			want := plastic.Memory().Peek(0, 180)
			image := Image{Data: noise(fileSize)}
			copy(want[16:dataEnd], image.Data[16:])
			target := insertTag(t, sim.LargeUltralights, plastic)
			if _, err := target.Fit(fileOf(image.Data), Access{}, false); err != nil {
				t.Fatal(err)
			}
			_, gaps, err := target.Restore(image, Access{}, Extras{})
			if got := plastic.Memory().Peek(0, 180); gaps != nil || err != nil || !bytes.Equal(got, want) {
				t.Errorf("gaps %v, %v, and the tag has %X", gaps, err, got)
			}
		})
	}
}
