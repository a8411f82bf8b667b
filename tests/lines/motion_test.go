package lines

import (
	"fmt"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

var isMove = sim.Is(0x32)

// ackToNAK makes the reader seem to have refused the next move.
var ackToNAK = sim.Fault{Match: isMove, Kind: sim.Flip, Direction: sim.ToHost, Byte: 0x06 ^ 0x15}

// newDispenser returns a CRT-591 with a card inside and two more to hand out.
func newDispenser(t *testing.T, motion time.Duration) *kiosk {
	k := newKiosk(t, sim.Config{Model: sim.CRT591, Timing: sim.Timing{Motion: motion}}, sim.Line{})
	must(t, k.Sim.Stack(card.MustParse("cpu"), card.MustParse("cpu")))
	k.Start().WaitCard()
	k.Expect(tagged(k.card))
	return k
}

func TestAMoveThatSeemsRefusedIsNotResentOnceTheCardHasGone(t *testing.T) {
	t.Parallel()
	for _, verb := range []string{"eject drop", "eject", "capture"} {
		for motion := time.Duration(0); motion < 1200*time.Millisecond; motion += 100 * time.Millisecond {
			virtual.Parallel(t, fmt.Sprint(verb, "/", motion), func(t *testing.T) {
				k := newDispenser(t, motion)
				k.Sim.ResetCounts()
				k.Bus.Inject(ackToNAK)
				k.Bus.Inject(sim.Fault{Match: isMove, Kind: sim.MissingReply})
				reply := k.Verb(verb)
				if moves, left := countMoves(k.Sim), len(k.Sim.Stacker()); moves != 1 || left != 2 || reply["ok"] != true {
					t.Errorf("%d moves left %d cards in the stacker, and gave %v", moves, left, reply)
				}
			})
		}
	}
}

func countMoves(r *sim.Reader) int {
	moves := 0
	for _, executed := range r.Log() {
		if isMove(executed.Command) {
			moves++
		}
	}
	return moves
}

// A hand could have changed the card at the gate, so its position alone proves nothing.
func TestAMoveThatLostAByteIsKnownNotToHaveRun(t *testing.T) {
	t.Parallel()
	isCapture := func(c sim.Command) bool { return isMove(c) || c.CM == 0x30 }
	for _, model := range f2Models {
		for offset := range 9 {
			virtual.Parallel(t, fmt.Sprint(model, "/", offset), func(t *testing.T) {
				k := newKiosk(t, sim.Config{Model: model}, sim.Line{})
				k.Start().WaitCard()
				k.Do("eject")
				lost := k.Bus.Inject(sim.Fault{Match: isCapture, Kind: sim.Drop, Direction: sim.ToReader, Offset: offset})
				within(t, 2*time.Second, "the capture", func() {
					if reply := k.Verb("capture"); reply["error"] != "not-executed" || !lost.Fired() {
						t.Errorf("capture gave %v", reply)
					}
				})
				k.Do("capture")
				if binned := len(k.Sim.Bin()); binned != 1 {
					t.Errorf("the bin has %d cards", binned)
				}
			})
		}
	}
}

func TestAMotionsLostReplyFreesASharedLine(t *testing.T) {
	t.Parallel()
	for _, variants := range []sim.Variant{0, sim.RepeatAfterACK} {
		for _, motion := range []time.Duration{0, 900 * time.Millisecond, 2600 * time.Millisecond, 8 * time.Second} {
			virtual.Parallel(t, fmt.Sprint(variants, "/", motion), func(t *testing.T) {
				host := ifdtest.NewHost(t)
				config := sim.Config{Model: sim.CRT591, Variants: variants}
				bus, path := host.NewLine(config, sim.Config{Model: sim.CRT591, Variants: variants, Address: 1})
				reader := bus.Reader(0)
				must(t, reader.Stack(card.MustParse("cpu"), card.MustParse("cpu")))
				slots, _ := host.Attach(path + ":crt591:addr=0")
				neighbour, _ := host.Attach(path + ":crt591:addr=1")
				slots[0].WaitOnline()
				neighbour[0].WaitOnline()
				reader.SetTiming(sim.Timing{Motion: motion})
				bus.Inject(sim.Fault{Match: isMove, Kind: sim.MissingReply})
				within(t, motion+3*time.Second, "the dispense", func() { slots[0].Do("dispense") })
				if counts := reader.Counts(); counts.Dispenses != 1 || counts.Cancels != 0 {
					t.Errorf("%d dispenses and %d cancellations", counts.Dispenses, counts.Cancels)
				}
			})
		}
	}
}
