package selftest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/transcript"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// bench is a simulated reader, and a truthful person who stands at it.
type bench struct {
	Result
	t      *testing.T
	bus    *sim.Bus
	reader *sim.Reader
	cards  []*card.Card
	wallet []*card.Card // those still to be put in

	options   string   // of the DEVICENAME
	spares    int      // how many spare cards the person has for the trials
	volts     []string // what the person knows of each socket
	refuses   string   // every question that holds this word
	isAbsent  bool     // the run has --yes
	withTrial bool

	taken   *card.Card
	binned  int // when last asked
	stacked int
	allowed bool
	motions int
	unasked bool
}

func newBench(t *testing.T, config sim.Config, specs ...string) *bench {
	bus, err := sim.NewBus(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(bus.Close)
	b := &bench{t: t, bus: bus, reader: bus.Reader(0)}
	for i, spec := range specs {
		b.cards = append(b.cards, card.MustParse(fmt.Sprintf("%s id=%d", spec, i+1)))
	}
	if b.reader.Stack(b.cards...) != nil {
		b.wallet = b.cards
	}
	return b
}

// look notices a move without leave.
func (b *bench) look() {
	motions := b.reader.Counts().Motions
	b.unasked = b.unasked || motions != b.motions && !b.allowed && !b.withTrial
	b.motions = motions
}

func (b *bench) isRefused(question string) bool {
	return b.refuses != "" && strings.Contains(question, b.refuses)
}

func (b *bench) Allows(question string) bool {
	b.look()
	b.allowed = !b.isRefused(question)
	return b.allowed
}

func (b *bench) Ask(question string) (yes, answered bool) {
	b.look()
	b.allowed = false
	if b.isAbsent {
		return false, false
	}
	yes = !b.isRefused(question) && b.answer(question)
	b.binned = len(b.reader.Bin())
	return yes, true
}

func (b *bench) answer(question string) bool {
	r := b.reader
	about := func(words string) bool { return strings.Contains(question, words) }
	read := r.Card()
	if !b.withTrial && len(b.cards) > 0 {
		read = b.cards[0]
	}
	switch {
	case about("Each kind of card"):
		b.spares--
		return b.spares >= 0
	case about("SAM sockets"):
		return b.volts != nil
	case about("light come on"), about("beep"):
		return true
	case about("gone out again"):
		return !r.Indicators().Green
	case about("from the stacker into"), about("go back in"):
		return r.Position() == sim.Antenna || r.Position() == sim.Contacts
	case about("held at the front"):
		return r.Position() == sim.Gate
	case about("held at the rear"):
		return r.Position() == sim.Rear
	case about("into the bin"):
		return len(r.Bin()) > b.binned || r.Position() == sim.Rear
	case about("loose"):
		return len(r.Bin()) == b.binned && r.Position() != sim.Gate
	case about("did not draw in"):
		return r.Position() == sim.Waiting
	case about("stay in the stacker"):
		return len(r.Stacker()) == b.stacked
	case about("slot blocked"):
		return r.JamNext() == nil
	case about("slot free"), about("still lying there"):
		return true
	case about("off and on"):
		r.PowerCycle()
		return true
	case about("that it read for a"):
		return about(" " + read.Kind + ".")
	case about("Is it a CPU card"):
		return read.Processor() != nil
	case about("as Type B"):
		return read.Kind == "type-b" || read.Kind == "identity"
	case about("identity card"):
		return read.Kind == "identity"
	}
	b.t.Errorf("nobody expected the question %q", question)
	return false
}

func (b *bench) Choose(question string, _ []string) string {
	if strings.Contains(question, "Go on to the trials") {
		b.withTrial = b.spares > 0
		return map[bool]string{true: "go"}[b.withTrial]
	}
	var socket int
	if _, err := fmt.Sscanf(question, "How many volts for socket %d", &socket); err != nil {
		b.t.Errorf("nobody expected the question %q", question)
	}
	if socket > len(b.volts) {
		return ""
	}
	return b.volts[socket-1]
}

// Tell ignores a hand's failure, which the run then shows as a missing card.
func (b *bench) Tell(instruction string) {
	about := func(words string) bool { return strings.Contains(instruction, words) }
	switch {
	case about("Take the card away"):
		b.taken, _ = b.reader.Remove()
	case about("Lift the card"):
		b.taken, _ = b.reader.Remove()
		_ = b.reader.Insert(b.taken)
	case about("same card"):
		_ = b.reader.Insert(b.taken)
	case (about("test card") || about("spare card")) && len(b.wallet) > 0:
		if b.reader.Position() == sim.Mouth {
			_, _ = b.reader.Take()
		}
		_ = b.reader.Insert(b.wallet[0])
		b.wallet = b.wallet[1:]
	case about("Watch the stacker"):
		b.stacked = len(b.reader.Stacker())
	}
}

func (b *bench) Show(Step) {}

func (b *bench) with(verdict Verdict) (names []string) {
	for _, step := range b.Steps {
		if step.Verdict == verdict {
			names = append(names, step.Name)
		}
	}
	for _, j := range b.Guesses {
		if j.Verdict == verdict {
			names = append(names, j.Name)
		}
	}
	return names
}

func (b *bench) expect(verdict Verdict, names ...string) {
	b.t.Helper()
	for _, name := range names {
		if !slices.Contains(b.with(verdict), name) {
			b.t.Errorf("%s is not %s in\n%s", name, verdict, b.notes())
		}
	}
}

func (b *bench) notes() string {
	var notes []string
	for _, call := range b.Transcript.Calls {
		notes = append(notes, call.Notes...)
	}
	return strings.Join(notes, "\n")
}

// run returns the transcript, and also checks what holds of every run.
func (b *bench) run() string {
	t := b.t
	t.Helper()
	test := Test{
		DeviceName: "port:" + string(b.reader.Model()) + b.options,
		Origin:     transcript.Simulator,
		Operator:   b,
		CardWait:   15 * time.Second,
		Open:       func(string, line.RS485) (line.Port, error) { return b.bus.Open(9600) },
	}
	if b.isAbsent {
		test.SpareCards = b.spares
		b.withTrial = b.spares > 0
	}
	result, unreached := test.Run(t.Context())
	b.Result = result

	b.look()
	if b.unasked {
		t.Error("a card moved without leave")
	}
	for _, c := range b.cards {
		counts := c.Counts()
		countsCodes := c.Contact != nil && c.Contactless == nil
		if !b.withTrial && (counts.Writes+counts.ValueOps > 0 || countsCodes && counts.Presentations > 0) {
			t.Errorf("the %s was changed: %+v", c.Kind, counts)
		}
	}
	if unreached == nil && b.reader.EntryOpen() && b.reader.Model() != sim.CR08 {
		t.Error("the gate was left open")
	}
	file := b.Transcript.Bytes()
	if err := replay(file); err != nil {
		t.Errorf("the replay differs: %v", err)
	}
	return string(file)
}
