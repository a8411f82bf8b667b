// Package selftest walks a real reader through what its driver can do, for the
// first person who has one. It judges each guess that the driver rests on, and
// records the run so that a test can replay it.
//
// A run has two parts. The steps only read, and move cards with leave. The
// trials then disturb the line and write to spare cards, and need leave of
// their own.
package selftest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/readerconf"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/transcript"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/version"
)

// Operator is the person at the reader.
type Operator interface {
	// Allows asks for leave to move a card, which may have been given beforehand.
	Allows(question string) bool
	// Ask puts a question that only a person can answer. There may be none.
	Ask(question string) (yes, answered bool)
	// Choose is like Ask, and returns one of the choices, or "" for none.
	Choose(question string, choices []string) string
	Tell(instruction string)
	Show(Step)
}

// Test is one run.
type Test struct {
	DeviceName string
	Open       line.Opener
	Origin     string
	Operator   Operator
	CardWait   time.Duration // for a card to be put in or taken
	// SpareCards gives leave for the trials, on that many cards. With 0 the
	// operator is asked.
	SpareCards int
}

// Result is what a run came to.
type Result struct {
	Transcript *transcript.Transcript
	Steps      []Step
	Guesses    []Judgement
	DeviceName string // the one that suits the unit
}

// run is a [Test] under way.
type run struct {
	Test
	*unit
	ctx    context.Context
	record *transcript.Transcript
	began  time.Time
	lost   bool // the reader's state is not known, so nothing more is tried

	steps      []Step
	judgements map[*guess]Judgement
	suited     readerconf.Entry // has the DEVICENAME that suits the unit so far
	seen       seen

	// postponed holds questions about a card until the steps are over. A script
	// that types the answers to the steps' questions must not get out of step.
	postponed []func()
}

// seen is what earlier steps have shown, where a verdict rests on several.
type seen struct {
	watchedMoves map[string]bool // the requests that the operator saw go right
	wrongMove    bool
	toGateCode   bool // the manual's code has taken a card to the gate

	motion     bool
	activation bool
	slowest    time.Duration // of all the calls

	cpuCard        bool // it was rightly taken for one
	storageCard    bool // likewise
	decimalNumbers bool // the CR08 is set to send them
}

// Run takes the reader through its steps until they, or ctx, end. The error is
// that of a reader that was never reached; there is a transcript even then.
func (t Test) Run(ctx context.Context) (Result, error) {
	device, err := devicename.Parse(t.DeviceName)
	if err != nil {
		return Result{}, err
	}
	entry := readerconf.Entry{Device: strings.Trim(t.DeviceName, `"`)}
	record := &transcript.Transcript{
		Origin:  t.Origin,
		Version: version.Version,
		Device:  strings.Join(append([]string{device.Model.Name}, entry.Options()...), ":"),
	}
	u, err := attach(device, record.Recording(t.Open), record.Trace)
	if err != nil {
		return Result{Transcript: record}, err
	}
	defer u.close()

	r := &run{
		Test: t, unit: u, ctx: ctx, record: record, began: time.Now(),
		judgements: map[*guess]Judgement{},
		suited:     entry,
		seen:       seen{watchedMoves: map[string]bool{}},
	}
	if err := r.checkLink(); err != nil {
		return r.result(), err
	}
	r.checkReports()
	r.checkSignals()
	r.checkCardPath()
	r.judgeReaction() // By now the line has been measured several times.
	r.askPostponed()
	r.checkSAMs()
	r.runTrials()
	r.judgeMoves()
	r.do("close")
	return r.result(), nil
}

// result also notes the verdicts at the transcript's end.
func (r *run) result() Result {
	result := Result{Transcript: r.record, Steps: r.steps, Guesses: r.allJudgements(), DeviceName: r.suited.Device}
	call := r.lastCall()
	for _, j := range result.Guesses {
		call.Notes = append(call.Notes, fmt.Sprintf("guess %s %s: %s", j.Name, j.Verdict, j.Evidence))
	}
	return result
}

// suggest adds options to the DEVICENAME that suits the unit. One that the
// model has no use for is left out.
func (r *run) suggest(options ...string) { _ = r.suited.SetOptions(options...) }

