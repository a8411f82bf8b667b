package line

import (
	"bytes"
	"time"
)

const (
	// MaxLatency is the slowest round trip with which a reader is found
	// without the latency option.
	MaxLatency = 500 * time.Millisecond

	// slowAllowance is what such a link is allowed; see allowanceFor.
	slowAllowance = MaxLatency + MaxLatency/4

	// usualLatency is what the drivers' own waits leave room for: a USB
	// adapter's 16 ms timer, in each direction.
	usualLatency = 32 * time.Millisecond

	// twinMargin is how much later than expected a second answer may come.
	twinMargin = 50 * time.Millisecond
)

// allowanceFor leaves a quarter for a round trip that varies.
func allowanceFor(latency time.Duration) time.Duration { return latency + latency/4 }

// roundTrip is what a reader's queries have shown of its link.
type roundTrip struct {
	latency    time.Duration // changing it takes the line's mutex as well
	lastSample time.Duration

	silences   int       // how many queries have drawn nothing at all
	missedAt   time.Time // when the last unanswered one was sent; zero once its answer cannot come
	missedRate int
}

// allowanceLocked returns what the next exchange adds to each of its waits.
func (m *Member) allowanceLocked(patient bool) time.Duration {
	if m.claim.Latency != 0 {
		return allowanceFor(m.claim.Latency)
	}
	latency := m.trip.latency
	if !m.online {
		for _, other := range m.line().members {
			if other.online {
				latency = max(latency, other.trip.latency)
				patient = false // The link's speed is known.
			}
		}
	}
	switch {
	case patient:
		return max(allowanceFor(latency), slowAllowance)
	case latency <= usualLatency:
		return 0
	}
	return allowanceFor(latency)
}

// Unanswered tells the line that a query has drawn no reply in time. A query is
// a request that the reader answers at once, and asked is its [Wire.SentUntil].
func (w *Wire) Unanswered(asked time.Time) {
	trip := &w.member.trip
	if !w.heardSinceSend {
		trip.silences++
	}
	trip.missedAt = asked
	trip.missedRate = w.baud
}

// CaughtUp tells the line that some other request has been answered. A reader
// works in order, so no reply to an earlier query can follow.
func (w *Wire) CaughtUp() { w.member.trip.missedAt = time.Time{} }

// Answered tells the line that a query has just drawn this reply, which
// measures the link. The reply must be a copy, and not in the wire's buffer.
//
// If a query went unanswered shortly before, the reply may be that one's, and
// the true one still on its way. From then on every reply would be taken for
// the next query's, so Answered waits for it, and leaves it in the buffer.
func (w *Wire) Answered(asked time.Time, reply []byte) {
	trip := &w.member.trip
	replyTime := w.Time(len(reply))
	arrived := w.heardAt
	wasLate := false
	if w.baud == trip.missedRate && arrived.Sub(trip.missedAt) < slowAllowance+replyTime {
		arrived, wasLate = w.awaitTwins(reply, asked.Sub(trip.missedAt), asked.Add(slowAllowance))
	}
	w.CaughtUp()
	w.member.noteSample(max(arrived.Sub(asked)-replyTime, 0), wasLate)
}

// awaitTwins waits for further replies, which come as far apart as the queries
// went. It returns when the last one came, and whether there was any.
func (w *Wire) awaitTwins(reply []byte, apart time.Duration, latest time.Time) (time.Time, bool) {
	arrived := w.heardAt
	twins := 0
	for len(w.Buffered()) < MaxPeek && arrived.Before(latest) {
		if err := w.fill(arrived.Add(apart + twinMargin)); err != nil {
			break // The next exchange meets any fault of the port again.
		}
		if n := bytes.Count(w.Buffered(), reply); n > twins {
			twins = n
			arrived = w.heardAt
		}
	}
	return arrived, twins > 0
}

// noteSample follows a link that gets slower within two polls, and one that
// gets faster within a few dozen. One slow sample may be the host's hiccup.
func (m *Member) noteSample(sample time.Duration, sure bool) {
	l := m.line()
	l.mu.Lock()
	defer l.mu.Unlock()
	trip := &m.trip
	switch {
	case !m.online:
		trip.latency = sample
	case sure:
		trip.latency = max(trip.latency, sample)
	default:
		trip.latency = max(min(sample, trip.lastSample), trip.latency-trip.latency/8)
	}
	trip.lastSample = sample
}

// Link is what is known of the way to a reader.
type Link struct {
	Latency time.Duration // of a round trip, as fixed or as measured
	Echo    bool          // the adapter hears its own sending
}

// Link needs no lock.
func (m *Member) Link() Link {
	l := m.line()
	l.mu.Lock()
	defer l.mu.Unlock()
	link := Link{Latency: m.claim.Latency, Echo: m.echoes.Load()}
	if link.Latency == 0 {
		link.Latency = m.trip.latency
	}
	return link
}
