package cardpath

import (
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

// retryPause comes before another try at a move that surely did not run.
const retryPause = time.Second

// rule is one of on-start, eject-after and capture-after.
type rule struct {
	cause control.Cause // It is empty if no rule applies.
	to    drivers.Place
	delay time.Duration
}

// timerFor returns the rule for the card where it is now.
func (p *Path) timerFor() rule {
	switch {
	case p.state == Hidden:
		return rule{byOnStart, p.rules.OnStart, 0}
	case p.state == Inside && p.rules.EjectAfter > 0:
		return rule{byEjectAfter, drivers.ToGate, p.rules.EjectAfter}
	case p.position == drivers.Gate && p.rules.CaptureAfter > 0:
		return rule{byCaptureAfter, drivers.ToBin, p.rules.CaptureAfter}
	}
	return rule{}
}

// timer runs a rule.
type timer struct {
	rule
	phase timerPhase
	due   time.Time
	// failure is the text of the last failure, so that it is reported once.
	failure string
}

type timerPhase int

const (
	stopped timerPhase = iota // No rule applies, or its move has failed for good.
	running
	waitingForRoom // in the bin
)

func (t *timer) start(r rule, now time.Time) {
	*t = timer{rule: r}
	if r.cause != "" {
		t.phase = running
		t.due = now.Add(r.delay)
	}
}

func (t *timer) seeBin(level drivers.Level, now time.Time) {
	if t.phase == waitingForRoom && level != drivers.Full {
		t.phase = running
		t.due = now
	}
}

// Use notes that a program has used the card, which puts eject-after off.
func (p *Path) Use(now time.Time) {
	if p.timer.cause == byEjectAfter && p.timer.phase == running {
		p.timer.due = now.Add(p.timer.delay)
	}
}

// Deadline returns when a move will be due, if one will.
func (p *Path) Deadline() (time.Time, bool) {
	return p.timer.due, p.timer.phase == running && p.state != Moving
}

// Due returns the move that a timer asks for now, if any.
func (p *Path) Due(now time.Time) (Move, bool) {
	deadline, isSet := p.Deadline()
	if !isSet || now.Before(deadline) {
		return Move{}, false
	}
	return Move{Action: Send, To: p.timer.to, Cause: p.timer.cause, Visit: p.visit.number}, true
}

// DueFailed decides what follows a timer's move that failed. It reports whether
// the failure is news. A move that never ran is tried again. One that the
// reader refused is not, since that would wear out the motor at a jam.
func (p *Path) DueFailed(m Move, failure error, bin drivers.Level, now time.Time) (isNews bool) {
	reason := drivers.ReasonOf(failure)
	if m.Visit != p.Visit() || m.Cause != p.timer.cause {
		return reason != drivers.ErrNoCard // The card is elsewhere, with a timer of its own.
	}
	isNews = failure.Error() != p.timer.failure
	p.timer.failure = failure.Error()
	switch {
	case reason == drivers.ErrBinFull && (bin == drivers.Full || isUntouched(failure)):
		// The driver goes by the sensor, so a bin with room has just been emptied.
		p.timer.phase = waitingForRoom
	case reason.IsLinkFailure(), p.fault != nil:
		p.timer.phase = running
		p.timer.due = now.Add(retryPause)
	default:
		p.timer.phase = stopped
	}
	return isNews
}
