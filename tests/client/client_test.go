package client

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

var (
	isDispense = sim.Is(0x32, 0x31, 0x32) // A new card goes to the contacts or to the antenna.
	isDrop     = sim.Is(0x32, 0x39)
)

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func wantCards(t *testing.T, where string, got []*card.Card, want ...*card.Card) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s has %d cards, which are not the %d that it should have", where, len(got), len(want))
	}
}

// numbered returns a Mifare card whose answer to GET UID is answerOf(n).
func numbered(n int) *card.Card { return card.MustParse(fmt.Sprintf("mifare1k uid=%08X", n)) }
func answerOf(n int) string     { return fmt.Sprintf("%08X9000", n) }

// dispenser starts a CRT-591 with these cards in its stacker.
func dispenser(t *testing.T, cards []*card.Card, options ...string) *rig.Reader {
	t.Helper()
	r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
	rig.Must(t, r.Stack(cards...))
	r.Start(t, options...)
	return r
}

// meanwhile calls do every millisecond or so, until it reports that it is done or
// the test ends.
func meanwhile(t *testing.T, do func() (done bool)) {
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		for t.Context().Err() == nil && !do() {
			time.Sleep(time.Millisecond)
		}
	}()
	t.Cleanup(func() { <-ended })
}

// takeOne is a customer who takes the next card that is at the gate.
func takeOne(t *testing.T, r *rig.Reader) {
	meanwhile(t, func() bool {
		_, err := r.Take()
		return err == nil
	})
}

// loseTheAnswer pulls the reader's cable, and puts it back.
func loseTheAnswer(t *testing.T, r *rig.Reader) {
	r.Bus.Unplug()
	if err := r.Bus.Plug(); err != nil {
		t.Error(err)
	}
}

func TestIssuingAccountsForEveryCard(t *testing.T) {
	inBoth(t, func(t *testing.T, p program) {
		cards := []*card.Card{numbered(1), numbered(2), card.MustParse("mute"), numbered(4), numbered(5)}
		r := dispenser(t, cards, "control-slot=on", "stock-low=1")
		p.want("open Kiosk", "ok")
		p.want("refill 5", "ok")
		p.want("connect", "no-card")
		p.want("present 1", "no-card")

		p.want("dispense", answerOf(1))
		p.want("dispense", "occupied")
		takeOne(t, r)
		p.want("present 30", "taken")
		p.want("dispense", answerOf(2))
		p.want("present 0.05", "captured")
		p.want("dispense", "card-mute")
		p.want("capture", "ok")
		p.want("dispense", answerOf(4))
		p.want("present-until-stopped 0.2", "captured")
		p.want("summary", "crt591 none low stock=1 bin=3 captured=3")

		p.want("bin-emptied", "ok")
		p.want("dispense", answerOf(5))
		p.want("drop", "ok")
		p.want("dispense", "stacker-empty")
		p.want("summary", "crt591 none empty stock=0 bin=0 captured=3")
		wantCards(t, "the bin", r.Bin(), cards[1:4]...)
		wantCards(t, "the customers", r.HandedOut(), cards[0], cards[4])
	})
}

// After two quick moves pcscd still shows the card before, which may be mute.
func TestANewCardIsNeverTakenForTheLast(t *testing.T) {
	inBoth(t, func(t *testing.T, p program) {
		const rounds = 2
		var cards []*card.Card
		for i := range rounds {
			cards = append(cards, card.MustParse("mute"), numbered(i+1), card.MustParse("mute"), numbered(i+1))
		}
		for range 16 {
			cards = append(cards, numbered(99))
		}
		dispenser(t, cards)
		p.want("open ", "ok")
		for i := range rounds {
			for _, first := range [][2]string{{"dispense", "card-mute"}, {"do dispense", "ok"}} {
				p.want(first[0], first[1])
				p.want("capture", "ok")
				p.want("dispense", answerOf(i+1))
				p.want("capture", "ok")
			}
		}
		for range 16 {
			p.want("do dispense", "ok")
			p.want("capture", "ok")
		}

		// The record now takes more than one reply.
		events := strings.Fields(p.run("history 0"))
		for i, event := range events {
			if !strings.HasPrefix(event, fmt.Sprint(i+1, ":")) {
				t.Fatalf("the history is %v", events)
			}
		}
		equal(t, "captures in the history", strings.Count(strings.Join(events, " "), "captured"), 24)
		p.want("history 9999", "events-missed "+strings.Join(events, " "))
	})
}

