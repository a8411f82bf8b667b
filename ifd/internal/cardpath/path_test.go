package cardpath_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ifd-crt/ifd-crt/drivers"
	. "github.com/ifd-crt/ifd-crt/ifd/internal/cardpath" //nolint:revive // the tables read better without a prefix
	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/tests/storage/reference"
)

var (
	open     = Rules{Motorised: true, Entry: drivers.EntryOn}
	shut     = Rules{Motorised: true, Entry: drivers.EntryOff}
	dispense = Move{Action: Dispense, Cause: control.ByVerb}
	eject    = Move{Action: Send, To: drivers.ToGate, Cause: control.ByVerb}
	drop     = Move{Action: Send, To: drivers.ToDrop, Cause: control.ByVerb}
	capture  = Move{Action: Send, To: drivers.ToBin, Cause: control.ByVerb}
	pullIn   = Move{Action: PullIn, Cause: control.ByVerb}
	pushOut  = Move{Action: Clear, Cause: control.ByVerb}

	silence = drivers.ErrOutcomeUnknown.With("no answer")
)

func TestMain(m *testing.M) {
	reference.Seed(2000)
	m.Run()
}

// lane is a path with a clock.
type lane struct {
	*Path
	now time.Time
}

func newLane(rules Rules, sights string) *lane {
	l := &lane{Path: New(rules, Memory{}), now: time.Unix(1e9, 0)}
	l.see("none " + sights)
	return l
}

// see shows the path one position after another, a poll apart.
func (l *lane) see(positions string) {
	for position := range strings.FieldsSeq(positions) {
		l.now = l.now.Add(50 * time.Millisecond)
		l.See(drivers.Status{Card: drivers.Position(position)}, l.now, l.now)
	}
}

// watch polls for a while, with the card where it is.
func (l *lane) watch(d time.Duration) {
	for end := l.now.Add(d); l.now.Before(end); {
		l.see(string(l.Position()))
	}
}

func (l *lane) setGates() {
	due, _, _ := l.GatesDue()
	l.GatesSet(due, l.now.Add(time.Millisecond))
}

// begin takes a move as far as the motor.
func (l *lane) begin(m Move) error {
	if err := l.Intend(m); err != nil {
		return err
	}
	l.setGates()
	l.see(string(l.Position()))
	return l.Start(l.now)
}

// run makes a whole move, with the reader's answer and the position that follows.
func (l *lane) run(m Move, answer error, after string) error {
	defer l.setGates()
	defer l.Abandon()
	if err := l.begin(m); err != nil {
		return err
	}
	l.now = l.now.Add(time.Second)
	l.Report(answer, l.now)
	l.see(after)
	return l.Finish()
}

func (l *lane) events() string {
	var words []string
	for _, event := range l.TakeEvents() {
		words = append(words, fmt.Sprintf("%s/%s", event.Event, event.Cause))
	}
	return strings.Join(words, " ")
}

func want[T comparable](t *testing.T, what string, got, wanted T) {
	t.Helper()
	if got != wanted {
		t.Errorf("%s: got %v, want %v", what, got, wanted)
	}
}

// presented returns a lane with a card that has been ejected.
func presented(rules Rules) *lane {
	l := newLane(rules, "inside")
	_ = l.run(eject, nil, "gate")
	l.TakeEvents()
	return l
}

func TestWhatAStatusMeans(t *testing.T) {
	for _, row := range []struct {
		sights, events string
		state          State
	}{
		{"gate gate inside", "inserted/customer", Inside},
		{"gate none", "inserted/customer taken/customer", Empty},
		{"inside none", "inserted/customer taken/customer", Empty},
		{"inside gate", "inserted/customer unknown/customer inserted/customer", Entering},
		{"jammed jammed", "inserted/customer jammed/customer", Jammed},
		{"gate jammed inside", "inserted/customer jammed/customer cleared/customer", Inside},
		{"jammed none", "inserted/customer jammed/customer cleared/customer unknown/customer", Empty},
	} {
		l := newLane(open, row.sights)
		want(t, row.sights, l.events(), row.events)
		want(t, row.sights, l.State(), row.state)
	}
}

