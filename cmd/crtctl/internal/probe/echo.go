package probe

import "time"

// echoProof is how many of our bytes in a row show that the line echoes. A
// reply shares fewer with its request.
const echoProof = 6

// echo tells our own bytes, as a two-wire RS-485 adapter returns them, from a
// reader's. The line does the same for a driver, but a search has many drivers
// and frames of its own.
type echo struct {
	due    []sentByte // the oldest first
	inARow int
	proven bool
}

type sentByte struct {
	value  byte
	expiry time.Time
}

func (e *echo) expect(b []byte) {
	expiry := time.Now().Add(slowLatency + reactionTime)
	for _, value := range b {
		e.due = append(e.due, sentByte{value: value, expiry: expiry})
	}
}

// explains reports whether a byte that has come is the next one due.
func (e *echo) explains(c byte) bool {
	for len(e.due) > 0 && time.Now().After(e.due[0].expiry) {
		e.due = e.due[1:]
	}
	if len(e.due) == 0 || e.due[0].value != c {
		e.inARow = 0
		if !e.proven {
			e.due = nil // A reader is answering, so no echo is on its way.
		}
		return false
	}
	e.due = e.due[1:]
	e.inARow++
	e.proven = e.proven || e.inARow >= echoProof
	return true
}
