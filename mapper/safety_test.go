package mapper_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// operation is a pseudo-APDU that takes several exchanges, or carries a secret.
// Its keys, codes and data all hold the bytes 5E C2.
type operation struct {
	name    string
	models  []sim.Model
	card    string
	before  string
	command string
}

const (
	secretKey     = "5EC2*3"
	secretClassic = "mifare1k key=5EC25EC25EC2"
	loadSecret    = "FF820000 06 " + secretKey + " -> 9000"
	openClassic   = loadSecret + "\n FF860000 05 0100 04 60 00 -> 9000"
	openSLE4442   = "FF200000 03 5EC25E -> 9000"
	openTwoBytes  = "FF200000 02 5EC2 -> 9000"
)

var operations = []operation{
	{"authenticate", withValues, secretClassic, loadSecret, "FF860000 05 0100 04 60 00"},
	{"write blocks", everyModel, secretClassic, openClassic, "FFD60004 30 5EC2*24"},
	{"change key A", []sim.Model{sim.CRT310, sim.CRT591, sim.CR08}, secretClassic, openClassic, "FFD60007 10 5EC2 00*4 FF078069 FF*6"},
	{"decrement", withValues, secretClassic, openClassic + "\n FFD70004 05 00 0000C25E -> 9000", "FFD80004 04 5EC20000"},
	{"write a page", withSAK, "ultralight", "FFD60005 04 5EC2*2 -> 9000", "FFD60004 04 5EC2*2"},
	{"verify", withContacts, "sle4442 code=5EC25E", "FFB10000 04 -> 07000000 9000", "FF200000 03 5EC25E"},
	{"change the code", withContacts, "sle4442 code=5EC25E", openSLE4442, "FFD20001 03 005EC2"},
	{"write", withContacts, "sle4428 code=5EC2", openTwoBytes, "FFD60100 C8 5EC2*100"},
	{"protect", withContacts, "sle4428 code=5EC2", openTwoBytes + "\n FFD60100 02 5EC2 -> 9000", "FFD10100 02 5EC2"},
	{"write pages", withContacts, "24c02", "FFD60080 02 5EC2 -> 9000", "FFD60004 10 5EC2*8"},
	{"erase and write", crt310, "at88sc102 code=5EC2", openTwoBytes + "\n FFD60020 02 0000 -> 9000", "FFD60020 02 5EC2"},
	{"change a zone's code", crt310, "at88sc1604 code=5EC2", openTwoBytes, "FF240001 02 5EC2"},
	{"write a zone", crt310, "at88sc1608 code=5EC25E", "FF200000 04 07 5EC25E -> 9000", "FFD60700 20 5EC2*16"},
	{"write flash", crt310, "at45d041", "FFD60000 02 5EC2 -> 9000", "FFD60100 10 5EC2*8"},
}

func (o operation) start(t *testing.T, model sim.Model) *fixture {
	f := newFixture(t, sim.Config{Model: model})
	f.insert(card.MustParse(o.card))
	f.run(o.before)
	f.sim.ResetCounts()
	return f
}

// atEveryStep calls try for each exchange that each operation takes, with what
// the card counts when all goes well.
func atEveryStep(t *testing.T, models []sim.Model, try func(t *testing.T, o operation, f *fixture, step int, whole card.Counts)) {
	for _, o := range operations {
		for _, model := range o.models {
			if !slices.Contains(models, model) {
				continue
			}
			var steps int
			var whole card.Counts
			name := o.name + "/" + string(model)
			virtual.Run(t, name, func(t *testing.T) {
				f := o.start(t, model)
				f.run(o.command + "-> 9000")
				steps, whole = f.sim.Counts().Commands, f.card.Counts()
			})
			for step := 1; step <= steps; step++ {
				virtual.Run(t, fmt.Sprint(name, "/", step), func(t *testing.T) { try(t, o, o.start(t, model), step, whole) })
			}
		}
	}
}

func TestPulledCardIsAnError(t *testing.T) {
	atEveryStep(t, everyModel, func(t *testing.T, o operation, f *fixture, step int, _ card.Counts) {
		f.sim.Before(step, nil, func() { _, _ = f.sim.Remove() })
		if answer, err := f.Transmit(unhex(o.command)); err == nil {
			t.Errorf("got %X", answer)
		}
	})
}

// The CR08 is left out: its commands name no card.
func TestNothingReachesTheNextCard(t *testing.T) {
	atEveryStep(t, []sim.Model{sim.CRT310, sim.CRT591, sim.CRT711}, func(t *testing.T, o operation, f *fixture, step int, _ card.Counts) {
		next := card.MustParse(o.card)
		f.sim.Before(step, nil, func() { _, _ = f.sim.Swap(next) })
		answer, err := f.Transmit(unhex(o.command))
		if got := next.Counts(); err == nil || got.Writes+got.ValueOps+got.Presentations > 0 {
			t.Errorf("got %X, %v, and the next card counted %+v", answer, err, got)
		}
	})
}

func TestLostReplyRepeatsNothing(t *testing.T) {
	t.Run("with its ACK", func(t *testing.T) { loseEveryReply(t, sim.Unanswered) })
	t.Run("after its ACK", func(t *testing.T) { loseEveryReply(t, sim.MissingReply) })
}

