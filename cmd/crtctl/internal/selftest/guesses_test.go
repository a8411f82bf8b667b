package selftest

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ifd-crt/ifd-crt/internal/models"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

func TestThePageListsTheSameGuesses(t *testing.T) {
	page, err := os.ReadFile("../../../../docs/hardware.md")
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(string(page), "\n## The guesses\n")
	var got, want []string
	for row := range strings.Lines(section) {
		if cells := strings.Split(row, " | "); strings.HasPrefix(row, "| `") {
			got = append(got, strings.ReplaceAll(strings.Join(cells[:4], " | "), "`", ""))
		}
	}
	for _, g := range guesses {
		name, concerned := g.name, "all"
		if g.grave {
			name += " (grave)"
		}
		if g.models != nil {
			concerned = strings.Join(g.models, " ")
		}
		want = append(want, fmt.Sprintf("| %s | %s | %s | %s", name, concerned, g.text, strings.ToUpper(g.needs[:1])+g.needs[1:]))
		for _, model := range g.models {
			if models.Find(model) == nil {
				t.Errorf("%s is about the unknown model %s", g.name, model)
			}
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-code +page):\n%s", diff)
	}
}

// wallets has, for each model, the cards of the steps and then a spare card of each kind that settles a guess.
var wallets = map[sim.Model][]string{
	sim.CRT310: {"cpu", "blank", "mifare1k track2=" + confidential, "at88sc1608", "at88sc102"},
	sim.CRT571: {"cpu", "blank", "type-a", "type-b", "mifare1k", "sle4442", "24c02"},
	sim.CRT591: {"cpu", "blank", "type-a", "type-b", "mifare1k", "sle4442", "24c02"},
	sim.CRT711: {"type-a", "blank", "type-b", "mifare1k"},
	sim.CR08:   {"mifare1k", "mifare1k", "type-a", "type-b", "identity"},
}

// fullBench has all that a run can use: every card, two SAMs and a motor that takes time.
func fullBench(t *testing.T, config sim.Config) *bench {
	config.Timing.Motion = time.Second
	b := newBench(t, config, wallets[config.Model]...)
	b.spares = len(b.cards) - 2
	if config.Model == sim.CR08 {
		b.spares++
		return b
	}
	b.volts = []string{"5", "5", "5"}
	for _, socket := range []int{1, 2} {
		if err := b.reader.PutSAM(socket, card.MustParse("cpu-t1")); err != nil {
			t.Fatal(err)
		}
	}
	return b
}

// The simulator's default reader is the one that the guesses describe.
func TestOneRunConfirmsTheGuesses(t *testing.T) {
	always := []string{"other-makers"}
	f2 := []string{"other-makers", "fault-leaves-card", "initialise-may-pass"}
	for name, c := range map[string]struct {
		config       sim.Config
		line         sim.Line
		notTried     []string
		contradicted []string
	}{
		"crt310": {config: sim.Config{Model: sim.CRT310}, notTried: append(always, "rate-57600", "large-i2c", "atmel-layout")},
		"crt571": {config: sim.Config{Model: sim.CRT571, Variants: sim.WritesTrailers}, notTried: f2},
		"crt591": {config: sim.Config{Model: sim.CRT591}, notTried: f2, contradicted: []string{"trailer-writes"}},
		"crt591 on a slow line that echoes": {
			config: sim.Config{Model: sim.CRT591, Variants: sim.WritesTrailers | sim.RepeatAfterACK}, line: sim.Line{Latency: 200 * time.Millisecond, Echo: true},
			notTried: f2, contradicted: []string{"reaction-time"},
		},
		"crt711": {config: sim.Config{Model: sim.CRT711, Variants: sim.WritesTrailers | sim.Misprints}, notTried: append(f2, "bin-flag")},
		"cr08":   {config: sim.Config{Model: sim.CR08}, notTried: append(always, "big-endian-decimal", "type-b-marker")},
		"cr08 with typed decimal numbers": {
			config:   sim.Config{Model: sim.CR08, Variants: sim.TypeMarkers, CR08: sim.Settings{Typed: true, Format: sim.DecimalNumber}},
			notTried: append(always, "hex-number"),
		},
	} {
		virtual.Run(t, name, func(t *testing.T) {
			b := fullBench(t, c.config)
			b.bus.SetLine(c.line)
			file := b.run()
			notTried := slices.Sorted(slices.Values(b.with(NotTried)))
			if !slices.Equal(notTried, slices.Sorted(slices.Values(c.notTried))) || !slices.Equal(b.with(Contradicted), c.contradicted) || b.with(Failed) != nil {
				t.Errorf("not tried: %v\ncontradicted: %v\nfailed: %v\n%s", notTried, b.with(Contradicted), b.with(Failed), b.notes())
			}
			if strings.Contains(file, fmt.Sprintf("% X", confidential[:4])) || strings.Contains(file, "FF FF FF FF FF FF") {
				t.Errorf("a secret is in\n%s", file)
			}
		})
	}
}

func TestEachContraryReaderIsFoundOut(t *testing.T) {
	// Some guesses show only with other settings than the factory's.
	settings := map[sim.Guess]sim.Settings{"big-endian-decimal": {Format: sim.DecimalNumber}, "type-b-marker": {Typed: true}}
	for _, contrary := range sim.Guesses() {
		i := slices.IndexFunc(guesses, func(g *guess) bool { return g.name == string(contrary.Name) })
		if i < 0 {
			t.Errorf("the simulator has the guess %s, which selftest lacks", contrary.Name)
			continue
		}
		for _, model := range contrary.Models {
			if !guesses[i].concerns(string(model)) {
				continue // its driver does not rest on it
			}
			virtual.Run(t, fmt.Sprint(contrary.Name, " ", model), func(t *testing.T) {
				b := fullBench(t, sim.Config{Model: model, Contradicts: []sim.Guess{contrary.Name}, CR08: settings[contrary.Name]})
				b.run()
				b.expect(Contradicted, string(contrary.Name))
			})
		}
	}
}

