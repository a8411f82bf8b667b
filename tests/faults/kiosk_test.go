package faults

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var (
	allModels = sim.Models()
	creators  = []sim.Model{sim.CRT310, sim.CRT591, sim.CRT711}
	f2Models  = []sim.Model{sim.CRT591, sim.CRT711}
	contacts  = []sim.Model{sim.CRT310, sim.CRT591}
)

// unkind has the variants that make a repeated or stale reply likeliest.
const unkind = sim.RepeatAfterACK | sim.RepeatOnENQ | sim.SilentUntilInitialised

// onEach is virtual, once for each model.
func onEach(t *testing.T, models []sim.Model, body func(t *testing.T, model sim.Model)) {
	t.Parallel()
	for _, model := range models {
		virtual.Parallel(t, string(model), func(t *testing.T) { body(t, model) })
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// cpuSpec names a CPU card that the model can reach, with room for many debits.
func cpuSpec(model sim.Model) string {
	if slices.Contains(contacts, model) {
		return "cpu-t1 balance=4000000000"
	}
	return "type-a balance=4000000000"
}

func iso(c *card.Card) *card.ISO { return c.Processor().Application().(*card.ISO) }

// tagged returns a command, and the answer that only its next run can give.
// Both hold every start byte and control byte of the three links.
func tagged(c *card.Card) (command, answer string) {
	return "80C1 55AA 08 1505F20602030455 0A", fmt.Sprintf("%08X55AA%08X9000", c.ID, taggedRuns(c)+1)
}

func taggedRuns(c *card.Card) int { return iso(c).Runs(0x55AA) }

// isTagged selects that command on any link.
var isTagged = sim.Carrying([]byte{0x80, 0xC1, 0x55, 0xAA})

// kiosk is a reader with a card inside, and a record of its line.
type kiosk struct {
	*ifdtest.Kiosk
	t    *testing.T
	card *card.Card
	wire recording
}

// newKiosk places a card, unless spec is empty, and does not start the handler.
func newKiosk(t *testing.T, config sim.Config, spec string) *kiosk {
	t.Helper()
	k := &kiosk{Kiosk: ifdtest.New(t, config), t: t}
	k.Host.WrapPort = func(p line.Port) line.Port { return recorder{p, &k.wire} }
	if spec != "" {
		k.card = card.MustParse(spec)
		must(t, k.Sim.Place(k.card, sim.Antenna))
	}
	return k
}

// working returns a kiosk whose CPU card has answered an APDU.
func working(t *testing.T, config sim.Config, options ...string) *kiosk {
	t.Helper()
	k := newKiosk(t, config, cpuSpec(config.Model))
	k.Start(options...).WaitCard()
	k.Expect(tagged(k.card))
	return k
}

func (k *kiosk) waitRemoval(since ifdtest.State) {
	k.t.Helper()
	ifdtest.Eventually(k.t, "a removal", func() bool { return k.State().Events > since.Events })
}

// within fails the test if do takes longer than limit.
func within(t *testing.T, limit time.Duration, what string, do func()) {
	t.Helper()
	began := time.Now()
	do()
	if took := time.Since(began); took > limit {
		t.Errorf("%s took %v, and the limit is %v", what, took, limit)
	}
}

// recording is the traffic as the handler saw it.
type recording struct {
	mu             sync.Mutex
	sent, received []byte
}

// take returns the traffic since the last call.
func (r *recording) take() (sent, received []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	sent, received = bytes.Clone(r.sent), bytes.Clone(r.received)
	r.sent, r.received = r.sent[:0], r.received[:0]
	return sent, received
}

func (r *recording) add(to *[]byte, b []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	*to = append(*to, b...)
}

type recorder struct {
	line.Port
	*recording
}

func (r recorder) Write(b []byte) (int, error) {
	r.add(&r.sent, b)
	return r.Port.Write(b)
}

func (r recorder) Read(b []byte) (int, error) {
	n, err := r.Port.Read(b)
	r.add(&r.received, b[:n])
	return n, err
}