func TestAMoveWhoseAnswerIsLostRunsOnce(t *testing.T) {
	inBoth(t, func(t *testing.T, p program) {
		r := dispenser(t, []*card.Card{numbered(1), numbered(2)})
		p.want("open Kiosk 00 00", "ok")
		r.After(1, isDispense, func() { loseTheAnswer(t, r) })
		p.want("dispense", answerOf(1))
		r.After(1, isDrop, func() { loseTheAnswer(t, r) })
		p.want("drop", "ok")
		equal(t, "cards dispensed", r.Counts().Dispenses, 1)
		equal(t, "cards handed out", len(r.HandedOut()), 1)
	})
}

// The handler has not looked since the first customer left and the second came.
func TestPresentNeverCapturesTheNextCustomersCard(t *testing.T) {
	inBoth(t, func(t *testing.T, p program) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		rig.Must(t, r.Place(numbered(1), sim.Antenna))
		r.Start(t, "poll=1m")
		p.want("open Kiosk", "ok")
		meanwhile(t, func() bool {
			if !strings.Contains(r.Pcscd.Log(), "event=presented") {
				return false
			}
			_, err := r.Take()
			return errors.Join(err, r.Insert(numbered(2))) == nil
		})
		p.want("present 4", "taken") // The customers must change places within this time.
		equal(t, "cards in the bin", len(r.Bin()), 0)
		p.want("connect", answerOf(2))
	})
}

func TestPresentOutlivesARestartOfPcscd(t *testing.T) {
	inBoth(t, func(t *testing.T, p program) {
		r := dispenser(t, []*card.Card{numbered(1)}, "control-slot=on", "state="+t.TempDir())
		p.want("open Kiosk", "ok")
		p.want("dispense", answerOf(1))
		outcome := make(chan string, 1)
		go func() { outcome <- p.run("present 3") }()
		r.Pcscd.WaitLog(t, "event=presented")
		r.Pcscd.Restart()
		equal(t, "outcome", <-outcome, "captured")
		equal(t, "cards in the bin", len(r.Bin()), 1)
	})
}

func TestAcceptTakesOneCardAndShutsTheGate(t *testing.T) {
	inBoth(t, func(t *testing.T, p program) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT711})
		r.Start(t, "entry=off")
		p.want("open Kiosk", "ok")
		p.want("accept 0.1", "no-card")
		equal(t, "the gate is open after a timeout", r.EntryOpen(), false)

		ticket := numbered(1)
		ticket.Barcode = "\xe9\x00"
		meanwhile(t, func() bool { return r.EntryOpen() && r.Insert(ticket) == nil })
		p.want("accept 30", answerOf(1))
		equal(t, "the gate is open after a card", r.EntryOpen(), false)
		p.want("barcode", "E900")
		p.want("accept 30", "occupied")
		equal(t, "the gate is open after a refusal", r.EntryOpen(), false)
	})
}

func TestACardThatRestsOnACR08IsAcceptedOnce(t *testing.T) {
	inBoth(t, func(t *testing.T, p program) {
		r := rig.NewReader(t, sim.Config{Model: sim.CR08})
		r.Start(t)
		p.want("open Kiosk", "ok")
		r.Load(t, numbered(1))
		p.want("accept 30", answerOf(1))
		p.want("accept 0.3", "no-card")
		_, err := r.Swap(numbered(2))
		rig.Must(t, err)
		p.want("accept 30", answerOf(2))
	})
}

