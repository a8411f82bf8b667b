package ifd

import (
	"sync"
	"time"
)

// absentTime is how long a slot stays empty after pcscd has seen a removal.
// pcscd checks an APDU's handle before the APDU queues for the slot. So one that
// was queueing would pass a quick removal and insertion, and reach the next card.
const absentTime = 250 * time.Millisecond

// presence is what pcscd is told of a slot.
//
// pcscd finds events by comparing successive answers, but it also asks at other
// times, which would swallow an "absent" given only once. So a removal is shown
// until pcscd's event thread has left its wait and come back, however soon the
// next card is there.
type presence struct {
	changed chan struct{} // tells wait to look again
	woken   chan struct{} // tells wait to return
	// leastWait is how long a wait lasts even if it is woken, unless there is news.
	leastWait time.Duration

	mu          sync.Mutex // guards the rest
	hasCard     bool
	removal     removal
	absentUntil time.Time
	isWatched   bool // Someone waits for events, and does not just poll.
	saidAbsent  bool // since the wait last returned
	isAnnounced bool // The event thread knows of this card.
}

// removal is how far the event thread has got with one.
type removal int

const (
	settled   removal = iota
	unnoticed         // It has yet to wake for it.
	noticed           // It has woken, and has yet to wait again.
)

func newPresence(leastWait time.Duration) *presence {
	return &presence{changed: make(chan struct{}, 1), woken: make(chan struct{}, 1), leastWait: leastWait}
}

func (p *presence) set(hasCard bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.hasCard == hasCard {
		return
	}
	if p.isShownLocked() {
		p.removal = unnoticed
	}
	p.hasCard = hasCard
	p.isAnnounced = false
	signal(p.changed)
}

func (p *presence) isShown() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.isShownLocked()
}

func (p *presence) isShownLocked() bool {
	return p.hasCard && p.removal == settled && !time.Now().Before(p.absentUntil)
}

// answer is isShown for pcscd. A caller who only polls is told of a removal once.
func (p *presence) answer() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	isShown := p.isShownLocked()
	if !isShown {
		p.saidAbsent = true
	} else if !p.saidAbsent {
		p.isAnnounced = true
	}
	if !p.isWatched {
		p.removal = settled
	}
	return isShown
}

// confirmEmpty reports whether an APDU may be refused for want of a card. On that
// refusal pcscd marks the slot as empty by itself, and only a later insertion
// undoes that. So no insertion may be on its way, and the next must wait.
func (p *presence) confirmEmpty() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.hasCard && p.isWatched {
		p.absentUntil = time.Now().Add(absentTime)
	}
	return !p.hasCard
}

func (p *presence) wake() { signal(p.woken) }

// wait returns only with news, on wake, or at the timeout, since pcscd powers an
// unused card down whenever it does.
func (p *presence) wait(timeout time.Duration) {
	p.beginWait()
	defer p.endWait()
	began := time.Now()
	limit := time.NewTimer(timeout)
	defer limit.Stop()
	for {
		hasNews, absenceOver := p.news()
		if hasNews {
			return
		}
		select {
		case <-p.changed:
		case <-absenceOver:
		case <-p.woken:
			limit.Reset(min(p.leastWait, timeout) - time.Since(began))
		case <-limit.C:
			return
		}
	}
}

func (p *presence) beginWait() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.isWatched = true
	if p.removal == noticed {
		p.removal = settled
		p.absentUntil = time.Now().Add(absentTime)
	}
}

// news reports whether the event thread has something to learn. If a card is
// being held back, the channel says when to ask again.
func (p *presence) news() (bool, <-chan time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.removal == unnoticed:
		return true, nil
	case p.isShownLocked():
		return !p.isAnnounced, nil
	case p.hasCard:
		return false, time.After(time.Until(p.absentUntil))
	}
	return false, nil
}

func (p *presence) endWait() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.saidAbsent = false
	if p.removal == unnoticed {
		p.removal = noticed
	}
}
