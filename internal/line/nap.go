package line

import "time"

const (
	// napMargin allows for an answer that is a little later than the last.
	napMargin = 300 * time.Microsecond
	// timedPolls says that one poll in this many stays awake, to time its answers.
	timedPolls = 32
)

// nap lets a poll sleep until its answer is whole. A port hands an answer over in
// pieces, and waking for each would cost more CPU time than all the rest. Even
// for one piece, a sleep costs less than a wait for the port.
type nap struct {
	polls int // so far
	// The last two polls that were timed had these answers to their first two sendings.
	last, lastButOne [2]answerTime

	isOn     bool // A poll is under way, on a line with one reader.
	sendings int  // of this poll
	sentAt   time.Time
}

// answerTime is how an answer came.
type answerTime struct {
	took   time.Duration
	pieces int
}

func (n *nap) beginPoll() {
	n.isOn = true
	n.sendings = 0
	n.polls++
	if n.isTimed() {
		n.lastButOne = n.last
		n.last = [2]answerTime{}
	}
}

func (n *nap) endPoll() { n.isOn = false }

// isTimed picks the first two polls as well, so that napping soon begins.
func (n *nap) isTimed() bool { return n.polls <= 2 || n.polls%timedPolls == 0 }

// sending returns the index of the last sending, if it is one that is followed.
func (n *nap) sending() (int, bool) {
	return n.sendings - 1, n.isOn && n.sendings >= 1 && n.sendings <= len(n.last)
}

func (n *nap) noteSent(now time.Time) {
	n.sendings++
	n.sentAt = now
}

func (n *nap) noteHeard(now time.Time) {
	if i, isFollowed := n.sending(); isFollowed && n.isTimed() {
		n.last[i].took = now.Sub(n.sentAt)
		n.last[i].pieces++
	}
}

// end returns until when to sleep, or the zero time. It goes by the quicker of
// the two polls, since the other may have met a hiccup.
func (n *nap) end() time.Time {
	i, isFollowed := n.sending()
	if !isFollowed || n.isTimed() {
		return time.Time{}
	}
	a, b := n.last[i], n.lastButOne[i]
	took := min(a.took, b.took)
	isSteady := (a.took - b.took).Abs() < napMargin
	comesInPieces := min(a.pieces, b.pieces) > 1
	switch {
	case took < napMargin:
		return time.Time{} // Sleeping would save nothing.
	case !isSteady && !comesInPieces:
		return time.Time{} // A nap would often end too soon, and so add a wake.
	}
	return n.sentAt.Add(took + napMargin)
}
