package dump

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/dumpfile"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/text"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// insert puts a card in a reader of its own, behind the real handler.
func insert(t *testing.T, model sim.Model, plastic *card.Card, options ...string) *Card {
	t.Helper()
	k := ifdtest.New(t, sim.Config{Model: model})
	if err := k.Sim.Place(plastic, sim.Antenna); err != nil {
		t.Fatal(err)
	}
	k.Start(options...).WaitCard()
	return must(Identify(k.Slot))
}

func codes(typed ...string) Access { return Access{Codes: must(ParseCodes(typed))} }

func hex(s string) []byte { return must(text.ParseHex(s)) }

func fileOf(contents []byte) dumpfile.File { return dumpfile.File{Path: "file", Contents: contents} }

func noise(length int) []byte {
	b := make([]byte, length)
	_, _ = rand.NewChaCha8([32]byte{byte(length)}).Read(b)
	return b
}

func wantGaps(t *testing.T, gaps Gaps, want ...string) {
	t.Helper()
	if !slices.EqualFunc(gaps, want, func(g Gap, start string) bool { return strings.HasPrefix(g.String(), start) }) {
		t.Errorf("the gaps are %q, want %q", gaps, want)
	}
}

// Each kind's data is spelt out here, apart from the layouts under test.
func TestEveryKindCopiesItsDataAndNothingElse(t *testing.T) {
	type span = [2]int
	classic := func(size int) (spans []span) {
		for block := 1; block < size/16; block++ {
			if block < 128 && block%4 != 3 || block >= 128 && block%16 != 15 {
				spans = append(spans, span{block * 16, block*16 + 16})
			}
		}
		return spans
	}
	for _, c := range []struct {
		model  sim.Model
		kind   string
		access Access
		data   []span
	}{
		{sim.CRT310, "mifare1k", Access{}, classic(1024)},
		{sim.CR08, "mifare4k", Access{}, classic(4096)},
		{sim.CRT591, "mifare4k", Access{}, classic(4096)},
		{sim.CRT711, "mifaremini", Access{}, classic(320)},
		{sim.CRT711, "ultralight", Access{}, []span{{16, 64}}},
		{sim.CRT591, "sle4442", codes("FFFFFF"), []span{{4, 256}}},
		{sim.CRT310, "sle4428", codes("ff ff"), []span{{4, 0x3FD}}},
		{sim.CRT310, "24c01", Access{}, []span{{0, 128}}},
		{sim.CRT591, "24c256", Access{}, []span{{0, 32768}}},
		{sim.CRT310, "at88sc102", codes("F0F0"), []span{{0x16, 0x56}, {0x5C, 0x9C}}},
		{sim.CRT310, "at88sc1604", codes("0=F0F0"), []span{{0x1B, 0x21B}, {0x221, 0x421}, {0x427, 0x622}, {0x628, 0x7F6}}},
		{sim.CRT310, "at88sc1608", codes("0-7=FFFFFF"), []span{{0, 2048}}},
		{sim.CRT310, "at45d041", Access{}, []span{{100, 700}, {540000, 540672}}},
	} {
		for _, dialect := range []string{"pcsc", "acs"} {
			virtual.Run(t, fmt.Sprint(c.model, "/", c.kind, "/", dialect), func(t *testing.T) {
				original, blank := card.MustParse(c.kind), card.MustParse(c.kind)
				want := blank.Memory().Peek(0, blank.Memory().Size())
				for _, s := range c.data {
					original.Memory().Poke(s[0], noise(s[1]-s[0]))
					copy(want[s[0]:], noise(s[1]-s[0]))
				}
				image := must(insert(t, c.model, original, "card="+c.kind, "dialect="+dialect).Read(c.access))
				if !bytes.Equal(image.Data, original.Memory().Peek(0, len(image.Data))) || image.Gaps != nil || original.Counts().Writes != 0 {
					t.Fatalf("the dump, with gaps %v, is not the card: %.200X", image.Gaps, image.Data)
				}
				target := insert(t, c.model, blank, "card="+c.kind, "dialect="+dialect)
				if _, err := target.Fit(fileOf(image.Data), c.access, false); err != nil {
					t.Fatal(err)
				}
				written, gaps, err := target.Restore(image, c.access, Extras{})
				if got := blank.Memory().Peek(0, len(want)); written == 0 || gaps != nil || err != nil || !bytes.Equal(got, want) {
					t.Fatalf("wrote %d bytes, with gaps %v and error %v; the card is right: %v", written, gaps, err, bytes.Equal(got, want))
				}
				writes := blank.Counts().Writes
				if written, _, err := target.Restore(image, c.access, Extras{}); written != 0 || err != nil || blank.Counts().Writes != writes {
					t.Errorf("a second restore wrote %d bytes: %v", written, err)
				}
			})
		}
	}
}

