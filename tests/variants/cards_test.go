package variants_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func TestAnyRefusalOfTheContactsLeadsToTheAntenna(t *testing.T) {
	for _, code := range []byte{0x02, 0x41, 0x43, 0x60} {
		rig.Sub(t, fmt.Sprintf("%02X", code), func(t *testing.T) {
			r := start(t, sim.Config{Model: sim.CRT591, NoChipError: code}, []string{"type-a"})
			r.Slot.Do(t, "dispense")
			r.Slot.Connect(t).Expect(t, echo, echoed)
		})
	}
}

func TestContactlessCardsAreDispensedStraightToTheAntenna(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := start(t, sim.Config{Model: sim.CRT591}, []string{"dual"}, "interface=contactless")
		r.Slot.Do(t, "dispense")
		r.Slot.Connect(t).Expect(t, echo, echoed)
		equal(t, "the card's position", r.Position(), sim.Antenna)
		equal(t, "motions", r.Counts().Motions, 1)
	})
}

func TestProtectionBitsThatMeanOne(t *testing.T) {
	config := sim.Config{Model: sim.CRT591, Variants: sim.ProtectedIsOne}
	for kind, c := range map[string]struct {
		code    string
		options []string
	}{
		"sle4428": {"02 FFFF", nil},
		"sle4442": {"03 FFFFFF", []string{"protected-bit=1"}},
	} {
		rig.Sub(t, kind, func(t *testing.T) {
			sle := load(t, start(t, config, nil, c.options...), kind)
			sle.Expect(t, "FF200000 "+c.code, "9000")
			sle.Expect(t, "FFD60010 02 ABCD", "9000")
			sle.Expect(t, "FFD10010 01 AB", "9000")
			sle.Expect(t, "FF3A0010 02", "0100 9000")
			sle.Expect(t, "FFD60010 01 00", "6581")
			sle.Expect(t, "FFB00010 02", "ABCD 9000")
		})
	}
}

func TestATrailerByBlockWrite(t *testing.T) {
	const write, withKeyB = "FFD60007 10 A0A1A2A3A4A5 7F078869 B0B1B2B3B4B5", "FF860000 05 0100 04 61 00"
	for _, model := range []sim.Model{sim.CRT591, sim.CRT711} {
		rig.Sub(t, string(model), func(t *testing.T) {
			r := start(t, sim.Config{Model: model}, nil)
			c := load(t, r, "mifare1k")
			c.Expect(t, loadKey, "9000")
			c.Expect(t, authenticate, "9000")
			c.Expect(t, write, "6A81")

			r.SetVariants(sim.WritesTrailers)
			c.Expect(t, authenticate, "9000")
			c.Expect(t, write, "9000")
			c.Expect(t, "FF820000 06 B0B1B2B3B4B5", "9000")
			c.Expect(t, withKeyB, "9000")
		})
	}
}

func TestTheCRT310sModeByte(t *testing.T) {
	for name, c := range map[string]struct {
		variant sim.Variant
		resets  int // for a card without contacts, and then two with them
	}{
		"needed":  {sim.NeedsModeByte, 2 + 2 + 1},
		"refused": {0, 2 + 1 + 1},
	} {
		rig.Sub(t, name, func(t *testing.T) {
			r := start(t, sim.Config{Model: sim.CRT310, Variants: c.variant}, nil)
			load(t, r, "mifare1k").Expect(t, askKind, text("mifare1k"))
			for _, spec := range []string{"cpu-t1", "cpu-t1"} {
				r.Unload(t)
				load(t, r, spec).Expect(t, echo, echoed)
			}
			equal(t, "cold resets", sent(r.Reader, 0x37, 0x30), c.resets)
		})
	}
}

