package bench

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

const (
	// nextCustomer is how soon a card follows the last. The handler shows each
	// removal for 250 ms on purpose, which people never notice.
	nextCustomer = 500 * time.Millisecond

	jobLimit      = 1.05
	statusesAMove = 1.2
	bankCard      = "cpu-t1+magstripe"
)

// kiosk is a program's reader, either behind pcscd or in virtual time.
type kiosk struct {
	*client.Reader
	t      *testing.T
	sim    *sim.Reader
	atGate chan time.Time // when a command has brought a card there

	// The client takes these steps only through pcscd.
	accept  func() error
	connect func() (to transmitter, disconnect func())
}

func newKiosk(t *testing.T, reader *client.Reader, simulated *sim.Reader) *kiosk {
	k := &kiosk{Reader: reader, t: t, sim: simulated, atGate: make(chan time.Time, 1)}
	simulated.Watch(func(e sim.Event) {
		if e.Kind == sim.Moved && e.By == sim.ByCommand && e.To == sim.Gate {
			k.atGate <- e.At
		}
	})
	return k
}

// outcome is what a job took until its card was at the gate.
type outcome struct {
	took            time.Duration
	statuses, moves int
}

func (o outcome) statusesAMove() float64 { return float64(o.statuses) / float64(o.moves) }

// present ends a job that began at the given time. The customer takes the card
// at once, but that is no longer timed.
func (k *kiosk) present(began time.Time) outcome {
	ended := make(chan error, 1)
	go func() {
		end, err := k.Present(k.t.Context(), rig.Patience)
		if err == nil && end != client.Taken {
			err = fmt.Errorf("the card was %s", end)
		}
		ended <- err
	}()
	var result outcome
	select {
	case err := <-ended:
		k.t.Fatalf("the card never reached the gate: %v", err)
	case at := <-k.atGate:
		result = outcome{took: at.Sub(began), moves: k.sim.Counts().Motions}
		for _, command := range k.sim.Log() {
			if command.Poll && !command.At.After(at) {
				result.statuses++
			}
		}
	}
	time.Sleep(50 * time.Millisecond)
	_, err := k.sim.Take()
	rig.Must(k.t, err)
	rig.Must(k.t, <-ended)
	return result
}

func (k *kiosk) expect(to transmitter, command string, data []byte) {
	k.t.Helper()
	answer, err := to.Transmit(rig.Hex(command))
	if err != nil || !bytes.Equal(answer, append(data, 0x90, 0x00)) {
		k.t.Fatalf("%s gave %X, %v", command, answer, err)
	}
}

// issue is examples/issue: it dispenses a Mifare card, writes and reads a block,
// and presents the card.
func (k *kiosk) issue(pause time.Duration) outcome {
	rig.Must(k.t, k.sim.Stack(card.MustParse("mifare1k")))
	block := []byte("sixteen letters.")
	time.Sleep(pause)
	k.sim.ResetCounts()

	began := time.Now()
	rig.Must(k.t, k.Dispense(k.t.Context()))
	to, disconnect := k.connect()
	defer disconnect()
	k.expect(to, "FF820000 06 FFFFFFFFFFFF", nil)
	k.expect(to, "FF860000 05 0100 04 60 00", nil)
	k.expect(to, fmt.Sprintf("FFD60004 10 %X", block), nil)
	k.expect(to, "FFB00004 10", block)
	return k.present(began)
}

// stripeAndChip is examples/stripe-then-chip: it takes a card in, reads its
// stripe, sends its chip an APDU, and gives it back.
func (k *kiosk) stripeAndChip(pause time.Duration) outcome {
	plastic := card.MustParse(bankCard)
	accepted := make(chan error, 1)
	go func() { accepted <- k.accept() }()
	ifdtest.Eventually(k.t, "the gate to open", k.sim.EntryOpen)
	time.Sleep(pause)
	k.sim.ResetCounts()

	began := time.Now()
	rig.Must(k.t, k.sim.Insert(plastic))
	rig.Must(k.t, <-accepted)
	tracks, err := k.Magstripe(k.t.Context())
	if err != nil || tracks[1].Data != plastic.Tracks[1] {
		k.t.Fatalf("the stripe gave %v, %v", tracks, err)
	}
	to, disconnect := k.connect()
	defer disconnect()
	rig.Must(k.t, echoes(to, medium, 1))
	return k.present(began)
}