func loseEveryReply(t *testing.T, loss sim.FaultKind) {
	atEveryStep(t, everyModel, func(t *testing.T, o operation, f *fixture, step int, whole card.Counts) {
		seen := 0
		fault := f.bus.Inject(sim.Fault{Kind: loss, Match: func(sim.Command) bool { seen++; return seen == step }})
		answer, err := f.Transmit(unhex(o.command))
		if !fault.Fired() {
			t.Fatal("no reply was lost")
		}
		got := f.card.Counts()
		if got.Writes > whole.Writes || got.ValueOps > whole.ValueOps || got.Presentations > whole.Presentations {
			t.Errorf("the card counted %+v, more than %+v", got, whole)
		}
		if got.Resets = whole.Resets; err == nil && (!slices.Equal(answer, unhex("9000")) || got != whole) {
			t.Errorf("got %X, and the card counted %+v of %+v", answer, got, whole)
		}
	})
}

// A card can carry a command out, and its acknowledgement be lost in the air.
func TestReadersFailureIsChecked(t *testing.T) {
	for _, row := range []struct {
		name, command string
		step          int
		want          string
	}{
		{"write", "FFD60004 10 11*16", 1, "11*16"},
		{"decrement", "FFD80004 01 01", 2, "63000000 9CFFFFFF 63000000 04FB04FB"},
	} {
		virtual.Run(t, row.name, func(t *testing.T) {
			f := operation{card: "mifare1k", before: openSector1 + "\n FFD60004 10" + value100 + "-> 9000"}.start(t, sim.CRT591)
			f.port.replace(row.step, garble(sim.CRT591, unhex("F2 00 0000 50 60 33 323030"), unhex("6F00")))
			f.run(row.command + "-> 9000")
			if holds(block4, row.want)(t, f); !f.port.replaced {
				t.Error("the reader reported no failure")
			}
		})
	}
}

func TestTraceHidesSecrets(t *testing.T) {
	for _, o := range operations {
		for _, model := range o.models {
			virtual.Run(t, o.name+"/"+string(model), func(t *testing.T) {
				f := o.start(t, model)
				f.run(o.command + "-> 9000")
				if trace := f.trace.String(); strings.Contains(trace, "5E C2") || !strings.Contains(trace, "**") {
					t.Errorf("the trace is\n%s", trace)
				}
			})
		}
	}
}

// No manual says that a reader splits a write at the end of an I2C page.
func TestWritesStayWithinAPage(t *testing.T) {
	for _, model := range withContacts {
		for before, pages := range map[string]int{"FF010000 01 07 -> 9000": 3, "FF010000 01 03 -> 9000": 5} {
			virtual.Run(t, fmt.Sprint(model, "/", pages), func(t *testing.T) {
				f := operation{card: "24c16", before: before}.start(t, model)
				f.run("FFD0000F 20 5A*32 -> 9000")
				if got := f.sim.Counts().Commands; got != pages+1 {
					t.Errorf("%d exchanges, want %d writes and a read", got, pages)
				}
			})
		}
	}
}

func TestLargestReadsTakeFewestExchanges(t *testing.T) {
	sectors := "FF820000 06 FF*6 -> 9000"
	for block := 0; block < 64; block += 4 {
		sectors += fmt.Sprintf("\n FF860000 05 0100 %02X 60 00 \n FFB000%02[1]X 40", block)
	}
	linear := func(size, step int) (script string) {
		for address := 0; address < size; address += step {
			script += fmt.Sprintf("FFB0%04X %02X\n", address, byte(min(step, size-address)))
		}
		return script
	}
	for _, row := range []struct {
		model        sim.Model
		card, script string
		want         int
	}{
		{sim.CRT591, "mifare1k", sectors, 16 * 2},
		{sim.CRT711, "mifare1k", sectors, 16 * 2},
		{sim.CR08, "mifare1k", sectors, 16 * 2},
		{sim.CRT310, "mifare1k", sectors, 16 * 5}, // a block at a time
		{sim.CRT591, "sle4428", linear(1024, 256), 1024 / 256},
		{sim.CRT310, "sle4428", linear(1024, 256), 1024 / 128},
		{sim.CRT591, "24c256", linear(32768, 255), 32768/255 + 1},
		{sim.CRT310, "24c64", linear(8192, 256), 8192 / 128},
	} {
		virtual.Run(t, row.card+"/"+string(row.model), func(t *testing.T) {
			f := newFixture(t, sim.Config{Model: row.model})
			f.insert(card.MustParse(row.card))
			f.sim.ResetCounts()
			read := 0
			for command := range strings.Lines(row.script) {
				command, _, _ = strings.Cut(command, "->")
				answer, err := f.Transmit(unhex(command))
				must(t, err)
				read += len(answer) - 2
			}
			if got := f.sim.Counts().Commands; got != row.want || read != len(f.memory()) {
				t.Errorf("%d bytes in %d exchanges, want %d in %d", read, got, len(f.memory()), row.want)
			}
		})
	}
}
