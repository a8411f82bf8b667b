// Package selftest walks a real reader through what its driver can do, for the
// first person who has one, and records it so that a test can replay it.
package selftest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/transcript"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/version"
)

// Operator is the person at the reader.
type Operator interface {
	// Allows asks for leave to do something.
	Allows(question string) bool
	// Saw asks what happened. Nobody may be looking.
	Saw(question string) (yes, answered bool)
	Tell(instruction string)
	Show(Step)
}

// Verdict is how a step ended.
type Verdict string

// A step is skipped if it was declined, or has nothing to work on.
const (
	Passed  Verdict = "passed"
	Failed  Verdict = "failed"
	Skipped Verdict = "skipped"
)

// Step is one check, with its evidence.
type Step struct {
	Name     string  `json:"name"`
	Verdict  Verdict `json:"verdict"`
	Evidence string  `json:"evidence"`
}

// Test is one run.
type Test struct {
	Device   devicename.Device
	Options  []string // of the DEVICENAME, for the transcript
	Open     line.Opener
	Origin   string
	Operator Operator
	CardWait time.Duration // for a card to be put in or taken
}

type run struct {
	Test
	*unit
	ctx    context.Context
	record *transcript.Transcript
	began  time.Time
	lost   bool // the reader's state is not known, so nothing more is tried
}

// Run takes the reader through its steps until they, or ctx, end. The error is
// that of a reader that was never reached; there is a transcript even then.
func (t Test) Run(ctx context.Context) (*transcript.Transcript, error) {
	record := &transcript.Transcript{
		Origin: t.Origin, Version: version.Version,
		Device: strings.Join(append([]string{t.Device.Model.Name}, t.Options...), ":"),
	}
	u, err := attach(t.Device, record.Recording(t.Open), record.Trace)
	if err != nil {
		return record, err
	}
	defer u.line.Close()
	r := &run{Test: t, unit: u, ctx: ctx, record: record, began: time.Now()}
	if err := r.checkLink(); err != nil {
		return record, err
	}
	for _, steps := range []func(){r.checkReports, r.checkSignals, r.checkSAMs, r.checkCardPath} {
		steps()
	}
	if _, err := r.try("close"); err != nil {
		r.show("close", Failed, err.Error())
	}
	return record, nil
}

func (r *run) stopped() bool { return r.lost || r.ctx.Err() != nil }

func (r *run) allowed(question string) bool { return !r.stopped() && r.Operator.Allows(question) }

// try makes one call, and records it.
func (r *run) try(request string) (evidence string, err error) {
	r.record.Calls = append(r.record.Calls, transcript.Call{At: time.Since(r.began).Round(time.Millisecond), Request: request})
	result, err := r.call(request)
	r.lastCall().Result = result
	r.lost = r.lost || slices.Contains([]drivers.Reason{drivers.ErrOffline, drivers.ErrRestarted, drivers.ErrOutcomeUnknown, drivers.ErrJammed}, drivers.ReasonOf(err))
	if err != nil {
		return err.Error(), err
	}
	return strings.Replace(strings.TrimSpace(strings.TrimPrefix(result, "ok")), secret, r.summary, 1), nil
}

func (r *run) lastCall() *transcript.Call { return &r.record.Calls[len(r.record.Calls)-1] }

func (r *run) show(name string, verdict Verdict, evidence string) {
	call := r.lastCall()
	call.Notes = append(call.Notes, strings.TrimSuffix(fmt.Sprintf("%s %s: %s", name, verdict, evidence), ": "))
	r.Operator.Show(Step{name, verdict, evidence})
}

// check makes a call a step, and reports whether it passed. The reasons given
// are not the reader's fault.
func (r *run) check(request string, excuses ...drivers.Reason) bool {
	if r.stopped() {
		return false
	}
	evidence, err := r.try(request)
	r.judge(request, evidence, err, excuses...)
	return err == nil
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
func (r *run) witness(name, evidence, question string) bool {
	verdict, remark := Passed, "not watched"
	if yes, answered := r.Operator.Saw(question); yes {
		remark = "seen by the operator"
	} else if answered {
		verdict, remark = Failed, "the operator answered no to: "+question
	}
	r.show(name, verdict, strings.TrimPrefix(evidence+"; "+remark, "; "))
	return verdict == Passed
}

func (r *run) checkLink() error {
	evidence, err := r.try("connect")
	if r.judge("connect", evidence, err); err != nil {
		return err
	}
	if r.info.Warning != "" {
		r.show("warning", Skipped, r.info.Warning)
	}
	if !r.check("status") {
		return nil
	}
	// The frames themselves show the form of the address and of the status.
	if wire := r.lastCall().Wire; len(wire) > 0 {
		r.show("frames", Passed, strings.Join(wire, "  "))
	}
	return nil
}

func (r *run) checkReports() {
	for _, report := range []struct {
		request string
		has     bool
	}{
		{"describe", has[drivers.Describer](r.reader)},
		{"sensors", has[drivers.Sensing](r.reader)},
		{"counters", has[drivers.Counting](r.reader)},
		{"settings", has[drivers.Configurable](r.reader)},
	} {
		if report.has {
			r.check(report.request)
		}
	}
}

func (r *run) checkSignals() {
	if has[drivers.Lamp](r.reader) && r.signal("light on", "Did the reader's light come on?") {
		if evidence, err := r.try("light off"); err != nil {
			r.judge("light off", evidence, err)
		}
	}
	if has[drivers.Buzzer](r.reader) {
		r.signal("beep", "Did the reader beep?")
	}
}

func (r *run) signal(request, question string) bool {
	if r.stopped() {
		return false
	}
	evidence, err := r.try(request)
	if err != nil {
		r.judge(request, evidence, err)
		return false
	}
	r.witness(request, evidence, question)
	return true
}

// checkSAMs powers the sockets that the DEVICENAME has, or else looks in all.
func (r *run) checkSAMs() {
	sockets, excuses := r.Device.SAMs, []drivers.Reason{drivers.ErrMute, drivers.ErrNoCard}
	if sockets == 0 {
		sockets, excuses = r.Device.Model.SAMs, append(excuses, drivers.ErrBadRequest)
	}
	for n := 1; n <= sockets; n++ {
		if r.check(fmt.Sprint("activate sam ", n), excuses...) {
			r.useCard()
		}
	}
}

// useCard tries what the active card can do without being changed.
func (r *run) useCard() {
	if has[drivers.Transmitter](r.card) {
		r.check("select")
	} else {
		r.check("read", drivers.ErrRefused)
	}
	if has[drivers.WarmResetter](r.card) {
		r.check("warm-reset")
	}
	if evidence, err := r.try("deactivate"); err != nil {
		r.judge("deactivate", evidence, err)
	}
}
