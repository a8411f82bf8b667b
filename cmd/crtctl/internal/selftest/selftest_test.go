package selftest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

const confidential = "4111111111111111"

func TestEveryModelPasses(t *testing.T) {
	for model, want := range map[sim.Model]struct {
		cards, steps []string
		evidence     string
	}{
		sim.CRT310: {[]string{"cpu+mifare1k track2=" + confidential, "blank"}, []string{"magstripe", "warm-reset", "read", "move rear", "move drop"}, "track 2 16 characters"},
		sim.CRT571: {[]string{"mifare1k", "blank"}, []string{"dispense", "read", "move bin", "move drop"}, "kind=mifare1k"},
		sim.CRT591: {[]string{"dual ats=067577810280", "blank"}, []string{"dispense", "activate sam 2", "select", "move bin", "move drop"}, "raw-ats=067577810280"},
		sim.CRT711: {[]string{"ultralight barcode=" + confidential, "blank"}, []string{"barcode", "read", "move gate", "move bin"}, "count=4 s1="},
		sim.CR08:   {[]string{"type-a"}, []string{"settings", "beep", "select"}, "baud=115200"},
	} {
		for _, odd := range []sim.Line{{}, {Echo: true}, {Latency: 500 * time.Millisecond}} {
			virtual.Run(t, fmt.Sprint(model, odd), func(t *testing.T) {
				b := newBench(t, sim.Config{Model: model}, want.cards...)
				b.bus.SetLine(odd)
				b.volts = []string{"5", "5"}
				_ = b.reader.PutSAM(2, card.MustParse("cpu-t1 id=9")) // the CR08 has no socket
				file := b.run()
				b.expect(Passed, want.steps...)
				if failed := b.with(Failed); failed != nil || !strings.Contains(file, want.evidence) {
					t.Errorf("%v failed, or %q is not in\n%s", failed, want.evidence, b.notes())
				}
				if strings.Contains(file, confidential) || strings.Contains(file, fmt.Sprintf("% X", confidential[:4])) || strings.Contains(file, "FF FF FF FF FF FF") {
					t.Errorf("a secret is in\n%s", file)
				}
			})
		}
	}
}

func TestOtherReadingsOfTheManualsReplay(t *testing.T) {
	for name, c := range map[string]struct {
		config         sim.Config
		card, evidence string
	}{
		"ascii address": {sim.Config{Model: sim.CRT711, Address: 15, Baud: 9600, Variants: sim.ASCIIAddress}, "type-b", "> F2 46 00 03"},
		"ten sensors":   {sim.Config{Model: sim.CRT591, Variants: sim.TenSensors | sim.Misprints}, "sle4442", "count=10"},
		"slow motor":    {sim.Config{Model: sim.CRT310, Baud: 1200, Timing: sim.Timing{Motion: 2 * time.Second}}, "at88sc1608", "baud=1200"},
		"pushed number": {sim.Config{Model: sim.CR08, CR08: sim.Settings{Pushed: true, Bare: true, Prefix: "<", Suffix: "\r\n"}}, "mifare1k", "kind=mifare1k"},
	} {
		virtual.Run(t, name, func(t *testing.T) {
			b := newBench(t, c.config, c.card)
			if file := b.run(); !strings.Contains(file, c.evidence) || b.with(Failed) != nil {
				t.Errorf("%v failed, or %q is not in\n%s", b.with(Failed), c.evidence, b.notes())
			}
		})
	}
}

