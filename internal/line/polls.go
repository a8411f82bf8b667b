package line

import (
	"sync"
	"time"
)

// silentPeriod is how often a silent reader is tried while others answer.
const silentPeriod = time.Second

// ReaderLock is the lock that the caller keeps for a reader.
type ReaderLock interface {
	sync.Locker
	TryLock() bool
}

// load is how much of the line a reader's polls, or the searches for it, take.
type load struct {
	bytes      int           // on the wire since this one began
	held       time.Duration // how long this one has had the line
	heldBefore time.Duration // how long the last one had it
	cost       time.Duration // of the last one
	searched   time.Time     // when the last search ended
}

// Poll calls poll with the reader's lock, which the caller must not hold. Its
// exchanges give way to those of applications, and stay out of the trace if
// they equal the last poll's. Only one goroutine may poll a reader.
//
// It waits for the line without the lock where it can. Otherwise the reader's
// applications would queue behind a poll that is itself only waiting.
func (m *Member) Poll(reader ReaderLock, poll func()) {
	if m.tryPoll(reader, poll) {
		return
	}
	reader.Lock()
	defer reader.Unlock()
	m.inBackground(forPoll, poll)
}

func (m *Member) tryPoll(reader ReaderLock, poll func()) bool {
	m.line.turns.take(forPoll, m.pollGranted)
	defer m.line.turns.release()
	if !reader.TryLock() {
		return false
	}
	defer reader.Unlock()
	m.inTurn(func() { m.inBackground(forPoll, poll) })
	return true
}

// Search calls connect, which looks for a reader that is not online, and
// returns its error. Its exchanges give way to all others, and stay out of the
// trace if they equal the last search's.
func (m *Member) Search(connect func() error) error {
	var err error
	m.inBackground(forSearch, func() { err = connect() })
	m.load.searched = time.Now()
	return err
}

// inBackground runs a poll or a search, and notes what it cost.
func (m *Member) inBackground(why purpose, f func()) {
	m.purpose = why
	m.load.bytes, m.load.held = 0, 0
	m.traffic.beginPoll()
	defer func() {
		m.purpose = forApplication
		m.traffic.endPoll()
	}()
	f()
	m.load.settle(m.baud)
}

func (l *load) settle(baud int) {
	if l.bytes == 0 {
		l.cost = 0
		return
	}
	// The time held includes an adapter's latency, but also any hiccup of the
	// host's, so it counts only when it is seen twice.
	l.cost = max(wireTime(l.bytes, baud), min(l.held, l.heldBefore))
	l.heldBefore = l.held
}

// Period returns how often the last poll may be repeated, so that the polls of
// all answering readers take a quarter of the line, and the searches for silent
// ones at most another.
func (m *Member) Period() time.Duration {
	m.line.mu.Lock()
	defer m.line.mu.Unlock()
	if !m.online && m.othersRateLocked() == 0 {
		return 0 // There is nobody to hold up.
	}
	var period time.Duration
	for _, other := range m.line.members {
		if other.online == m.online {
			period += 4 * m.load.cost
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