func TestALaterCRT310(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := start(t, sim.Config{Model: sim.CRT310, Variants: sim.LaterFirmware}, nil)
		r.Slot.Do(t, "baud 57600")
		r.Pcscd.Restart()
		r.Attach(t, r.Pcscd, r.Name)
		want(t, r.Slot.Do(t, "info"), `"baud":57600`)

		load(t, r, "mifare4k").Expect(t, askKind, text("mifare4k"))
		for spec, advice := range map[string]string{"type-b": "contactless CPU cards", "24c256": "does not take 24c256"} {
			r.Unload(t)
			r.Load(t, card.MustParse(spec))
			r.Pcscd.WaitLog(t, advice)
		}
	})
}

func TestTheCRT310GivesPartOfALongUID(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := start(t, sim.Config{Model: sim.CRT310}, nil)
		load(t, r, "mifare1k uid=04112233445566").Expect(t, askUID, "88041122 9000")
		r.Pcscd.WaitLog(t, "7-byte UID", "88041122")
	})
}

func TestAVoltageForEachSocket(t *testing.T) {
	for model, option := range map[sim.Model]string{sim.CRT310: "sam-voltage=5/3/1.8", sim.CRT711: "sam-voltage=5/3/3"} {
		rig.Sub(t, string(model), func(t *testing.T) {
			r := rig.NewReader(t, sim.Config{Model: model})
			must(t, r.PutSAM(1, card.MustParse("cpu-t1")))
			must(t, r.PutSAM(2, card.MustParse("cpu-t1 max-voltage=3")))
			r.Start(t, "sams=3", option)
			r.SAM(t, 1).Connect(t).Expect(t, echo, echoed)
			r.SAM(t, 2).Connect(t).Expect(t, echo, echoed)
			equal(t, "socket 1's supply", r.SocketSupplied(1), card.Volts5)
			equal(t, "socket 2's supply", r.SocketSupplied(2), card.Volts3)
			equal(t, "socket 3 got 5 V", r.SocketSupplied(3)&card.Volts5, 0)
		})
	}
}

func TestActivationByEMVsRules(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
		must(t, r.PutSAM(1, card.MustParse("cpu-non-emv")))
		must(t, r.PutSAM(2, card.MustParse("cpu-t1")))
		r.Start(t, "activation=emv", "sams=2", "sam-activation=emv")
		r.SAM(t, 2).Connect(t).Expect(t, echo, echoed)
		r.Pcscd.WaitLog(t, "SAM 1", "69")

		load(t, r, "cpu-t1").Expect(t, echo, echoed)
		r.Unload(t)
		equal(t, "the card is mute", r.Load(t, card.MustParse("cpu-non-emv")).Has(pcsc.StateMute), true)
		r.Pcscd.WaitLog(t, "cannot power", "EMV")
	})
}

func TestTypeBFirst(t *testing.T) {
	for option, typeBAPDUs := range map[string]int{"rf-order=ab": 0, "rf-order=ba": 1} {
		rig.Sub(t, option, func(t *testing.T) {
			r := start(t, sim.Config{Model: sim.CRT711}, nil, option)
			load(t, r, "type-ab").Expect(t, echo, echoed)
			equal(t, "APDUs by Type B", sent(r.Reader, 0x60, 0x35), typeBAPDUs)
		})
	}
}

func TestACardPulledDuringAnAPDUIsGone(t *testing.T) {
	for _, c := range []struct {
		model sim.Model
		spec  string
		apdu  sim.Match
	}{
		{sim.CRT591, "cpu-t1", sim.Is(0x51, 0x39)},
		{sim.CRT711, "type-a", sim.Is(0x60, 0x34)},
		{sim.CRT310, "cpu-t1", sim.Is(0x37, 0x32)},
	} {
		rig.Sub(t, string(c.model), func(t *testing.T) {
			r := start(t, sim.Config{Model: c.model}, nil)
			connection := load(t, r, c.spec)
			r.Before(1, c.apdu, func() { _, _ = r.Remove() })
			if _, err := connection.Transmit(rig.Hex(echo)); !errors.Is(err, pcsc.ErrNoSmartcard) {
				t.Fatalf("got %v", err)
			}
			r.Slot.WaitEmpty(t)
			load(t, r, c.spec).Expect(t, echo, echoed)
		})
	}
}
