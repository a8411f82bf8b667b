package client

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

const (
	block4    = 4 * 16
	batchSize = 60
)

// badCards replace good ones in the batch, by their place in it.
func badCards() map[int]*card.Card {
	readOnly := card.MustParse("mifare1k")
	readOnly.Memory().Poke(block4+3*16+6, rig.Hex("0F078F")) // The data blocks are never writable.
	return map[int]*card.Card{
		0: card.MustParse("mifare1k key=A0A1A2A3A4A5"), 7: readOnly, 11: card.MustParse("blank"), 12: card.MustParse("mute"),
		27: card.MustParse("cpu-t1"), 29: card.MustParse("ultralight"), 41: card.MustParse("mifare1k length=long"), 59: card.MustParse("sle4442"),
	}
}

// mishap is what goes wrong while one card of the batch is being issued.
type mishap struct {
	arm    func() // called as that card is about to leave the stacker
	spoils bool   // the card must end in the bin
}

func mishaps(t *testing.T, r *rig.Reader) map[int]mishap {
	jam := func() {
		if err := r.JamNext(); err != nil {
			t.Error(err)
		}
	}
	unplug := func() { loseTheAnswer(t, r) }
	forget := func() { r.Card().Memory().Poke(block4, []byte{0}) }
	eject, write := sim.Is(0x32, 0x30), sim.Carrying([]byte("member"))
	return map[int]mishap{
		3:  {jam, true},
		15: {func() { r.Before(1, eject, jam) }, true},
		16: {jam, true},
		20: {func() { r.After(1, write, forget) }, true},
		24: {func() { r.After(1, write, func() { r.PowerCycle(); unplug() }) }, true},
		33: {func() { r.After(1, isDispense, unplug) }, false},
		45: {func() { r.After(1, eject, unplug) }, false},
		50: {func() { r.Before(1, eject, func() { jam(); unplug() }) }, true},
		55: {func() { r.Refuse(eject, 0x51) }, true},
	}
}

// beforeEachDispense calls do with every card that is about to leave the stacker.
func beforeEachDispense(r *rig.Reader, do func(*card.Card)) {
	r.Before(1, isDispense, func() {
		if stacker := r.Stacker(); r.Card() == nil && len(stacker) > 0 {
			do(stacker[0])
		}
		beforeEachDispense(r, do)
	})
}

// takeAll is a queue of customers, each of whom takes the card at the gate.
func takeAll(t *testing.T, r *rig.Reader) {
	meanwhile(t, func() bool {
		_, _ = r.Take() // Most of the time there is none.
		return false
	})
}

func TestTheIssuersAccountForEveryCard(t *testing.T) {
	eachExample(t, "issue", func(t *testing.T, command []string) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
		bad, trouble := badCards(), mishaps(t, r)
		var texts []string
		var batch, wantOut, wantBin []*card.Card
		for i := range batchSize {
			texts = append(texts, fmt.Sprintf("member %04d", i))
			next := cmp.Or(bad[i], numbered(i+1))
			batch = append(batch, next)
			if bad[i] != nil || trouble[i].spoils {
				wantBin = append(wantBin, next)
			} else {
				wantOut = append(wantOut, next)
			}
		}
		beforeEachDispense(r, func(c *card.Card) {
			if m, ok := trouble[slices.Index(batch, c)]; ok {
				m.arm()
			}
		})
		r.Start(t, "control-slot=on")
		takeAll(t, r)

		command = append(command, r.Name)
		var printed []string
		for _, refill := range [][]*card.Card{batch[:36], batch[36:]} {
			rig.Must(t, r.Stack(refill...))
			printed = append(printed, issueUntilEmpty(t, r, command, texts[len(printed):])...)
		}

		equal(t, "cards dispensed", r.Counts().Dispenses, len(batch))
		equal(t, "the card left in the reader", r.Card(), nil)
		wantCards(t, "the bin", r.Bin(), wantBin...)
		wantCards(t, "the customers", r.HandedOut(), wantOut...)
		equal(t, "texts printed", strings.Join(printed, ","), strings.Join(texts[:len(wantOut)], ","))
		for i, c := range wantOut {
			equal(t, "a card's text", string(c.Memory().Peek(block4, 16)), fmt.Sprintf("%-16s", texts[i]))
		}
	})
}

// issueUntilEmpty is an operator who runs the program again after each failure,
// with the texts that it has not printed, until it reports an empty stacker.
func issueUntilEmpty(t *testing.T, r *rig.Reader, argv, texts []string) (printed []string) {
	t.Helper()
	for range 30 {
		r.Slot.WaitOnline(t)
		result := rig.Exec(t, "", argv[0], slices.Concat(argv[1:], texts[len(printed):])...)
		for line := range strings.Lines(result.Stdout) {
			printed = append(printed, strings.TrimSuffix(line, "\n"))
		}
		t.Logf("after %d cards:\n%s", len(printed), result.Stderr)
		if result.ExitCode != 1 || !strings.Contains(result.Stderr, texts[len(printed)]) {
			t.Fatalf("exit status %d; want 1, and the name of the text that was not issued", result.ExitCode)
		}
		if strings.Contains(result.Stderr, "stacker") {
			return printed
		}
	}
	t.Fatal("the program never reported an empty stacker")
	return nil
}

func TestTheIssuersCaptureLeftoversAndWasteNoCard(t *testing.T) {
	eachExample(t, "issue", func(t *testing.T, command []string) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT591, BinCapacity: 2})
		left, fresh := numbered(9), []*card.Card{numbered(1), numbered(2), card.MustParse("mute"), numbered(4)}
		rig.Must(t, r.Stack(fresh...))
		rig.Must(t, r.Place(left, sim.Antenna))
		r.Start(t)
		takeAll(t, r)
		issue := func(texts ...string) rig.Result {
			return rig.Exec(t, "", command[0], slices.Concat(command[1:], []string{r.Name}, texts)...)
		}
		equal(t, "exit status", issue("Ada").ExitCode, 1)
		wantCards(t, "the bin", r.Bin(), left)
		equal(t, "writes to it", left.Counts().Writes, 0)
		equal(t, "output", issue("Ada", "0123456789ABCDEF").Stdout, "Ada\n0123456789ABCDEF\n")
		equal(t, "exit status for a text that does not fit", issue("0123456789ABCDEFG").ExitCode, 1)
		equal(t, "exit status for a dead card", issue("Grace").ExitCode, 1)
		equal(t, "a full bin is named", strings.Contains(issue("Grace").Stderr, "bin"), true)
		wantCards(t, "the customers", r.HandedOut(), fresh[:2]...)
		wantCards(t, "the bin", r.Bin(), left, fresh[2])
		wantCards(t, "the stacker", r.Stacker(), fresh[3])
	})
}