func TestWhatAMoveComesTo(t *testing.T) {
	empty := func(rules Rules) *lane { return newLane(rules, "") }
	inside := func(rules Rules) *lane { return newLane(rules, "inside") }
	jammed := func(rules Rules) *lane { return newLane(rules, "jammed") }
	refusal := drivers.ErrOddCard.With("too long")
	jam := drivers.ErrJammed.With("stuck")
	for i, row := range []struct {
		from    func(Rules) *lane
		move    Move
		answer  error
		after   string
		outcome drivers.Reason
		events  string
	}{
		{empty, dispense, nil, "inside", "", "dispensed/verb"},
		{empty, dispense, nil, "none", drivers.ErrHardware, ""},
		{empty, dispense, nil, "gate", drivers.ErrOutcomeUnknown, "dispensed/verb presented/verb"},
		{empty, dispense, silence, "inside", "", "dispensed/verb"},
		{empty, dispense, silence, "none", drivers.ErrNotExecuted, ""},
		{empty, dispense, refusal, "inside", drivers.ErrOddCard, "dispensed/verb"},
		{empty, dispense, jam, "jammed", drivers.ErrJammed, "dispensed/verb jammed/verb"},
		{empty, dispense, drivers.ErrStackerEmpty, "gate", drivers.ErrStackerEmpty, "inserted/customer"},
		{empty, dispense, drivers.ErrNotExecuted, "gate", drivers.ErrNotExecuted, "inserted/customer"},
		{empty, dispense, drivers.ErrRestarted, "inside", drivers.ErrRestarted, "inserted/customer"},
		{inside, dispense, nil, "", drivers.ErrOccupied, ""},
		{empty, capture, nil, "", drivers.ErrNoCard, ""},
		{inside, capture, nil, "none", "", "captured/verb"},
		{inside, capture, nil, "inside", drivers.ErrHardware, ""},
		{inside, capture, nil, "", drivers.ErrOutcomeUnknown, ""},
		{inside, capture, silence, "none", "", "captured/verb"},
		{inside, capture, silence, "inside", drivers.ErrNotExecuted, ""},
		{inside, eject, nil, "gate", "", "presented/verb"},
		{inside, eject, nil, "none", "", "presented/verb taken/customer"},
		{inside, eject, nil, "inside", drivers.ErrHardware, ""},
		{inside, eject, silence, "inside", drivers.ErrOutcomeUnknown, "unknown/verb inserted/customer"},
		{inside, drop, nil, "gate gate none", "", "dropped/verb"},
		{presented, eject, nil, "gate", "", ""},
		{presented, capture, nil, "none", "", "captured/verb"},
		{presented, capture, silence, "none", drivers.ErrOutcomeUnknown, "unknown/verb"},
		{presented, capture, silence, "gate", drivers.ErrNotExecuted, ""},
		{presented, capture, jam, "jammed", drivers.ErrJammed, "jammed/verb"},
		{presented, capture, refusal, "none", drivers.ErrOddCard, "taken/customer"},
		{presented, pullIn, nil, "inside", "", ""},
		{jammed, pushOut, nil, "none", "", "cleared/verb captured/verb"},
		{empty, pushOut, nil, "none", "", ""},
		{inside, pushOut, nil, "", drivers.ErrOccupied, ""},
	} {
		l := row.from(open)
		l.TakeEvents()
		name := fmt.Sprintf("row %d, %s %s", i, row.move.Action, row.move.To)
		want(t, name, drivers.ReasonOf(l.run(row.move, row.answer, row.after)), row.outcome)
		want(t, name, l.events(), row.events)
	}
}

// Connecting opens the gate, where the next customer's card may be waiting.
func TestACardAtTheGateJustAfterAReconnectionIsTheNext(t *testing.T) {
	l := presented(open)
	want(t, "begin", l.begin(capture), nil)
	l.Report(nil, l.now)
	l.Lose()
	l.see("gate")
	want(t, "events", l.events(), "captured/verb inserted/customer")
}

func TestAMoveIsForOneVisit(t *testing.T) {
	l := presented(open)
	mine := capture
	mine.Visit = l.Visit()
	want(t, "intent", l.Intend(mine), nil)
	l.see("inside")
	want(t, "start", l.Start(l.now), ErrLookAgain)
	want(t, "second intent", drivers.ReasonOf(l.Intend(mine)), drivers.ErrNoCard)
}