func TestEachContraryVariantIsFoundOut(t *testing.T) {
	for _, c := range []struct {
		guess  string
		config sim.Config
		suits  string
	}{
		{"reaction-time", sim.Config{Model: sim.CRT310, Timing: sim.Timing{Reaction: 150 * time.Millisecond}}, ""},
		{"auto-baud", sim.Config{Model: sim.CRT591, Contradicts: []sim.Guess{"auto-baud"}}, ":baud=9600:addr=0"},
		{"answers-without-card", sim.Config{Model: sim.CR08, Variants: sim.SilentWithoutCard}, ""},
		{"known-firmware", sim.Config{Model: sim.CRT711, Firmware: "CRT-711-X"}, ":firmware=trust"},
		{"sensor-count", sim.Config{Model: sim.CRT591, Variants: sim.R02 | sim.R02Moves}, ""},
		{"settings-layout", sim.Config{Model: sim.CR08, CR08: sim.Settings{StoreBytes: 24}}, ""},
		{"move-codes", sim.Config{Model: sim.CRT571, Variants: sim.Stranger}, ""},
		{"move-codes", sim.Config{Model: sim.CRT711, Variants: sim.IdleMoves}, ""},
		{"time-limits", sim.Config{Model: sim.CRT591, Timing: sim.Timing{Card: 9 * time.Second}}, ""},
		{"no-chip-errors", sim.Config{Model: sim.CRT591, NoChipError: 0x51}, ":interface=contactless"},
		{"bare-cold-reset", sim.Config{Model: sim.CRT310, Variants: sim.NeedsModeByte}, ""},
		{"finish-resets-card", sim.Config{Model: sim.CR08, Variants: sim.FinishKeepsCard}, ""},
		{"finish-revives", sim.Config{Model: sim.CR08, Variants: sim.WedgeOnAbandon}, ""},
		{"protected-is-zero", sim.Config{Model: sim.CRT591, Variants: sim.ProtectedIsOne}, ":protected-bit=1"},
		{"mifare-with-contacts-down", sim.Config{Model: sim.CRT310, Contradicts: []sim.Guess{"mifare-with-contacts-down"}}, ":interface=contactless"},
		{"resting-card", sim.Config{Model: sim.CR08, Variants: sim.ReportOnce}, ""},
	} {
		virtual.Run(t, c.guess, func(t *testing.T) {
			b := fullBench(t, c.config)
			b.run()
			b.expect(Contradicted, c.guess)
			if !strings.Contains(b.DeviceName, c.suits) {
				t.Errorf("it suggests %s", b.DeviceName)
			}
		})
	}
}

// With --yes and --spare-cards there is nobody to ask, and the two guesses on
// which "at most once" rests are settled all the same.
func TestTrialsWithoutAWitness(t *testing.T) {
	for name, c := range map[string]struct {
		motion time.Duration
		want   Verdict
	}{"a motor": {time.Second, Confirmed}, "no time to interrupt": {0, NotTried}} {
		virtual.Run(t, name, func(t *testing.T) {
			b := newBench(t, sim.Config{Model: sim.CRT591, Timing: sim.Timing{Motion: c.motion}}, "cpu", "cpu", "cpu")
			b.isAbsent, b.spares = true, 1
			b.run()
			b.expect(c.want, "busy-silence", "nak-repeats-current")
			b.expect(NotTried, "move-codes", "initialise-clears-jam")
		})
	}
}

func TestTrialsPutBackWhatTheyCan(t *testing.T) {
	for _, model := range []sim.Model{sim.CRT310, sim.CRT591, sim.CR08} {
		virtual.Run(t, model, func(t *testing.T) {
			b := newBench(t, sim.Config{Model: model, Variants: sim.WritesTrailers}, "mifare1k", "mifare1k", "mifare1k")
			b.spares = 1
			spare := b.cards[2]
			if model == sim.CR08 {
				spare = b.cards[1]
			}
			memory := spare.Contactless.(*card.Classic)
			memory.Poke(4*16, []byte("sixteen bytes..."))
			before := memory.Peek(0, memory.Size())
			b.run()
			if spare.Counts().Writes == 0 || !bytes.Equal(before, memory.Peek(0, memory.Size())) {
				t.Errorf("after %+v the card holds % X", spare.Counts(), memory.Peek(4*16, 64))
			}
			if counts := b.cards[0].Counts(); counts.Writes > 0 {
				t.Errorf("a card that was no spare one was written to: %+v", counts)
			}
		})
	}
}

// Whatever a reader does, a run keeps to its leave, ends, and can be replayed.
func TestEveryVariantEndsWell(t *testing.T) {
	for _, variant := range sim.Variants() {
		for _, model := range sim.AllModels() {
			virtual.Parallel(t, fmt.Sprint(variant.Name, " ", model), func(t *testing.T) {
				rig.Slow(t)
				b := fullBench(t, sim.Config{Model: model, Variants: variant.Variant})
				b.run()
				if len(b.Guesses) == 0 {
					t.Error("there are no verdicts")
				}
			})
		}
	}
}

func TestABinFlagThatOnlyMeansUsed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, sim.Config{Model: sim.CRT711, Variants: sim.BinFlagWhenUsed}, "blank", "blank", "blank", "blank")
		b.run()
		b.expect(NotTried, "bin-flag")
		b.run()
		b.expect(Confirmed, "bin-flag")
	})
}
