package faults

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// These tests count what the protocols let through. docs/reliability.md has
// their figures, so change both together.

// parrot is a card that answers any APDU with what it was given.
type parrot struct{ answer, heard []byte }

func (*parrot) Reset(bool) ([]byte, error) { return []byte{0x3B, 0x80, 0x01, 0x81}, nil }
func (*parrot) PowerOff()                  {}

func (p *parrot) Execute(command []byte) ([]byte, error) {
	p.heard = append(p.heard[:0], command...)
	return p.answer, nil
}

// exposure counts wrong outcomes that passed as successes.
type exposure struct {
	*kiosk
	chip          *parrot
	tried, passed int
}

func expose(t *testing.T, model sim.Model, paced bool) *exposure {
	e := &exposure{kiosk: newKiosk(t, eager(sim.Config{Model: model}), ""), chip: &parrot{answer: []byte{0x90, 0x00}}}
	must(t, e.Sim.Place(&card.Card{Contactless: card.NewTypeA(card.NewProcessor(e.chip), []byte{1, 2, 3, 4})}, sim.Antenna))
	if model == sim.CRT310 {
		_, err := e.Sim.Swap(&card.Card{Contact: card.NewCPU(card.NewProcessor(e.chip))})
		must(t, err)
	}
	e.Bus.SetPaced(paced)
	e.Start("timeout=1s")
	return e
}

// try sends a command under faults, to a card that has this answer.
func (e *exposure) try(command string, answer []byte, faults ...sim.Fault) {
	state := e.WaitCard()
	e.chip.answer = answer
	for _, f := range faults {
		f.Match = sim.NotPoll
		e.Bus.Inject(f)
	}
	got, err := e.Send(command)
	e.tried++
	if err != nil {
		e.WaitNextCard(state)
	} else if got != fmt.Sprintf("%X", answer) || fmt.Sprintf("%X", e.chip.heard) != command {
		e.passed++
	}
	time.Sleep(150 * time.Millisecond)
}

func (e *exposure) expect(passed int) {
	e.t.Helper()
	if e.passed != passed {
		e.t.Errorf("%d of %d passed as valid, and the manual says %d", e.passed, e.tried, passed)
	}
}

// dataAt is the offset of the third byte of an APDU's answer, or thereabouts.
var dataAt = map[sim.Model]int{sim.CRT310: 11, sim.CRT591: 13, sim.CRT711: 13, sim.CR08: 8}

// answerWith returns an answer whose checksum takes every value as x does.
func answerWith(x, size int, sw2 byte) []byte {
	return append(append([]byte{byte(x)}, strings.Repeat("a", size-3)...), 0x61, sw2)
}

// An answer that ends in 03 is the worst case for the Creator links: pushed
// along by one byte, it supplies the ETX.
func TestInsertedByteInAReply(t *testing.T) {
	t.Parallel()
	for _, model := range allModels {
		virtual.Parallel(t, string(model), func(t *testing.T) {
			// The paced line hands bytes over in pieces, so some length makes
			// the last byte arrive alone.
			e := expose(t, model, true)
			for size := 8; size < 8+23; size++ {
				for x := range 256 {
					if answer := answerWith(x, size, 0x03); e.checksumOf(answer) == 0x00 {
						e.try("00B00000", answer, sim.Fault{Kind: sim.Insert, Direction: sim.ToHost, Offset: dataAt[model]})
					}
				}
			}
			if e.tried != 23 {
				t.Fatalf("%d answers had the checksum 00", e.tried)
			}
			e.expect(map[sim.Model]int{sim.CR08: 1}[model])
		})
	}
}

// checksumOf returns the last byte of the frame that would carry answer.
func (e *exposure) checksumOf(answer []byte) byte {
	if probe := append([]byte{0}, answer[1:]...); string(e.chip.answer) != string(probe) {
		e.WaitCard()
		e.chip.answer = probe
		e.Sim.ResetCounts()
		e.Expect("00B00000", fmt.Sprintf("%X", probe))
	}
	for _, executed := range e.Sim.Log() {
		if !executed.Poll {
			return executed.Reply[len(executed.Reply)-1] ^ answer[0]
		}
	}
	panic("no APDU in the log")
}

