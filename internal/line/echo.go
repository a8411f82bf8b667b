package line

import (
	"bytes"
	"slices"
	"time"
)

const (
	// minEchoProof is the length of the shortest frame. Anything shorter, such
	// as a control character, could come from the reader itself.
	minEchoProof = 5

	// maxEchoesDue bounds the sendings whose echo is awaited.
	maxEchoesDue = 32

	// echoPause is longer than an adapter pauses in the first bytes of an echo.
	echoPause = 40 * time.Millisecond
)

// echo takes out of the input what a two-wire RS-485 adapter hears of its own
// sending. It goes by content and not by count. So the reader's bytes may come
// first, and a fault spoils only one echo, which then passes as stray bytes.
type echo struct {
	seen bool // a whole frame has come back, so this line echoes

	sent   []byte    // all the sendings in due
	due    []sending // the oldest first
	held   []byte    // input that has begun like one of them
	heldAt time.Time

	// sinceControl counts the bytes passed on since the echo of a control character
	// was taken out. It stops at the most that a wire can buffer.
	sinceControl int
}

type sending struct {
	size   int
	expiry time.Time
}

// expect notes that b has been sent, and may come back until expiry.
func (e *echo) expect(b []byte, expiry time.Time) {
	if !e.seen && len(b) < minEchoProof {
		// The reader has answered, and no echo came first. What follows is its
		// own, even if it equals the command, as a CRT-310's bare reply does.
		e.forget()
		return
	}
	if len(e.due) == maxEchoesDue {
		e.drop(1)
	}
	e.sent = append(e.sent, b...)
	e.due = append(e.due, sending{size: len(b), expiry: expiry})
}

// strip appends to kept whatever part of input is not an echo.
func (e *echo) strip(kept, input []byte) []byte {
	if len(e.due) == 0 && len(e.held) == 0 {
		return e.pass(kept, input)
	}
	e.heldAt = time.Now()
	for _, c := range input {
		e.held = append(e.held, c)
		i := e.match()
		for i < 0 && len(e.held) > 0 {
			kept = e.pass(kept, e.held[:1])
			e.held = slices.Delete(e.held, 0, 1)
			i = e.match()
		}
		if i >= 0 && len(e.held) == e.due[i].size {
			e.seen = true
			if len(e.held) < minEchoProof {
				e.sinceControl = 0
			}
			e.held = e.held[:0]
			e.drop(i + 1) // The echoes of earlier sendings would have come first.
		}
	}
	return kept
}

// pass appends to kept what is not an echo.
func (e *echo) pass(kept, b []byte) []byte {
	e.sinceControl = min(e.sinceControl+len(b), bufferSize)
	return append(kept, b...)
}

// match returns the oldest sending that begins with what is held, or -1.
func (e *echo) match() int {
	if len(e.held) == 0 {
		return -1
	}
	rest := e.sent
	for i, s := range e.due {
		if bytes.HasPrefix(rest[:s.size], e.held) {
			return i
		}
		rest = rest[s.size:]
	}
	return -1
}

// giveUp is for when no input waits. It forgets overdue echoes, and appends to
// kept what is held in vain: a reply may end with the byte that frames begin with.
func (e *echo) giveUp(kept []byte) []byte {
	for len(e.due) > 0 && time.Now().After(e.due[0].expiry) {
		e.drop(1)
	}
	hasStalled := len(e.held) < minEchoProof && time.Since(e.heldAt) >= echoPause
	if hasStalled || e.match() < 0 {
		kept = e.pass(kept, e.held)
		e.held = e.held[:0]
	}
	return kept
}

// forget awaits no more echoes. A reply that ends like the start of one would
// otherwise be held back until its deadline.
func (e *echo) forget() { e.drop(len(e.due)) }

// drop forgets the n oldest sendings.
func (e *echo) drop(n int) {
	size := 0
	for _, s := range e.due[:n] {
		size += s.size
	}
	e.sent = slices.Delete(e.sent, 0, size)
	e.due = slices.Delete(e.due, 0, n)
}