func TestFit(t *testing.T) {
	dumpOf := func(kind string, size int) []byte { return card.MustParse(kind).Memory().Peek(0, size) }
	for _, c := range []struct {
		card string
		file []byte
		want string
	}{
		{"mifare1k", dumpOf("mifare1k", 1000), "has 1000 bytes"},
		{"mifare1k", nil, "has 0 bytes"},
		{"mifare1k", dumpOf("mifare4k", 4096), "has 4096 bytes, and this mifare1k has 1024"},
		{"mifare1k", dumpOf("sle4428", 1024), "dump of a sle4428"},
		{"mifare1k", noise(1024), "no sound sector trailers"},
		{"mifare1k", append(dumpOf("mifare1k", 1024), make([]byte, 3072)...), "<nil>"},
		{"24c08", dumpOf("mifare1k", 1024), "dump of a mifare1k"},
		{"24c02", dumpOf("sle4442", 256), "dump of a sle4442"},
		{"sle4442", noise(256), "this sle4442 with A2131091"},
	} {
		virtual.Run(t, c.card+" "+c.want, func(t *testing.T) {
			target := insert(t, sim.CRT591, card.MustParse(c.card))
			if _, err := target.Fit(fileOf(c.file), Access{}, false); !strings.Contains(fmt.Sprint(err), c.want) {
				t.Errorf("got %v", err)
			}
			if _, err := target.Fit(fileOf(c.file), Access{}, true); errors.Is(err, ErrWrongCard) != (len(c.file) != target.Size && c.want != "<nil>") {
				t.Errorf("with any kind allowed, got %v", err)
			}
		})
	}
}

func TestCodesCostOneTryAtMost(t *testing.T) {
	for _, c := range []struct {
		card   string
		access Access
		tries  int
		want   string
	}{
		{"sle4442", codes("123456"), 1, "locks for ever: 2"},
		{"sle4442", codes("1234"), 0, "6 hex digits, not 4"},
		{"sle4442", codes(), 0, "--code"},
		{"sle4428", codes("1=FFFF"), 0, "no code 1"},
		{"at88sc1604", codes("0=1234", "1=FFFF"), 1, "cost a try"},
		{"at88sc1608", codes("FFFFFF"), 0, "number each code"},
		{"at88sc1608", codes("0-7=123456"), 1, "code 0 is wrong"},
		{"24c02", codes("FFFF"), 0, "has no code"},
		{"mifare1k", codes("FFFF"), 0, "use --keys"},
	} {
		virtual.Run(t, c.card+" "+c.want, func(t *testing.T) {
			plastic := card.MustParse(c.card)
			target := insert(t, sim.CRT310, plastic, "card="+c.card)
			_, _, err := target.Restore(Image{Data: noise(target.Size)}, c.access, Extras{})
			if counts := plastic.Counts(); !strings.Contains(fmt.Sprint(err), c.want) || counts.Presentations != c.tries || counts.Writes != 0 {
				t.Errorf("got %v after %+v", err, counts)
			}
		})
	}
}

