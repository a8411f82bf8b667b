package faults

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// compound is a command that takes a reader several exchanges.
type compound struct {
	spec    string
	models  []sim.Model
	session []string
	command string
}

func update(address string, n int) string {
	return fmt.Sprintf("FFD6%s %02X %s", address, n, strings.Repeat("5A", n))
}

var (
	only310   = []sim.Model{sim.CRT310}
	compounds = map[string]compound{
		"mifare-write":     {"mifare1k", allModels, []string{loadKey, authenticate}, update("0004", 48)},
		"decrement":        {"mifare1k", creators, []string{loadKey, authenticate, storeValue}, decrement},
		"copy-value":       {"mifare1k", creators, []string{loadKey, authenticate, storeValue}, "FFD70004 02 0305"},
		"ultralight-write": {"ultralight", f2Models, nil, update("0004", 4)},
		"sle4442-verify":   {"sle4442", contacts, nil, "FF200000 03 FFFFFF"},
		"sle4442-write":    {"sle4442", contacts, []string{"FF200000 03 FFFFFF"}, update("0020", 200)},
		"sle4442-new-code": {"sle4442", contacts, nil, "FF210000 06 FFFFFF 123456"},
		"sle4428-write":    {"sle4428", contacts, []string{"FF200000 02 FFFF"}, update("0020", 200)},
		"i2c-write":        {"24c02", contacts, nil, update("0004", 40)},
		"at88sc102-write":  {"at88sc102", only310, []string{"FF200000 02 F0F0"}, update("0018", 8)},
		"at45d041-write":   {"at45d041", only310, nil, update("0100", 40)},
	}
)

func content(c *card.Card) []byte { return c.Memory().Peek(0, min(c.Memory().Size(), 1024)) }

// interrupt runs the command, and pulls or swaps the card at a point that
// hookAt counts. The next card is of the same kind, with the same keys.
func (c compound) interrupt(t *testing.T, model sim.Model, at int, swap bool) (r interruption) {
	synctest.Test(t, func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: model}, c.spec+" id=1").stocked()
		before := k.Start().WaitCard()
		for _, command := range c.session {
			k.Expect(command, "9000")
		}
		next := card.MustParse(c.spec + " id=2")
		if c.spec == "mifare1k" {
			next.Memory().Poke(64, k.card.Memory().Peek(64, 16)) // the same purse
		}
		blank := content(next)
		hook := k.hookAt(at, sim.NotPoll, func() {
			if swap {
				_, _ = k.Sim.Swap(next)
			} else {
				_, _ = k.Sim.Remove()
			}
		})
		r.answer, r.err = k.Send(c.command)
		r.struck, r.content = hook.Fired(), content(k.card)
		hook.Cancel()
		if r.err != nil {
			k.waitRemoval(before)
		}
		counts := next.Counts()
		r.touchedNext = counts.Writes+counts.ValueOps+counts.Presentations > 0 || !bytes.Equal(content(next), blank)
		r.wroteNext = !bytes.Equal(content(next), blank)
		if k.Sim.Counts().Dispenses > 0 {
			t.Error("a card was dispensed")
		}
	})
	return r
}

type interruption struct {
	struck                 bool
	answer                 string
	err                    error
	content                []byte // of the first card
	touchedNext, wroteNext bool
}

func TestCardLeavesInMidCommand(t *testing.T) {
	t.Parallel()
	for name, c := range compounds {
		for _, model := range c.models {
			t.Run(fmt.Sprint(name, "/", model), func(t *testing.T) {
				t.Parallel()
				steps := 0
				for c.interrupt(t, model, 2*steps, false).struck {
					steps++
				}
				whole := c.interrupt(t, model, 2*steps, false)
				if steps == 0 || whole.answer != "9000" {
					t.Fatalf("undisturbed, it takes %d steps and gives %s, %v", steps, whole.answer, whole.err)
				}
				var written []string
				for i := range 4 * steps {
					n, after, swap := 1+i/4, i&2 != 0, i&1 != 0
					what := fmt.Sprintf("%s %s step %d", map[bool]string{false: "pulled", true: "swapped"}[swap], map[bool]string{false: "before", true: "after"}[after], n)
					r := c.interrupt(t, model, i/2, swap)
					done := n == steps && after && r.answer == "9000" && bytes.Equal(r.content, whole.content)
					switch {
					case model == sim.CR08 && swap:
						if r.wroteNext {
							written = append(written, what)
						}
					case r.touchedNext:
						t.Errorf("%s: the command reached the next card", what)
					case r.err == nil && !done:
						t.Errorf("%s of %d: the answer is %s", what, steps, r.answer)
					}
				}
				// The CR08's Mifare commands name no card, and the write is the second.
				// The number is checked just before it.
				exception := []string{"swapped before step 2"}
				if model == sim.CR08 && !slices.Equal(written, exception) {
					t.Errorf("the next card was written when %q", written)
				}
			})
		}
	}
}

func TestCardSwappedBetweenAPDUs(t *testing.T) {
	onEach(t, allModels, func(t *testing.T, model sim.Model) {
		k := working(t, sim.Config{Model: model})
		before, next := k.State(), card.MustParse(cpuSpec(model))
		_, err := k.Sim.Swap(next)
		must(t, err)
		if answer, err := k.Send(debit); err == nil || valueOps(next) != 0 {
			t.Errorf("the debit gave %s, and reached the next card %d times", answer, valueOps(next))
		}
		k.card = next
		k.back(before, promptly)
	})
}

// A CR08 tells a CPU card by its answer to FINISH, but that goes to the card of
// any session that is still open.
func TestCardSwappedDuringAFault(t *testing.T) {
	onEach(t, allModels, func(t *testing.T, model sim.Model) {
		k := working(t, eager(sim.Config{Model: model}), "timeout=1s")
		before, next := k.State(), card.MustParse(cpuSpec(model))
		k.Bus.Inject(sim.Fault{Match: isTagged, Kind: sim.MissingReply})
		k.Sim.After(1, isTagged, func() { _, _ = k.Sim.Swap(next) })
		_, _ = k.failAPDU()
		k.card = next
		k.back(before, promptly)
	})
}