func TestACardAtAnUnwatchedGateMustBeSeenToRest(t *testing.T) {
	l := presented(open)
	l.now = l.now.Add(1500 * time.Millisecond)
	want(t, "at once", l.begin(capture), ErrLookAgain)
	want(t, "reading", drivers.ReasonOf(l.CheckRead(0, l.now)), drivers.ErrWrongPosition)
	l.now = l.now.Add(3 * time.Second)
	want(t, "after a wait with the gate shut", l.begin(capture), nil)

	l = presented(shut)
	l.now = l.now.Add(time.Minute)
	want(t, "at a gate that was never open", l.begin(capture), nil)
}

func TestGatesAreShutUntilAMoveIsSettled(t *testing.T) {
	l := newLane(open, "inside")
	want(t, "begin", l.begin(capture), nil)
	l.Report(silence, l.now)
	l.Abandon()
	due, _, _ := l.GatesDue()
	want(t, "the gate before the status", due.Front, drivers.EntryOff)
	l.see("none")
	due, front, _ := l.GatesDue()
	want(t, "the gate after it", due.Front, drivers.EntryOn)
	want(t, "an order is due", front, true)
}

func TestTheStayChangesWheneverTheSessionMustEnd(t *testing.T) {
	l := newLane(open, "inside")
	first := l.Stay()
	_ = l.run(capture, &drivers.Fault{Reason: drivers.ErrBinFull, Untouched: true}, "inside")
	want(t, "after a move that the driver declined", l.Stay(), first)
	_ = l.run(capture, drivers.ErrBinFull.With("full"), "inside")
	want(t, "a new stay after the reader refused", l.Stay() > first, true)
	l.Lose()
	want(t, "offline", l.Stay(), 0)
}

func TestALeftoverIsHiddenAndUnreadable(t *testing.T) {
	rules := open
	rules.OnStart = drivers.ToGate
	l := newLane(rules, "inside")
	l.Lose()
	l.Restarted()
	l.see("inside")
	want(t, "stay", l.Stay(), 0)
	move, isDue := l.Due(l.now)
	want(t, "due", isDue, true)
	want(t, "outcome", l.run(move, nil, "gate"), nil)
	want(t, "reading", drivers.ReasonOf(l.CheckRead(0, l.now)), drivers.ErrNoCard)
	l.see("inside")
	want(t, "the next card", l.State(), Inside)
	want(t, "events", l.events(), "inserted/customer presented/on-start taken/customer inserted/customer")
}

func TestTimers(t *testing.T) {
	rules := open
	rules.EjectAfter = 10 * time.Second
	rules.CaptureAfter = 30 * time.Second
	left := func(l *lane) time.Duration {
		if deadline, isSet := l.Deadline(); isSet {
			return deadline.Sub(l.now)
		}
		return -1
	}
	l := newLane(rules, "inside")
	l.watch(4 * time.Second)
	want(t, "eject-after", left(l), 6*time.Second)
	l.Use(l.now)
	want(t, "after a use", left(l), 10*time.Second)

	for _, row := range []struct {
		failure drivers.Reason
		bin     drivers.Level
		left    time.Duration
	}{
		{drivers.ErrNotExecuted, drivers.OK, time.Second},
		{drivers.ErrBinFull, drivers.Full, -1},
		{drivers.ErrHardware, drivers.OK, -1},
	} {
		l = presented(rules)
		l.watch(30 * time.Second)
		move, _ := l.Due(l.now)
		want(t, "the move", move.To, drivers.ToBin)
		want(t, "news", l.DueFailed(move, row.failure, row.bin, l.now), true)
		want(t, "news again", l.DueFailed(move, row.failure, row.bin, l.now), false)
		want(t, string(row.failure), left(l), row.left)
		l.see("gate") // with room in the bin
		_, isDue := l.Due(l.now)
		want(t, "due with room", isDue, row.failure == drivers.ErrBinFull)
	}
}

func TestABinThatWasJustEmptiedGetsOneMoreTry(t *testing.T) {
	rules := open
	rules.CaptureAfter = time.Second
	l := presented(rules)
	l.watch(time.Second)
	move, _ := l.Due(l.now)
	l.DueFailed(move, &drivers.Fault{Reason: drivers.ErrBinFull, Untouched: true}, drivers.OK, l.now)
	l.see("gate")
	_, isDue := l.Due(l.now)
	want(t, "another try", isDue, true)
}

