package mapper_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// withVariant runs body on each model's reader that differs from the usual one.
func withVariant(t *testing.T, models []sim.Model, variants sim.Variant, spec string, body func(*testing.T, *fixture)) {
	for _, model := range models {
		virtual.Run(t, fmt.Sprint(model, "/", variants, "/", spec), func(t *testing.T) {
			f := newFixture(t, sim.Config{Model: model, Variants: variants})
			f.insert(card.MustParse(spec))
			body(t, f)
		})
	}
}

func TestUltralightReadGoesRound(t *testing.T) {
	for _, variants := range []sim.Variant{0, sim.LargeUltralights} {
		withVariant(t, withSAK, variants, "ultralight uid=04112233445566", func(_ *testing.T, f *fixture) {
			f.run(`
				FFD6000F 04 01020304 -> 9000
				FFB0000F 10 -> 01020304 041122BF 33445566 44480000 9000
				FFB0000E 09 -> 00*4 01020304 04 9000
				FFB00010 10 -> 6A82`)
		})
	}
	withVariant(t, withSAK, 0, "ntag213", func(_ *testing.T, f *fixture) {
		f.run("FFB0000F 10 -> 6A82 \n FFB0000F 04 -> 00*4 9000")
	})
	withVariant(t, withSAK, sim.LargeUltralights, "ntag213", func(_ *testing.T, f *fixture) {
		f.run("FFD60010 04 01020304 -> 9000 \n FFB0000F 10 -> 00*4 01020304 00*8 9000")
	})
}

func TestUnconfirmedPageWriteIsReadBack(t *testing.T) {
	withVariant(t, withSAK, sim.UnconfirmedPageWrite|sim.LargeUltralights, "ntag213", func(t *testing.T, f *fixture) {
		f.run(`
			FFD60004 04 01020304 -> 9000
			FFD60020 04 05060708 -> 9000
			FFD60002 04 00001000 -> 9000
			FFD60004 04 11*4 -> 6581
			FFD60040 04 11*4 -> 6581`)
		holds(4*4, "01020304")(t, f)
		if got, err := f.Transmit(unhex("FFD6002B 04 00*4")); !errors.Is(err, drivers.ErrOutcomeUnknown) {
			t.Errorf("a page that reads like a password got %X, %v", got, err)
		}
	})
}

func TestATrailerByBlockWrite(t *testing.T) {
	const wanted = "A0*6 7F078869 B0*6"
	withVariant(t, withSAK, sim.WritesTrailers, "mifare1k", func(t *testing.T, f *fixture) {
		f.run(openSector1 + "\n FFD60007 10 " + wanted + " -> 9000 \n FFB00004 10 -> 00*16 9000")
		holds(trailer1, wanted)(t, f)
	})
	withVariant(t, withSAK, 0, "mifare1k", func(_ *testing.T, f *fixture) {
		f.run(openSector1 + "\n FFD60007 10 " + wanted + " -> 6A81 \n FFB00004 10 -> 00*16 9000")
	})
}

func TestSAKAndATQA(t *testing.T) {
	runExamples(t, []example{
		{name: "reported", models: withSAK, card: "mifare4k", script: "FFCA0200 00 -> 18 9000 \n FFCA0300 00 -> 0002 9000"},
		{name: "not reported", models: withTrailers, card: "mifare4k", script: "FFCA0200 00 -> 6A81 \n FFCA0300 00 -> 6A81"},
		{name: "the ats option", models: cr08, card: "type-a", options: "ats=067577810280", script: "reset -> 3B8180018080 \n FFCA0100 00 -> 80 9000"},
		{name: "is not for Mifare", models: cr08, card: "mifare1k", options: "ats=067577810280", script: "FFCA0100 00 -> 6A81"},
	})
}

func TestAnIdentityCardGivesOnlyItsNumber(t *testing.T) {
	runExamples(t, []example{{name: "identity", models: cr08, card: "identity uid=0102030405060708", script: `
		reset -> 3B8F8001 804F0C A000000306 07 0000 00000000 6F
		FFCA0000 00 -> 0102030405060708 9000
		FFB00004 10 -> 6A81
		00A40400 00 -> 6E00`}})
}

func TestAssumingAnotherSize(t *testing.T) {
	runExamples(t, []example{
		{name: "where it is a guess", models: withTrailers, card: "mifare4k", script: `
			FF820000 06 FF*6 -> 9000
			FF860000 05 0100 80 60 00 -> 6581
			FFDAF100 04 00000800 -> 6A80
			FFDAF000 04 00001000 -> 6B00
			FFDAF100 02 1000 -> 6700
			FFDAF100 04 00001000 -> 9000
			FFCAF100 00 -> 00001000 9000
			FF860000 05 0100 80 60 00 -> 9000
			reset ->` + storageATR + `0001 00000000 6A
			FFCAF100 00 -> 00000400 9000`},
		{name: "where it is known", models: withSAK, card: "mifare1k", script: "FFDAF100 04 00001000 -> 6985"},
	})
}

func TestExtendedPseudoAPDUs(t *testing.T) {
	runExamples(t, []example{{name: "I2C", models: withContacts, card: "24c16", script: `
		FFD60000 000002 CAFE -> 9000
		FFB00000 000100 -> CAFE FF*254 9000
		FFB00000 000101 -> 6700
		FFB00000 000000 -> 6700`}})
}

// The reader's commands put 01B to 01F outside the zone that they are part of.
func TestTheFirstBytesOfAnAT88SC1604sZoneNeedItsCode(t *testing.T) {
	runExamples(t, []example{{name: "level 2", models: crt310, card: "at88sc1604", prepare: poke(0x1B, "00 11"), script: `
		FF200000 02 F0F0 -> 9000
		FF050001 00 -> 9000
		FFD6001C 01 00 -> 6982`, check: holds(0x1B, "00 11")}})
}
