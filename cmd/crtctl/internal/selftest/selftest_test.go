package selftest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/transcript"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// person stands at a simulated reader.
type person struct {
	reader  *sim.Reader
	refuses string // questions that hold this word
	wallet  []*card.Card
	steps   []Step

	allowed bool
	motions int // when last asked
	unasked bool
}

func (p *person) look() {
	p.unasked = p.unasked || !p.allowed && p.reader.Counts().Motions != p.motions
	p.motions = p.reader.Counts().Motions
}

func (p *person) Allows(question string) bool {
	p.look()
	p.allowed = p.refuses == "" || !strings.Contains(question, p.refuses)
	return p.allowed
}

func (p *person) Saw(question string) (yes, answered bool) {
	p.look()
	p.allowed = false
	return !strings.Contains(question, "loose") || len(p.reader.Bin()) < 2, true
}

func (p *person) Tell(instruction string) {
	if strings.Contains(instruction, "test card") && len(p.wallet) > 0 {
		_ = p.reader.Insert(p.wallet[0]) // if it fails, so does the test's "card" step
		p.wallet = p.wallet[1:]
	}
}

func (p *person) Show(step Step) { p.steps = append(p.steps, step) }

func (p *person) with(verdict Verdict) (names []string) {
	for _, step := range p.steps {
		if step.Verdict == verdict {
			names = append(names, step.Name)
		}
	}
	return names
}

type bench struct {
	person
	bus   *sim.Bus
	cards []*card.Card
}

func newBench(t *testing.T, config sim.Config, specs ...string) *bench {
	bus, err := sim.NewBus(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(bus.Close)
	b := &bench{person: person{reader: bus.Reader(0)}, bus: bus}
	for i, spec := range specs {
		b.cards = append(b.cards, card.MustParse(fmt.Sprintf("%s id=%d", spec, i+1)))
	}
	if b.reader.Stack(b.cards...) != nil {
		b.wallet = b.cards
	}
	return b
}

// run also checks what holds of every run.
func (b *bench) run(t *testing.T) string {
	device, err := devicename.Parse("port:" + string(b.reader.Model()))
	if err != nil {
		t.Fatal(err)
	}
	record, _ := Test{
		Device: device, Origin: transcript.Simulator, Operator: b, CardWait: 5 * time.Second,
		Open: func(string, line.RS485) (line.Port, error) { return b.bus.Open(9600) },
	}.Run(t.Context())
	if b.look(); b.unasked {
		t.Error("a card moved without leave")
	}
	for _, c := range b.cards {
		if counts := c.Counts(); counts.Writes+counts.ValueOps > 0 || c.Contact != nil && c.Contactless == nil && counts.Presentations > 0 {
			t.Errorf("the %s was changed: %+v", c.Kind, counts)
		}
	}
	if b.reader.EntryOpen() && b.reader.Model() != sim.CR08 {
		t.Error("the gate was left open")
	}
	if err := replay(record.Bytes()); err != nil {
		t.Errorf("%v\n%s", err, record.Bytes())
	}
	return string(record.Bytes())
}

const confidential = "4111111111111111"

func TestEveryModelPasses(t *testing.T) {
	for model, want := range map[sim.Model]struct {
		cards, steps []string
		evidence     string
	}{
		sim.CRT310: {[]string{"cpu+mifare1k track2=" + confidential, "blank"}, []string{"magstripe", "warm-reset", "read", "move rear", "move drop"}, "track 2 16 characters"},
		sim.CRT591: {[]string{"dual ats=067577810280", "blank"}, []string{"dispense", "activate sam 2", "select", "move bin", "move drop"}, "raw-ats=067577810280"},
		sim.CRT711: {[]string{"ultralight barcode=" + confidential, "blank"}, []string{"barcode", "read", "move gate", "move bin"}, "count=4 s1="},
		sim.CR08:   {[]string{"type-a"}, []string{"settings", "beep", "select"}, "baud=115200"},
	} {
		t.Run(string(model), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b := newBench(t, sim.Config{Model: model}, want.cards...)
				_ = b.reader.PutSAM(2, card.MustParse("cpu-t1 id=9")) // the CR08 has no socket
				file := b.run(t)
				for _, step := range want.steps {
					if !slices.Contains(b.with(Passed), step) {
						t.Errorf("%q did not pass: %v", step, b.steps)
					}
				}
				if failed := b.with(Failed); failed != nil || !strings.Contains(file, want.evidence) {
					t.Errorf("%v failed, or %q is not in\n%s", failed, want.evidence, file)
				}
				if strings.Contains(file, confidential) || strings.Contains(file, fmt.Sprintf("% X", confidential[:4])) || strings.Contains(file, "FF FF FF FF FF FF") {
					t.Errorf("a secret is in\n%s", file)
				}
			})
		})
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
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b := newBench(t, c.config, c.card)
				if file := b.run(t); !strings.Contains(file, c.evidence) || b.with(Failed) != nil {
					t.Errorf("%v failed, or %q is not in\n%s", b.with(Failed), c.evidence, file)
				}
			})
		})
	}
}

func TestNothingMovesIfDeclined(t *testing.T) {
	for _, model := range []sim.Model{sim.CRT310, sim.CRT591, sim.CRT711} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t, sim.Config{Model: model}, "mifare1k")
			if err := b.reader.Place(card.MustParse("dual"), sim.Antenna); err != nil {
				t.Fatal(err)
			}
			b.refuses = "?"
			if b.run(t); b.reader.Counts().Motions != 0 || b.reader.Position() != sim.Antenna {
				t.Errorf("%s: the card is at %v after %d motions", model, b.reader.Position(), b.reader.Counts().Motions)
			}
		})
	}
}

func TestFirmwareThatMovesCardsDifferently(t *testing.T) {
	r02 := sim.Config{Model: sim.CRT591, Variants: sim.R02, Firmware: "CRT-591-X"} // under a name that no row has
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, r02, "cpu", "cpu")
		if b.run(t); !slices.Equal(b.with(Failed), []string{"move drop"}) {
			t.Errorf("the card that went into the bin was not noticed: %v", b.steps)
		}
	})
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, r02, "cpu", "cpu")
		b.refuses = "firmware"
		if b.run(t); b.reader.Counts().Motions != 0 {
			t.Errorf("a card moved although the firmware was not trusted: %v", b.steps)
		}
	})
}

func TestStopsWhenTheOutcomeIsUnknown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, sim.Config{Model: sim.CRT591}, "cpu", "cpu")
		b.bus.Inject(sim.Fault{Match: sim.Is(0x32), Kind: sim.MissingReply})
		if b.run(t); !slices.Equal(b.with(Failed), []string{"dispense"}) || b.reader.Counts().Motions != 1 {
			t.Errorf("%d motions in %v", b.reader.Counts().Motions, b.steps)
		}
	})
}
