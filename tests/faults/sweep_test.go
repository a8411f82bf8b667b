package faults

import (
	"flag"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

var full = flag.Bool("full", false, "sweep every operation in every setting")

// setting is the temper of a reader and its line.
type setting struct {
	variants sim.Variant
	paced    bool
	// slow is the time that the card and the motor take. The middle one ends
	// while the F2 link is checking a NAK; the last outlasts a lost ACK.
	slow time.Duration
}

func (s setting) String() string {
	return fmt.Sprintf("unkind=%t,paced=%t,slow=%v", s.variants != 0, s.paced, s.slow)
}

// settings returns all twelve with -full. Otherwise it picks one, or one of
// each slowness, so that the operations and models between them meet all twelve.
func settings(turn int, eachSlowness bool) (chosen []setting) {
	for i, slow := range []time.Duration{0, 450 * time.Millisecond, 900 * time.Millisecond} {
		for j, s := range []setting{{unkind, false, slow}, {unkind, true, slow}, {0, false, slow}, {0, true, slow}} {
			if *full || j == (turn+i)%4 && (eachSlowness || i == turn%3) {
				chosen = append(chosen, s)
			}
		}
	}
	return chosen
}

// tally counts a sweep's faults by what the application saw.
type tally struct {
	Unnoticed int // the right answer
	Reported  int // an error
	Forged    int // a wrong outcome, from an extra byte that left a valid CR08 frame
}

// forgedLimit is how many wrong outcomes the sweep is known to excuse. The
// figure for the whole sweep stands in docs/reliability.md.
func forgedLimit() int {
	switch {
	case testing.Short():
		return 0
	case *full:
		return 6
	}
	return 1
}

func TestAtMostOnce(t *testing.T) {
	t.Parallel()
	var mu sync.Mutex
	totals := map[sim.Model]tally{}
	t.Cleanup(func() {
		t.Logf("%+v", totals)
		if forged := totals[sim.CR08].Forged; forged > forgedLimit() {
			t.Errorf("%d wrong outcomes were excused, and only %d are known", forged, forgedLimit())
		}
	})
	for i, op := range operations {
		costly := op.name == "debit" || op.name == "dispense"
		if testing.Short() && !costly {
			continue
		}
		for j, model := range op.models {
			if op.costly && j > 0 && !*full {
				break
			}
			for _, s := range settings(i+j, costly && !testing.Short()) {
				virtual.Parallel(t, fmt.Sprintf("%s/%s/%v", op.name, model, s), func(t *testing.T) {
					n := newSweep(t, model, s, op).run()
					mu.Lock()
					defer mu.Unlock()
					sum := totals[model]
					totals[model] = tally{sum.Unnoticed + n.Unnoticed, sum.Reported + n.Reported, sum.Forged + n.Forged}
				})
			}
		}
	}
}

// sweep puts one fault after another on one kiosk, which is never restarted.
type sweep struct {
	*performer
	tally
	refusal string   // a status word that is a true answer, if nothing ran
	broken  []string // the promises that the present fault has broken
}

func newSweep(t *testing.T, model sim.Model, s setting, op operation) *sweep {
	k := newKiosk(t, sim.Config{Model: model, Variants: s.variants, Timing: sim.Timing{Card: s.slow, Motion: s.slow}}, "")
	k.Bus.SetPaced(s.paced)
	return &sweep{performer: k.perform(op)}
}

// run damages every byte of every exchange that the operation takes.
func (s *sweep) run() tally {
	for step := range s.steps() {
		for _, f := range exchangeFaults() {
			if !s.try(step+1, f) {
				s.t.Fatalf("exchange %d, %s: the fault never struck", step+1, describe(f))
			}
		}
		for _, f := range byteFaults(s.Sim.Model()) {
			for _, f.Direction = range []sim.Direction{sim.ToReader, sim.ToHost} {
				for f.Offset = 0; s.try(step+1, f); {
					f.Offset++
				}
				if f.Offset < 6 {
					s.t.Fatalf("exchange %d, %s: no frame is so short", step+1, describe(f))
				}
			}
		}
	}
	return s.tally
}

// isStep leaves out the polls, except around a motion, which depends on them.
func (s *sweep) isStep(c sim.Command) bool { return s.verb != "" || !c.Poll }

// steps counts the exchanges of an undisturbed operation: for a motion, up to
// the command that follows the move, if it needs one.
func (s *sweep) steps() int {
	const move = 0x32
	s.ready()
	_, _, err := s.call(true)
	must(s.t, err)
	if s.verb != "" {
		log := s.Sim.Log()
		return min(slices.IndexFunc(log, func(e sim.Executed) bool { return e.CM == move })+2, len(log))
	}
	counts := s.Sim.Counts()
	return counts.Commands - counts.Polls
}

// ready leaves the reader idle after a run of the same operation, so that its
// last reply is one that could be mistaken for the next.
func (s *sweep) ready() {
	if s.prepare(); s.verb == "" && !s.once(false) {
		s.t.Fatal("the operation fails with no fault")
	}
	if s.verb != "" {
		s.Do("status") // waits out any poll under way
	}
	s.Sim.ResetCounts()
	s.wire.take()
}

// try runs the operation under a fault and twice more, and reports whether the
// fault struck.
func (s *sweep) try(step int, f sim.Fault) bool {
	s.ready()
	f.Match = ifdtest.Nth(step, s.isStep)
	injection := s.Bus.Inject(f)
	before := s.slot.State()
	unnoticed := s.once(true)
	injection.Cancel()
	if !injection.Fired() {
		return false
	}
	undisturbed := unnoticed
	for range 2 {
		s.prepare()
		undisturbed = s.once(false) && undisturbed
	}
	if slices.Contains(f2Models, s.Sim.Model()) && damagesReply(f) && (!undisturbed || s.verb == "" && s.slot.State().Events != before.Events) {
		s.breaks("the application noticed a damaged reply")
	}

	switch sent, received := s.wire.take(); {
	case len(s.broken) == 0 && unnoticed:
		s.Unnoticed++
	case len(s.broken) == 0:
		s.Reported++
	case s.Sim.Model() == sim.CR08 && (f.Kind == sim.Insert || f.Kind == sim.Double) && forgedOnCR08(sent, received, s.Sim.Log()):
		s.Forged++
	default:
		s.t.Fatalf("exchange %d, %s: %q\n    sent %X\nreceived %X", step, describe(f), s.broken, sent, received)
	}
	s.broken = nil
	time.Sleep(150 * time.Millisecond) // the reader gives up any partial frame
	return true
}

// once runs the operation, checks every promise, and reports whether it succeeded.
func (s *sweep) once(underFault bool) bool {
	count, state := s.count(), s.slot.State()
	got, want, err := s.call(underFault)
	ran := s.count() - count
	if err != nil && s.verb == "" {
		s.slot.WaitNextCard(state) // a removal and an insertion
	} else if err != nil {
		s.WaitOnline()
	}
	synctest.Wait()
	switch inAll := s.count() - count; {
	case inAll > 1:
		s.breaks("it ran %d times", inAll)
	case err == nil && inAll == 0 && got == s.refusal:
	case err == nil && ran == 0:
		s.breaks("it succeeded without running")
	case err == nil && got != want:
		s.breaks("it answered %s for %s", got, want)
	case saysNotRun(err) && inAll > 0 && s.spec == "": // of a storage command, it speaks of one step
		s.breaks("it ran, yet said: %v", err)
	}
	return err == nil
}

func (s *sweep) breaks(format string, args ...any) {
	s.broken = append(s.broken, fmt.Sprintf(format, args...))
}
