package line

import (
	"slices"
	"time"
)

const (
	// minEchoProof is the length of the shortest frame. A shorter sending, such
	// as a control character, could come back from the reader itself.
	minEchoProof = 5

	// maxEchoesDue bounds the sendings whose echo is awaited.
	maxEchoesDue = 32
)

// echo takes out of the input what a two-wire RS-485 adapter hears of its own
// sending. It goes by content and not by count, so that a lost or added byte
// spoils only one sending, whose echo then passes as stray bytes.
type echo struct {
	seen bool // a whole frame has come back, so this line echoes

	bytes   []byte    // of all the sendings in due
	due     []sending // the oldest first
	matched int       // how much of the oldest has come, and is held back
}

type sending struct {
	size   int
	expiry time.Time
}

// expect notes that b has been sent, and may come back until expiry.
func (e *echo) expect(b []byte, expiry time.Time) {
	if !e.seen && len(b) < minEchoProof {
		return
	}
	if len(e.due) == maxEchoesDue {
		e.drop(1)
	}
	e.bytes = append(e.bytes, b...)
	e.due = append(e.due, sending{size: len(b), expiry: expiry})
}

// strip appends to kept whatever part of input is not an echo.
func (e *echo) strip(kept, input []byte) []byte {
	for i, c := range input {
		if len(e.due) == 0 {
			return append(kept, input[i:]...)
		}
		if c != e.bytes[e.matched] {
			kept = append(kept, e.bytes[:e.matched]...)
			if e.matched > 0 {
				e.drop(1) // Either its echo is damaged, or the reader has begun to answer.
			}
			if !e.skipTo(c) {
				kept = append(kept, c)
				continue
			}
		}
		e.matched++
		if e.matched == e.due[0].size {
			e.seen = true
			e.drop(1)
		}
	}
	return kept
}

// skipTo looks for a sending that begins with c. The echoes of earlier ones
// would have come first, so they are lost.
func (e *echo) skipTo(c byte) bool {
	start := 0
	for i, s := range e.due {
		if e.bytes[start] == c {
			e.drop(i)
			return true
		}
		start += s.size
	}
	return false
}

// expire gives up overdue echoes. It must be called only when no input waits.
func (e *echo) expire() {
	for len(e.due) > 0 && time.Now().After(e.due[0].expiry) {
		e.drop(1)
	}
}

// drop forgets the n oldest sendings.
func (e *echo) drop(n int) {
	size := 0
	for _, s := range e.due[:n] {
		size += s.size
	}
	e.bytes = slices.Delete(e.bytes, 0, size)
	e.due = slices.Delete(e.due, 0, n)
	e.matched = 0
}
