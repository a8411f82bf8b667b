package dump

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/dumpfile"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// restored is what a whole restore has said.
type restored struct {
	gaps     Gaps
	warnings string
	err      error
}

func restoreFile(target *Card, file dumpfile.File, extras Extras) restored {
	var r restored
	target.Warn = func(message string) { r.warnings += message + "\n" }
	image, err := target.Fit(file, Access{}, false)
	if err == nil {
		_, r.gaps, err = target.Restore(image, Access{}, extras)
	}
	r.err = err
	return r
}

// usedClassic returns a Classic's memory with data in every block that may have some.
func usedClassic(spec string) []byte {
	memory := card.MustParse(spec).Memory()
	data := memory.Peek(0, memory.Size())
	for _, s := range sectors(len(data)) {
		for block := max(1, s.first()); block < s.last(); block++ {
			copy(blockIn(data, block), fmt.Sprintf("this is block%3d", block))
		}
	}
	return data
}

func TestDumpsOfOtherSizes(t *testing.T) {
	large := usedClassic("mifare4k")
	padded := append(usedClassic("mifare1k"), make([]byte, 3072)...)
	for name, c := range map[string]struct {
		model   sim.Model
		card    string
		file    []byte
		written int // the size that the card then shares with the file
		says    string
	}{
		"Mini on 1K":            {sim.CRT591, "mifare1k", usedClassic("mifaremini"), 320, "first 320 of this mifare1k's 1024"},
		"1K on 4K":              {sim.CRT591, "mifare4k", usedClassic("mifare1k"), 1024, "the rest stays"},
		"2K on 4K":              {sim.CRT711, "mifare4k", large[:2048], 2048, "the rest stays"},
		"EV1 on 1K":             {sim.CRT310, "mifare1k", large[:1152], 1024, "sectors 16 and 17 are left out"},
		"EV1 on 4K":             {sim.CRT591, "mifare4k", large[:1152], 1024, "sectors 16 and 17 are left out"},
		"padded 1K":             {sim.CRT310, "mifare1k", padded, 1024, ""},
		"4K, size not reported": {sim.CRT310, "mifare4k", large, 4096, ""},
		"2K, size not reported": {sim.CR08, "mifare4k block0-sak=08", large[:2048], 2048, "the rest stays"},
		"4K on 1K":              {sim.CRT310, "mifare1k", large, 0, "card=mifare4k"},
		"2K on 1K":              {sim.CRT591, "mifare1k", large[:2048], 0, "has 2048 bytes"},
		"1K on Mini":            {sim.CRT591, "mifaremini", usedClassic("mifare1k"), 0, "has 1024 bytes"},
		"a list of keys":        {sim.CRT591, "mifare1k", []byte(secretA), 0, "give it with --keys"},
		"some other text":       {sim.CRT591, "mifare1k", []byte("Dear Sir,\n"), 0, "in none of the formats"},
	} {
		virtual.Run(t, name, func(t *testing.T) {
			plastic := card.MustParse(c.card)
			want := plastic.Memory().Peek(0, plastic.Memory().Size())
			if c.written > 0 {
				copy(want[blockSize:], c.file[blockSize:c.written])
			}
			r := restoreFile(insert(t, c.model, plastic), fileOf(c.file), Extras{})
			if (r.err == nil) != (c.written > 0) || r.gaps != nil || !strings.Contains(fmt.Sprint(r.warnings, r.err), c.says) {
				t.Errorf("got %+v", r)
			}
			if !bytes.Equal(plastic.Memory().Peek(0, len(want)), want) {
				t.Error("the card does not hold what it should")
			}
		})
	}
}

func TestASmallerTagsPasswordIsNotWrittenAsData(t *testing.T) {
	virtual.Run(t, "EV1 on NTAG213", func(t *testing.T) {
		plastic := card.MustParse("ntag213")
		want := plastic.Memory().Peek(0, 180)
		file := slices.Concat(want[:16], noise(64)) // 20 pages, of which the last 4 are settings
		copy(want[16:64], file[16:])
		r := restoreFile(insertTag(t, sim.LargeUltralights, plastic), fileOf(file), Extras{})
		if got := plastic.Memory().Peek(0, 180); r.err != nil || r.gaps != nil || !bytes.Equal(got, want) {
			t.Errorf("got %+v, and the tag has %X", r, got)
		}
	})
}

func TestAContactCardMayHoldAnything(t *testing.T) {
	document := fmt.Appendf(nil, "%-256s", `{"FileType": "of the site's own"}`)
	for kind, file := range map[string][]byte{"24c02": document, "24c16": noise(256)} {
		virtual.Run(t, kind, func(t *testing.T) {
			plastic := card.MustParse(kind)
			r := restoreFile(insert(t, sim.CRT591, plastic, "card="+kind), fileOf(file), Extras{})
			if r.err != nil || r.gaps != nil || !bytes.Equal(plastic.Memory().Peek(0, 256), file) {
				t.Errorf("got %+v", r)
			}
		})
	}
}

func TestWhatAFormatMarksAsUnreadIsNeverWritten(t *testing.T) {
	image := Image{Data: usedClassic("mifare1k"), Family: dumpfile.Classic, Gaps: Gaps{{Offset: 0x50, Length: 16}, {Offset: 0xB0, Length: 6}}}
	for _, name := range []string{"mct", "nfc"} {
		virtual.Run(t, name, func(t *testing.T) {
			contents, _ := must(dumpfile.FormatNamed(name)).Encode(image)
			plastic := card.MustParse("mifare1k")
			plastic.Memory().Poke(0x50, []byte("keep"))
			r := restoreFile(insert(t, sim.CRT310, plastic), fileOf(contents), Extras{Trailers: true})
			wantGaps(t, r.gaps, "0050-005F sector 1: the dump lacks", "00B0-00BF sector 2: the dump lacks")
			if string(plastic.Memory().Peek(0x4F, 5)) != "4keep" || plastic.Memory().Peek(0xB0, 1)[0] != 0xFF || r.warnings != "" {
				t.Errorf("got %+v, and the card has %X", r, plastic.Memory().Peek(0x40, 0x80))
			}
		})
	}
}

func TestKeysOfZerosAreWarnedOf(t *testing.T) {
	file := usedClassic("mifare1k")
	clear(file[0x70:0x76])
	clear(file[0xB0:0xB6])
	clear(file[0xFA:0x100])
	for _, trailers := range []bool{false, true} {
		virtual.Run(t, trailers, func(t *testing.T) {
			r := restoreFile(insert(t, sim.CRT310, card.MustParse("mifare1k")), fileOf(file), Extras{Trailers: trailers})
			for _, want := range []string{"key A becomes 000000000000 in these sectors: 1, 2.", "key B becomes 000000000000 in these sectors: 3."} {
				if r.err != nil || strings.Contains(r.warnings, want) != trailers {
					t.Errorf("got %+v", r)
				}
			}
		})
	}
}

// The CRT-310 reports such a UID as 88 04 11 22.
func TestACardWithALongUIDTakesItsOwnDump(t *testing.T) {
	for _, model := range sim.Models() {
		virtual.Run(t, model, func(t *testing.T) {
			plastic := card.MustParse("mifare1k uid=04112233445566")
			source := insert(t, model, plastic)
			image := must(source.Read(Access{}))
			if !bytes.Equal(image.ClassicUID(), plastic.UID()) {
				t.Errorf("the dump has the UID %X", image.ClassicUID())
			}
			r := restoreFile(source, fileOf(image.Data), Extras{Block0: true})
			if r.err != nil || r.gaps != nil {
				t.Errorf("got %+v", r)
			}
		})
	}
}