// job is one customer's visit, on a reader that is set up in one way.
type job struct {
	name    string
	model   sim.Model
	options []string
	verb    string // that its program sends once, at its start
	run     func(*kiosk, time.Duration) outcome
	floor   floor
}

func (j job) config() sim.Config {
	return sim.Config{Model: j.model, Baud: topRate(j.model), Timing: sim.Timing{Motion: motorTime}}
}

func (j job) least() time.Duration { return j.floor.at(topRate(j.model)) }

// controlSlot is what crtctl setup writes. Without it, each verb borrows the card's slot.
const controlSlot = "control-slot=on"

var (
	issuing        = issuingWith("issue", "interface contactless", controlSlot)
	issuingAnyCard = issuingWith("issue, interface auto", "interface auto", controlSlot)
	issuingOneSlot = issuingWith("issue, no control slot", "interface contactless")

	reading = job{
		name: "stripe, chip and eject", model: sim.CRT310, options: []string{controlSlot},
		run: (*kiosk).stripeAndChip, floor: stripeAndChipFloor(bankCard),
	}
)

func issuingWith(name, verb string, options ...string) job {
	return job{name: name, model: sim.CRT591, options: options, verb: verb, run: (*kiosk).issue, floor: issueFloor()}
}

// repeat does the job for one customer after another, at moments that are spread
// over the poll period.
func (j job) repeat(k *kiosk, customers int, pause time.Duration) (ratios, statuses series) {
	if j.verb != "" {
		rig.Must(k.t, k.Do(k.t.Context(), j.verb, nil))
	}
	for n := range customers {
		result := j.run(k, pause+phase(n)/4)
		ratios = append(ratios, result.took.Seconds()/j.least().Seconds())
		statuses = append(statuses, result.statusesAMove())
	}
	return ratios, statuses
}

// virtualKiosk waits for a card as a client of pcscd would.
func virtualKiosk(t *testing.T, j job) *kiosk {
	handler := ifdtest.New(t, j.config())
	handler.Bus.SetPaced(true)
	handler.Start(j.options...)
	k := newKiosk(t, client.New(handler.Slot), handler.Sim)
	awaitCard := func() {
		ctx, cancel := context.WithTimeout(t.Context(), ifdtest.Patience)
		defer cancel()
		for handler.State().ATR == nil {
			rig.Must(t, ctx.Err())
			time.Sleep(100 * time.Microsecond)
		}
	}
	k.connect = func() (transmitter, func()) {
		awaitCard()
		return handler.Slot, func() {}
	}
	k.accept = func() error {
		if err := k.SetEntry(t.Context(), client.EntryOn); err != nil {
			return err
		}
		awaitCard()
		return k.SetEntry(t.Context(), client.EntryOff)
	}
	return k
}

func TestAJobTakesLittleMoreThanItsWireAndMotorTime(t *testing.T) {
	for _, j := range []job{issuing, reading} {
		virtual.Run(t, j.name, func(t *testing.T) {
			ratios, _ := j.repeat(virtualKiosk(t, j), 9, nextCustomer)
			if slices.Min(ratios) < 1 || slices.Max(ratios) > jobLimit {
				t.Errorf("the jobs took %.3f times their least of %v", ratios, j.least())
			}
		})
	}
}

// A job that begins during a poll has one more, so it is the mean that counts.
func TestIssuingAsksForOneStatusAMove(t *testing.T) {
	for _, j := range []job{issuing, issuingAnyCard} {
		virtual.Run(t, j.name, func(t *testing.T) {
			_, statuses := j.repeat(virtualKiosk(t, j), 9, nextCustomer)
			if statuses.mean() > statusesAMove {
				t.Errorf("the jobs asked for %.2f statuses a move", statuses)
			}
		})
	}
}
