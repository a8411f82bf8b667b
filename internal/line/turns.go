package line

import "sync"

// purpose is why a reader wants the line.
type purpose int

const (
	forApplication purpose = iota
	forPoll
	forSearch // for a silent reader, which keeps the line far longer than a poll
	purposes
)

// turns is a line's lock. Applications alternate with the rest, and within the
// rest polls alternate with searches. So an APDU waits for at most one poll or
// search, and neither busy applications nor silent readers starve the polls.
type turns struct {
	mu             sync.Mutex // guards all the rest
	held           bool
	last           purpose // the holder's
	lastBackground purpose // the last that was not an application's
	queues         [purposes][]chan struct{}
}

// take waits for the line. The caller lends it a channel of capacity one.
func (t *turns) take(why purpose, granted chan struct{}) {
	wasFree := t.takeOrQueue(why, granted)
	if !wasFree {
		<-granted
	}
}

// takeOrQueue reports whether the line was free.
func (t *turns) takeOrQueue(why purpose, granted chan struct{}) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.held {
		t.queues[why] = append(t.queues[why], granted)
		return false
	}
	t.grantLocked(why)
	return true
}

func (t *turns) grantLocked(why purpose) {
	t.held = true
	t.last = why
	if why != forApplication {
		t.lastBackground = why
	}
}

// release passes the line on.
func (t *turns) release() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, why := range t.orderLocked() {
		if queue := t.queues[why]; len(queue) > 0 {
			t.grantLocked(why)
			queue[0] <- struct{}{}
			t.queues[why] = append(queue[:0], queue[1:]...)
			return
		}
	}
	t.held = false
}

// orderLocked returns the queues in the order in which they are served next.
func (t *turns) orderLocked() [purposes]purpose {
	first, second := forPoll, forSearch
	if t.lastBackground == forPoll {
		first, second = forSearch, forPoll
	}
	if t.last == forApplication {
		return [...]purpose{first, second, forApplication}
	}
	return [...]purpose{forApplication, first, second}
}