func TestWhatACardHidesIsAGap(t *testing.T) {
	virtual.Run(t, "sle4428", func(t *testing.T) {
		plastic := card.MustParse("sle4428 code=1234")
		target := insert(t, sim.CRT591, plastic)
		image := must(target.Read(Access{}))
		if wantGaps(t, image.Gaps, "03FE-03FF"); image.Gaps.LackData() {
			t.Error("a hidden code made the dump incomplete")
		}
		_, gaps, err := target.Restore(image, codes("1234"), Extras{Codes: true})
		if wantGaps(t, gaps, "03FE-03FF "+notInDump); err != nil || plastic.Counts().Writes != 0 {
			t.Errorf("the filler was written as the code: %v", err)
		}
	})
	virtual.Run(t, "at88sc102", func(t *testing.T) {
		plastic := card.MustParse("at88sc102")
		plastic.Memory().Poke(0x16, hex("00 01 02")) // not public
		plastic.Memory().Poke(0x5C, hex("C0 01 02"))
		wantGaps(t, must(insert(t, sim.CRT310, plastic).Read(Access{})).Gaps, "000A-000B", "0016-0055 reads as blank", "0056-005B", "009C-009F")
	})
	virtual.Run(t, "at88sc1608", func(t *testing.T) {
		image := must(insert(t, sim.CRT310, card.MustParse("at88sc1608")).Read(codes("0=FFFFFF", "9=FFFFFF")))
		wantGaps(t, image.Gaps, "0200-07FF locked")
	})
}

func TestExtrasAreWrittenWhenAskedFor(t *testing.T) {
	for _, c := range []struct {
		card, bytes string
		at          int
		access      Access
		extras      Extras
	}{
		{"sle4428", "1234", 0x3FE, codes("FFFF"), Extras{Codes: true}},
		{"sle4428", "00", 3, codes("FFFF"), Extras{Block0: true}},
		{"ultralight", "F000 01020304 AABBCCDD", 10, Access{}, Extras{Codes: true}},
	} {
		virtual.Run(t, c.card, func(t *testing.T) {
			plastic := card.MustParse(c.card)
			target := insert(t, sim.CRT591, plastic)
			image := must(target.Read(c.access))
			copy(image.Data[c.at:], hex(c.bytes))
			for _, extras := range []Extras{{}, c.extras} {
				_, gaps, err := target.Restore(image, c.access, extras)
				if got := plastic.Memory().Peek(0, target.Size); gaps != nil || err != nil || bytes.Equal(got, image.Data) != (extras == c.extras) {
					t.Errorf("with %+v: gaps %v, %v, and the card has %X", extras, gaps, err, got[c.at:][:2])
				}
			}
		})
	}
}

func TestBytesThatDoNotGoInAreReported(t *testing.T) {
	virtual.Run(t, "protected", func(t *testing.T) {
		plastic := card.MustParse("sle4442")
		target := insert(t, sim.CRT310, plastic)
		image := must(target.Read(codes("FFFFFF")))
		must(target.sendData(0xD1, 0x00, 0x08, image.Data[8:10]))
		copy(image.Data[6:], hex("010203040506"))
		written, gaps, err := target.Restore(image, codes("FFFFFF"), Extras{})
		if wantGaps(t, gaps, "0008-0009 protected"); written != 4 || err != nil || !bytes.Equal(plastic.Memory().Peek(6, 6), hex("0102FFFF0506")) {
			t.Errorf("wrote %d bytes: %v", written, err)
		}
	})
	virtual.Run(t, "ignored", func(t *testing.T) {
		_, gaps, _ := insert(t, sim.CRT591, card.MustParse("24c02 write-protect=on")).Restore(Image{Data: make([]byte, 256)}, Access{}, Extras{})
		wantGaps(t, gaps, "0000-00FF refused")
	})
	virtual.Run(t, "pulled", func(t *testing.T) {
		k := ifdtest.New(t, sim.Config{Model: sim.CRT591})
		_ = k.Sim.Place(card.MustParse("mifare1k"), sim.Antenna)
		k.Start().WaitCard()
		source := must(Identify(k.Slot))
		source.Progress = func(_ string, done, _ int) {
			if done == 512 {
				must(k.Sim.Remove())
			}
		}
		if _, err := source.Read(Access{}); !errors.Is(err, drivers.ErrCardLost) && !errors.Is(err, drivers.ErrNoCard) {
			t.Errorf("got %v", err)
		}
	})
}