func TestAStatusWithAFaultProvesNothing(t *testing.T) {
	l := newLane(open, "inside")
	l.See(drivers.Status{Card: drivers.Inside, Fault: &drivers.Fault{Reason: drivers.ErrHardware, Code: "12"}}, l.now, l.now)
	want(t, "state", l.State(), Inside)
	want(t, "a move", drivers.ReasonOf(l.Intend(eject)), drivers.ErrHardware)
	l.see("inside")
	want(t, "a move afterwards", l.Intend(eject), nil)
}

func TestAStoredMoveIsSettledAtTheNextStart(t *testing.T) {
	for _, row := range []struct {
		from          *lane
		move          Move
		found, events string
	}{
		{newLane(open, ""), dispense, "inside", "dispensed/verb"},
		{newLane(open, ""), dispense, "none", ""},
		{newLane(open, "inside"), capture, "none", "captured/verb"},
		{newLane(shut, "inside"), capture, "inside", ""},
		{newLane(open, "inside"), capture, "inside", "unknown/verb inserted/customer"},
		{newLane(open, "inside"), eject, "none", "presented/verb taken/customer"},
		{presented(open), capture, "none", "unknown/verb"},
	} {
		want(t, "begin", row.from.begin(row.move), nil)
		next := &lane{Path: New(Rules{Motorised: true, Entry: row.from.WantedGates().Front}, row.from.Memory())}
		next.Restarted()
		next.see(row.found)
		want(t, fmt.Sprint(row.move, " then ", row.found), next.events(), row.events)
	}
}

// Whatever a reader says, the events must tell of whole visits, one at a time.
func TestEveryVisitHasOneBeginningAndOneEnd(t *testing.T) {
	positions := rapid.SampledFrom([]string{"none", "gate", "inside", "rear", "jammed"})
	moves := rapid.SampledFrom([]Move{dispense, eject, drop, capture, pullIn, pushOut, {Action: Send, To: drivers.ToRear, Cause: control.ByVerb}})
	answers := rapid.SampledFrom([]error{nil, silence, drivers.ErrJammed, drivers.ErrBinFull})
	stops := rapid.SampledFrom([]drivers.Place{drivers.ToInside, drivers.ToGate, drivers.ToBin})
	rapid.Check(t, func(t *rapid.T) {
		rules := rapid.SampledFrom([]Rules{open, shut}).Draw(t, "rules")
		rules.OnStart = rapid.SampledFrom([]drivers.Place{"", drivers.ToBin}).Draw(t, "on-start")
		l := newLane(rules, "")
		var visiting, jammed bool
		check := func(*rapid.T) {
			for _, event := range l.TakeEvents() {
				begins := event.Event == control.Inserted || event.Event == control.Dispensed
				if begins == visiting || jammed != (event.Event == control.Cleared) {
					t.Fatalf("%s came with a visit open: %v, and a jam: %v", event.Event, visiting, jammed)
				}
				jammed = event.Event == control.Jammed
				visiting = begins || event.Event == control.Presented || event.Event == control.Jammed || event.Event == control.Cleared
			}
			if state := l.State(); state != Moving && visiting != (state != Empty && state != Released) {
				t.Fatalf("the path is %s with a visit open: %v", state, visiting)
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"":     check,
			"look": func(t *rapid.T) { l.see(positions.Draw(t, "position")) },
			"wait": func(*rapid.T) { l.now = l.now.Add(3 * time.Second) },
			"stop": func(t *rapid.T) { l.SetStop(stops.Draw(t, "stop")) },
			"move": func(t *rapid.T) {
				after := rapid.OneOf(positions, rapid.Just("")).Draw(t, "after")
				err := l.run(moves.Draw(t, "move"), answers.Draw(t, "answer"), after)
				if err == nil && l.State() == Moving {
					t.Fatal("a move succeeded without a status")
				}
			},
			"restart": func(t *rapid.T) {
				check(t)
				l.Path = New(rules, l.Memory())
				l.Restarted()
				l.see(positions.Draw(t, "position"))
			},
		})
	})
}