// A reader cannot wait for a byte too many, and the host has no say in it.
func TestInsertedByteInACommand(t *testing.T) {
	t.Parallel()
	for _, model := range allModels {
		for last, creator := range map[string]int{"03": 1, "04": 0} {
			virtual.Parallel(t, fmt.Sprint(model, "/ending-", last), func(t *testing.T) {
				e := expose(t, model, false)
				for x := range 256 {
					e.try(fmt.Sprintf("00D6000004%02X6162%s", x, last), []byte{0x90, 0x00}, sim.Fault{Kind: sim.Insert, Offset: 13})
				}
				if model == sim.CR08 {
					e.expect(1)
				} else {
					e.expect(creator)
				}
			})
		}
	}
}

// Two flips of one bit in one frame cancel out in an XOR.
func TestDoubleFlips(t *testing.T) {
	onEach(t, allModels, func(t *testing.T, model sim.Model) {
		e := expose(t, model, false)
		for i := range 64 {
			e.try("00B00000", answerWith(0, 12, 0),
				sim.Fault{Kind: sim.Flip, Direction: sim.ToHost, Offset: dataAt[model], Byte: 1 << (i / 8)},
				sim.Fault{Kind: sim.Flip, Direction: sim.ToHost, Offset: dataAt[model] + 1, Byte: 1 << (i % 8)})
		}
		e.expect(8)
	})
}

// A command whose ACK turns into NAK, and whose reply is lost, looks refused. The
// F2 link asks for the reply before it believes that. It can't do so right after
// another APDU, whose reply it might get instead.
func TestForgedNAKWithALostReply(t *testing.T) {
	t.Parallel()
	for pause, want := range map[time.Duration]int{time.Second: 1, 0: 2} {
		for _, model := range f2Models {
			for _, variants := range []sim.Variant{0, sim.RepeatAfterACK} {
				virtual.Parallel(t, fmt.Sprint(model, "/", pause, "/", variants), func(t *testing.T) {
					k := working(t, sim.Config{Model: model, Variants: variants})
					k.Expect(debit, "9000")
					time.Sleep(pause) // for a poll to come between
					k.Bus.Inject(sim.Fault{Match: sim.NotPoll, Kind: sim.Flip, Direction: sim.ToHost, Byte: 0x06 ^ 0x15})
					k.Bus.Inject(sim.Fault{Match: sim.NotPoll, Kind: sim.MissingReply})
					k.Expect(debit, "9000")
					if runs := valueOps(k.card) - 1; runs != want {
						t.Errorf("the debit ran %d times, and the manual says %d", runs, want)
					}
				})
			}
		}
	}
}

// Without its start byte, a command is loose bytes, and a 15 among them is NAK.
// It is not known whether real firmware then repeats a reply that the host has
// acknowledged.
func TestForgedACKWithARepeatedReply(t *testing.T) {
	t.Parallel()
	for variants, stale := range map[sim.Variant]bool{0: false, sim.RepeatAfterACK: true} {
		virtual.Parallel(t, fmt.Sprint(stale), func(t *testing.T) {
			k := working(t, sim.Config{Model: sim.CRT591, Variants: variants})
			k.Expect(debit, "9000")
			k.Bus.Inject(sim.Fault{Match: sim.NotPoll, Kind: sim.Drop})
			k.Bus.Inject(sim.Fault{Match: sim.NotPoll, Kind: sim.Insert, Direction: sim.ToHost, Byte: 0x06})
			if _, err := k.Send("80D11505 05 0000000001"); (err == nil) != stale {
				t.Errorf("the APDU, which never ran, gave %v", err)
			}
		})
	}
}

// With the start byte lost, a reader looks for one in the data.
func TestFrameWithinAFrame(t *testing.T) {
	onEach(t, []sim.Model{sim.CRT591}, func(t *testing.T, model sim.Model) {
		const capture = "F2 00 0003 43 3233 03 B0"
		k := working(t, sim.Config{Model: model})
		k.Bus.Inject(sim.Fault{Match: sim.NotPoll, Kind: sim.Drop})
		if _, err := k.Send("80EE0000 09" + capture); err == nil || len(k.Sim.Bin()) != 1 {
			t.Errorf("the APDU gave %v, and the bin has %d cards", err, len(k.Sim.Bin()))
		}
	})
}

// The CR08 gives no sign of a restart, and is not polled within a session.
func TestCR08HidesAQuickPowerCycle(t *testing.T) {
	onEach(t, []sim.Model{sim.CR08}, func(t *testing.T, model sim.Model) {
		k := working(t, sim.Config{Model: model})
		k.Expect("00200000 04 31323334", "9000")
		k.Sim.PowerCycle()
		k.Expect("00200000", "63C3") // the card has been reset, and says so itself
	})
}
