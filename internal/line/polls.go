package line

import (
	"sync"
	"time"
)

const (
	// silentPeriod is how often a silent reader is tried while others answer.
	silentPeriod = time.Second

	// maxLatencyRest bounds the rest that a poll earns the line merely by being
	// slow. On a slow link a card would otherwise wait seconds to be seen.
	maxLatencyRest = 200 * time.Millisecond
)

// ReaderLock is the lock that the caller keeps for a reader.
type ReaderLock interface {
	sync.Locker
	TryLock() bool
}

// load is how much of the line a reader's polls, or the searches for it, take.
type load struct {
	sent       bool             // anything, since this one began
	bytes      int              // on the wire since this one began
	held       time.Duration    // how long this one has had the line
	heldBefore [2]time.Duration // how long the last two had it
	share      time.Duration    // the last one and the rest that the line needs after it
	searched   time.Time        // when the last search ended
}

// Poll calls poll with the reader's lock, which the caller must not hold. Its
// exchanges give way to those of applications, and stay out of the trace if
// they equal the last poll's. Only one goroutine may poll a reader.
//
// It waits for the line without the lock where it can. Otherwise the reader's
// applications would queue behind a poll that is itself only waiting.
func (m *Member) Poll(reader ReaderLock, poll func()) {
	polled := m.tryPoll(reader, poll)
	if polled {
		return
	}
	reader.Lock()
	defer reader.Unlock()
	m.inBackground(forPoll, poll)
}

func (m *Member) tryPoll(reader ReaderLock, poll func()) bool {
	l := m.line()
	l.turns.take(forPoll, m.pollGranted)
	defer l.turns.release()
	if !reader.TryLock() {
		return false
	}
	defer reader.Unlock()
	if m.line() != l {
		return false // A search has moved the reader meanwhile.
	}
	m.inTurn(func() { m.inBackground(forPoll, poll) })
	return true
}

// inBackground runs a poll or a search, and notes what it cost.
func (m *Member) inBackground(why purpose, f func()) {
	m.purpose = why
	m.load.sent = false
	m.load.bytes = 0
	m.load.held = 0
	m.traffic.beginPoll()
	if why == forPoll && !m.conn.Shared() {
		m.nap.beginPoll()
	}
	defer func() {
		m.purpose = forApplication
		m.nap.endPoll()
		m.traffic.endPoll()
	}()
	f()
	m.load.settle(m.baud, why)
}

func (l *load) settle(baud int, why purpose) {
	if !l.sent {
		l.share = 4 * wireTime(l.bytes, max(baud, 1)) // The time spent listening holds nobody up.
		return
	}
	// The time held includes an adapter's latency, but also any lost reply or
	// hiccup of the host's, so it counts only when it is seen three times.
	held := min(l.held, l.heldBefore[0], l.heldBefore[1])
	l.heldBefore = [2]time.Duration{l.held, l.heldBefore[0]}
	rest := 3 * held
	if why == forPoll {
		rest = min(rest, maxLatencyRest)
	}
	share := held + rest
	if why == forSearch {
		// It grows by steps, so that a reader whose trouble soon ends is soon back.
		share = min(share, max(2*l.share, silentPeriod))
	}
	l.share = max(4*wireTime(l.bytes, baud), share)
}

// Period returns how often the last poll may be repeated, so that the polls of
// all answering readers take a quarter of the line, and the searches for silent
// ones at most another.
func (m *Member) Period() time.Duration {
	l := m.line()
	l.mu.Lock()
	defer l.mu.Unlock()
	if !m.online && m.othersRateLocked() == 0 {
		return 0 // There is nobody to hold up.
	}
	var period time.Duration
	for _, other := range l.members {
		if other.online == m.online {
			period += m.load.share
		}
	}
	if !m.online {
		return max(period, silentPeriod)
	}
	return period
}

// UntilSearch returns how long a silent reader must yet leave the line to the
// others. That shrinks as other silent ones come back.
func (m *Member) UntilSearch() time.Duration {
	return time.Until(m.load.searched.Add(m.Period()))
}