func TestFindingAReader(t *testing.T) {
	inBoth(t, func(t *testing.T, p program) {
		p.want("open Kiosk", "no-pcscd")
		dir := t.TempDir()
		other := rig.Entry{Name: "Acme", Device: dir + "/controls:", Library: dir + "/libacme.so"}
		rig.Output(t, "sh", "-c", `cc -shared -fPIC $(pkg-config --cflags libpcsclite) -o "$1" "$2"`,
			"sh", other.Library, rig.Source("tests/ctl/testdata/other-handler.c"))
		front := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		back := rig.NewReader(t, sim.Config{Model: sim.CRT711})
		d := rig.Start(t, other, front.Entry("Front"), back.Entry("Back", "control-slot=on"))
		front.Attach(t, d, "Front")
		back.Attach(t, d, "Back")
		p.want("open ", "several-readers")
		p.want("open Fro", "no-reader")
		p.want("open Acme", "no-reader")
		if _, err := os.Stat(other.Device); err == nil {
			t.Error("another handler's reader was sent a verb")
		}

		// The control slot is found while another program has the card to itself.
		back.Load(t, numbered(1))
		_, err := back.Slot.Open(t, pcsc.ShareExclusive, pcsc.ProtocolAny)
		rig.Must(t, err)
		p.want("open Back", "ok")
		p.want("connect", "busy")
		p.want("do sensors", "ok")
		p.want("do "+strings.Repeat("x", 70000), "bad-request")

		// After a restart the numbers differ, and no verb is lost on the old handle.
		d.Stop()
		d = rig.Start(t, back.Entry("Back", "control-slot=on"))
		back.Attach(t, d, "Back")
		p.want("connect", answerOf(1))
		p.want("capture", "ok")
		d.Stop()
		p.want("do status", "no-pcscd")
	})
}

func TestATransactionOnTheOnlySlotIsNotWaitedFor(t *testing.T) {
	inBoth(t, func(t *testing.T, p program) {
		r := dispenser(t, []*card.Card{numbered(1)})
		p.want("open Kiosk", "ok")
		p.want("dispense", answerOf(1))
		holder := r.Slot.Connect(t)
		rig.Must(t, holder.BeginTransaction())
		p.want("do capture", "busy")
		rig.Must(t, holder.EndTransaction(pcsc.LeaveCard))
		p.want("connect", answerOf(1))
		equal(t, "cards in the bin", len(r.Bin()), 0)
	})
}

// The guide's table has the advice for every word of the handler's and the clients'.
func TestAdviceIsAsTheGuideSays(t *testing.T) {
	inBoth(t, func(t *testing.T, p program) {
		_, table, _ := strings.Cut(read(t, "docs/kiosk.md"), "| Action |")
		table, _, _ = strings.Cut(table, "\n\n")
		for _, row := range regexp.MustCompile("(?m)^\\| `(.*?)` \\|.*\\| `(.*)` \\|$").FindAllStringSubmatch(table, -1) {
			for word := range strings.SplitSeq(row[2], "`, `") {
				p.want("advice "+word, row[1])
			}
		}
		for _, path := range []string{"drivers/errors.go", "internal/slots/errors.go", "client/errors.go"} {
			for _, word := range regexp.MustCompile(`Reason = "(.*?)"`).FindAllStringSubmatch(read(t, path), -1) {
				if !strings.Contains(table, "`"+word[1]+"`") {
					t.Errorf("the guide has no advice for %s", word[1])
				}
			}
		}
	})
}

func TestGoOverAHandleOfTheCallers(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := dispenser(t, []*card.Card{numbered(1)})
		reader := client.New(r.Slot.Direct(t))
		_, err := reader.DispenseAndConnect(t.Context())
		equal(t, "connecting is unsupported", errors.Is(err, client.ErrUnsupported), true)
		rig.Must(t, reader.Dispense(t.Context()))
		takeOne(t, r)
		outcome, err := reader.Present(t.Context(), rig.Patience)
		rig.Must(t, err)
		equal(t, "outcome", outcome, client.Taken)

		refusal, ok := errors.AsType[*client.Error](reader.Dispense(t.Context()))
		equal(t, "the refusal is of an empty stacker", ok && refusal.Reason == client.ErrStackerEmpty, true)
		r.Pcscd.Stop()
		err = reader.Do(t.Context(), "dispense", nil)
		equal(t, "both causes show", errors.Is(err, client.ErrOutcomeUnknown) && errors.Is(err, pcsc.ErrNoService), true)
	})
}

func TestPythonOverAConnectionOfPyscards(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		dispenser(t, []*card.Card{numbered(1)})
		usePython(t)
		printed := rig.Pipe(t, `
import ifd_crt, smartcard.System, smartcard.scard
connection = smartcard.System.readers()[0].createConnection()
connection.connect(mode=smartcard.scard.SCARD_SHARE_DIRECT)
reader = ifd_crt.Reader(connection)
reader.dispense()
print(reader.present(0.01), ifd_crt.EventKind("newer"))
`, python, "-")
		equal(t, "output", printed, "captured newer\n")
	})
}
