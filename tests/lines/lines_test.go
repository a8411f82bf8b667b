// Package lines tests the handler on lines that are not perfect: slow, echoing,
// bursty, meddled with, or behind a device server.
package lines

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

var (
	allModels = []sim.Model{sim.CRT310, sim.CRT591, sim.CRT711, sim.CR08}
	f2Models  = []sim.Model{sim.CRT591, sim.CRT711}
)

var must = rig.Must

// cpuCard returns a card that the model can reach.
func cpuCard(model sim.Model) *card.Card {
	if slices.Contains([]sim.Model{sim.CRT310, sim.CRT591}, model) {
		return card.MustParse("cpu-t1")
	}
	return card.MustParse("type-a")
}

// tagged returns a command that holds every start and control byte, Telnet's
// among them, and the answer that only its next run can give.
func tagged(c *card.Card) (command, answer string) {
	return "80C1 55AA 0A 1505F206FF0D02030455 0A", fmt.Sprintf("%08X55AA%08X9000", c.ID, taggedRuns(c)+1)
}

func taggedRuns(c *card.Card) int { return c.Processor().Application().(*card.ISO).Runs(0x55AA) }

var isTagged = sim.Carrying([]byte{0x80, 0xC1, 0x55, 0xAA})

// longEcho returns a command whose answer repeats its 240 bytes.
func longEcho() (command, answer string) {
	data := strings.Repeat("FF0D00061504F202", 30)
	return "80EE0000 F0" + data + "F0", data + "9000"
}

// kiosk is a reader with a card inside, in virtual time.
type kiosk struct {
	*ifdtest.Kiosk
	card *card.Card
}

// newKiosk does not start the handler.
func newKiosk(t *testing.T, config sim.Config, line sim.Line) *kiosk {
	k := &kiosk{Kiosk: ifdtest.New(t, config), card: cpuCard(config.Model)}
	k.Bus.SetPaced(true)
	k.Bus.SetLine(line)
	must(t, k.Sim.Place(k.card, sim.Antenna))
	return k
}

// staysWell uses the card for a minute, in which nothing may go wrong.
func staysWell(t *testing.T, slot *ifdtest.Slot, c *card.Card) {
	t.Helper()
	before := slot.WaitCard()
	for range 10 {
		slot.Expect(tagged(c))
		slot.Expect(longEcho())
		time.Sleep(4 * time.Second)
	}
	if events := slot.State().Events - before.Events; events != 0 {
		t.Errorf("the resting card caused %d events", events)
	}
}

func onEach(t *testing.T, models []sim.Model, body func(t *testing.T, model sim.Model)) {
	t.Parallel()
	for _, model := range models {
		virtual.Parallel(t, model, func(t *testing.T) { body(t, model) })
	}
}

// within fails the test if do takes longer than limit, in virtual time.
func within(t *testing.T, limit time.Duration, what string, do func()) {
	t.Helper()
	began := time.Now()
	do()
	if took := time.Since(began); took > limit {
		t.Errorf("%s took %v, and the limit is %v", what, took, limit)
	}
}
