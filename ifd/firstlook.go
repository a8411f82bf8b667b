package ifd

import (
	"sync"
	"time"
)

// pcscd is usually started by its first client. That client waits until every
// slot has answered once, one reader after another, and believes the answers.
const (
	// answeringWait is the longest wait for a reader that has begun to answer.
	answeringWait = 5 * time.Second
	// silentWait is the longest wait for all silent readers together.
	silentWait = 500 * time.Millisecond
)

// patience is how much of silentWait a handler has used up.
type patience struct {
	mu    sync.Mutex // guards spent
	spent time.Duration
}

// share returns how long the next reader may stay silent. It is most of what is
// left, so that a sound reader that comes after a silent one still gets its chance.
func (p *patience) share() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return (silentWait - p.spent) * 7 / 10
}

func (p *patience) spend(d time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.spent += d
}

// AwaitFirstLook returns once [Slot.Present] can tell whether a card was there
// from the start. It waits at most 5 s for a reader that is answering, 0.5 s for
// all of a handler's silent readers together, and not at all for a missing port.
// Only the first call for a reader waits.
func (s *Slot) AwaitFirstLook() { s.unit.firstLook.Do(s.unit.awaitFirstLook) }

func (u *unit) awaitFirstLook() {
	if isClosed(u.hasTried) {
		return
	}
	began := time.Now()
	select {
	case <-u.line.Heard():
	case <-u.hasTried:
	case <-time.After(u.patience.share()):
	}
	if !isClosed(u.line.Heard()) {
		u.patience.spend(time.Since(began))
		return
	}
	select {
	case <-u.hasTried:
	case <-time.After(answeringWait - time.Since(began)):
	}
}
