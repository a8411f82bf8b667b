package line

import "time"

// silentPeriod is how often a silent unit is tried while others answer.
const silentPeriod = time.Second

// Reserve waits for a poll's turn, and only then calls tryLock for the unit's
// own lock: a poll that queued with that lock would make the unit's
// applications queue behind it. If it succeeds, the next exchange has the turn,
// and Unreserve must follow.
func (t *Conn) Reserve(tryLock func() bool) bool {
	t.line.turns.take(forPoll, t.reservation)
	if !tryLock() {
		t.line.turns.release()
		return false
	}
	t.reserved = true
	return true
}

// Unreserve passes the line on if no exchange has used the reservation.
func (t *Conn) Unreserve() {
	if t.reserved {
		t.reserved = false
		t.line.turns.release()
	}
}

// Poll runs f, whose exchanges give way to those of applications. While the
// unit is silent, it is a search.
func (t *Conn) Poll(f func()) {
	if t.errand, t.bytes, t.held = forPoll, 0, 0; !t.online {
		t.errand = forSearch
	}
	defer func() { t.errand = forApplication }()
	f()
	if !t.online {
		t.searched = time.Now()
	}
	if t.cost = 0; t.bytes > 0 {
		// The time held includes an adapter's latency, but also any hiccup of
		// the host's, so it counts only when it is seen twice.
		t.cost, t.before = max(wireTime(t.bytes, t.baud), min(t.held, t.before)), t.held
	}
}

// Period returns how often the last poll may be repeated, so that the polls of
// all answering units take a quarter of the line, and those of silent ones at
// most another.
func (t *Conn) Period() (period time.Duration) {
	t.line.mu.Lock()
	defer t.line.mu.Unlock()
	if !t.online && t.othersRate() == 0 {
		return 0 // nobody to hold up
	}
	for _, other := range t.line.conns {
		if other.online == t.online {
			period += 4 * t.cost
		}
	}
	if !t.online {
		return max(period, silentPeriod)
	}
	return period
}

// UntilSearch returns how long a silent unit must yet leave the line to the
// others. That shrinks as other silent ones come back.
func (t *Conn) UntilSearch() time.Duration { return time.Until(t.searched.Add(t.Period())) }