func TestNoSocketGetsAVoltageUnasked(t *testing.T) {
	for name, c := range map[string]struct {
		options  string
		isAbsent bool
		volts    []string
		want     [3]card.Voltage
		suits    string
	}{
		"the user says no":         {},
		"--yes":                    {isAbsent: true},
		"--yes, and sams":          {isAbsent: true, options: ":sams=3"},
		"sams, and no answer":      {options: ":sams=3", volts: []string{}},
		"one socket is named":      {volts: []string{"", "3"}, want: [3]card.Voltage{0, card.Volts3, 0}, suits: ":sams=2:sam-voltage="},
		"the DEVICENAME names two": {isAbsent: true, options: ":sam-voltage=5/3", want: [3]card.Voltage{card.Volts5, card.Volts3, 0}, suits: ":sams=2"},
	} {
		for _, model := range []sim.Model{sim.CRT310, sim.CRT591, sim.CRT711} {
			virtual.Run(t, name+" "+string(model), func(t *testing.T) {
				b := newBench(t, sim.Config{Model: model}, "mifare1k", "mifare1k", "mifare1k")
				b.options, b.isAbsent, b.volts, b.spares = c.options, c.isAbsent, c.volts, 1
				if err := b.reader.PutSAM(2, card.MustParse("cpu voltage=3 max-voltage=3")); err != nil {
					t.Fatal(err)
				}
				b.run()
				for i, want := range c.want {
					if got := b.reader.SocketSupplied(i + 1); got != want {
						t.Errorf("socket %d got %v", i+1, got)
					}
				}
				if !strings.Contains(b.DeviceName, c.suits) || strings.Contains(b.DeviceName, "voltage=5") != strings.Contains(c.options, "voltage=5") {
					t.Errorf("it suggests %s", b.DeviceName)
				}
			})
		}
	}
}

func TestNothingMovesIfDeclined(t *testing.T) {
	for _, model := range []sim.Model{sim.CRT310, sim.CRT591, sim.CRT711} {
		virtual.Run(t, model, func(t *testing.T) {
			b := newBench(t, sim.Config{Model: model}, "mifare1k")
			if err := b.reader.Place(card.MustParse("dual"), sim.Antenna); err != nil {
				t.Fatal(err)
			}
			b.refuses = "the card"
			b.run()
			if b.reader.Counts().Motions != 0 || b.reader.Position() != sim.Antenna {
				t.Errorf("the card is at %v after %d motions", b.reader.Position(), b.reader.Counts().Motions)
			}
		})
	}
}

func TestUnknownFirmware(t *testing.T) {
	const unknown = "CRT-591-X"
	for name, c := range map[string]struct {
		variants sim.Variant
		isAbsent bool
		failed   []string
		trusted  bool
	}{
		"that moves cards as the manual says": {trusted: true},
		"that bins a card on drop":            {variants: sim.R02, failed: []string{"move drop"}},
		"whose moves nobody watches":          {variants: sim.R02, isAbsent: true},
	} {
		virtual.Run(t, name, func(t *testing.T) {
			b := newBench(t, sim.Config{Model: sim.CRT591, Variants: c.variants, Firmware: unknown}, "cpu", "cpu")
			b.isAbsent = c.isAbsent
			b.run()
			if !slices.Equal(b.with(Failed), c.failed) || strings.Contains(b.DeviceName, "firmware=trust") != c.trusted {
				t.Errorf("it suggests %s after\n%s", b.DeviceName, b.notes())
			}
		})
	}
	virtual.Run(t, "that is not trusted", func(t *testing.T) {
		b := newBench(t, sim.Config{Model: sim.CRT591, Firmware: unknown}, "cpu", "cpu")
		b.refuses, b.spares = "firmware", 1
		b.run()
		if b.reader.Counts().Motions != 0 {
			t.Errorf("a card moved:\n%s", b.notes())
		}
	})
}

func TestStopsWhenTheOutcomeIsUnknown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, sim.Config{Model: sim.CRT591}, "cpu", "cpu")
		b.spares = 1
		b.bus.Inject(sim.Fault{Match: sim.Is(0x32), Kind: sim.MissingReply})
		b.run()
		if !slices.Equal(b.with(Failed), []string{"dispense"}) || b.reader.Counts().Motions != 1 {
			t.Errorf("%d motions in\n%s", b.reader.Counts().Motions, b.notes())
		}
	})
}