func (r *run) stopped() bool { return r.lost || r.ctx.Err() != nil }

func (r *run) allowed(question string) bool { return !r.stopped() && r.Operator.Allows(question) }

// agreed is like allowed, but only an answer to this very question counts.
func (r *run) agreed(question string) bool {
	if r.stopped() {
		return false
	}
	yes, _ := r.Operator.Ask(question)
	return yes
}

func (r *run) postpone(ask func()) { r.postponed = append(r.postponed, ask) }

func (r *run) askPostponed() {
	for _, ask := range r.postponed {
		ask()
	}
	r.postponed = nil
}

// unsettling lists the failures after which the reader's state is not known.
var unsettling = []drivers.Reason{drivers.ErrOffline, drivers.ErrRestarted, drivers.ErrOutcomeUnknown, drivers.ErrJammed}

// try makes one call, and records it.
func (r *run) try(request string) (evidence string, err error) {
	began := time.Now()
	r.record.Calls = append(r.record.Calls, transcript.Call{At: began.Sub(r.began).Round(time.Millisecond), Request: request})
	result, err := r.call(request)
	r.lastCall().Result = result
	r.seen.slowest = max(r.seen.slowest, time.Since(began))

	if slices.Contains(unsettling, drivers.ReasonOf(err)) {
		r.lost = true
	}
	if err != nil {
		return err.Error(), err
	}
	evidence = strings.TrimSpace(strings.TrimPrefix(result, "ok"))
	return strings.Replace(evidence, secret, r.summary, 1), nil
}

func (r *run) lastCall() *transcript.Call { return &r.record.Calls[len(r.record.Calls)-1] }

func (r *run) show(name string, verdict Verdict, evidence string) {
	note := fmt.Sprintf("%s %s", name, verdict)
	if evidence != "" {
		note += ": " + evidence
	}
	call := r.lastCall()
	call.Notes = append(call.Notes, note)

	step := Step{Name: name, Verdict: verdict, Evidence: evidence}
	r.steps = append(r.steps, step)
	r.Operator.Show(step)
}

// errStopped is the outcome of a step that was not begun.
var errStopped = errors.New("the run has stopped")

// check makes a call a step. The reasons given are not the reader's fault.
func (r *run) check(request string, excuses ...drivers.Reason) error {
	if r.stopped() {
		return errStopped
	}
	evidence, err := r.try(request)
	r.judge(request, evidence, err, excuses...)
	return err
}

// do makes calls that are a step only if one fails, and reports whether none did.
// It goes on after an interruption, so that what has been begun can be undone.
func (r *run) do(requests ...string) bool {
	for _, request := range requests {
		evidence, err := r.try(request)
		if err != nil {
			r.judge(request, evidence, err)
			return false
		}
	}
	return true
}

func (r *run) judge(name, evidence string, err error, excuses ...drivers.Reason) {
	switch {
	case err == nil:
		r.show(name, Passed, evidence)
	case errors.Is(err, drivers.ErrUnsupported) || slices.Contains(excuses, drivers.ReasonOf(err)):
		r.show(name, Skipped, evidence)
	default:
		r.show(name, Failed, evidence)
	}
}

// witness makes a step of what only the operator can see.
func (r *run) witness(name, evidence, question string) (passed, watched bool) {
	yes, answered := r.Operator.Ask(question)
	verdict, remark := Passed, "not watched"
	switch {
	case yes:
		remark = "seen by the operator"
	case answered:
		verdict = Failed
		remark = "the operator answered no to: " + question
	}
	if evidence != "" {
		remark = evidence + "; " + remark
	}
	r.show(name, verdict, remark)
	return verdict == Passed, answered
}

// reconnect goes on after a failure that a step or a trial has expected.
func (r *run) reconnect() bool {
	r.lost = false
	return r.do("connect")
}

// reset initialises the reader, which also makes its driver forget what it
// believed before a frame went past it.
func (r *run) reset() bool {
	r.lost = false
	return r.do("reset", "connect")
}

// pause waits, unless the run is interrupted.
func (r *run) pause(d time.Duration) {
	select {
	case <-time.After(d):
	case <-r.ctx.Done():
	}
}
