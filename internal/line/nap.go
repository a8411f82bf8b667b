package line

import "time"

const (
	// napMargin allows for a reply that is a little later than the last.
	napMargin = 300 * time.Microsecond
	// timedPolls says that one poll in this many stays awake, to time its replies.
	timedPolls = 32
)

// nap lets a poll sleep until its reply is whole. A port hands a reply over in
// pieces, and waking for each would cost more CPU time than all the rest.
type nap struct {
	polls int // so far
	// took is how long the answers to a poll's first two sendings took, in each
	// of the last two polls that were timed. It is 0 for one that came in one piece.
	took [2][2]time.Duration

	isOn     bool // A poll is under way, on a line with one reader.
	sendings int  // of this poll
	sentAt   time.Time
	pieces   int // that have come since
}

func (n *nap) beginPoll() {
	n.isOn = true
	n.sendings = 0
	n.polls++
	if n.isTimed() {
		n.took[1] = n.took[0]
		n.took[0] = [2]time.Duration{}
	}
}

func (n *nap) endPoll() { n.isOn = false }

// isTimed picks the first two polls as well, so that napping soon begins.
func (n *nap) isTimed() bool { return n.polls <= 2 || n.polls%timedPolls == 0 }

// sending returns the index of the last sending, if it is one that is followed.
func (n *nap) sending() (int, bool) {
	return n.sendings - 1, n.isOn && n.sendings >= 1 && n.sendings <= len(n.took[0])
}

func (n *nap) noteSent(now time.Time) {
	n.sendings++
	n.sentAt = now
	n.pieces = 0
}

func (n *nap) noteHeard(now time.Time) {
	n.pieces++
	if i, isFollowed := n.sending(); isFollowed && n.isTimed() && n.pieces > 1 {
		n.took[0][i] = now.Sub(n.sentAt)
	}
}

// end returns until when to sleep, or the zero time. It goes by the quicker of
// the two polls, since the other may have met a hiccup.
func (n *nap) end() time.Time {
	i, isFollowed := n.sending()
	if !isFollowed || n.isTimed() {
		return time.Time{}
	}
	took := min(n.took[0][i], n.took[1][i])
	if took < napMargin {
		return time.Time{} // Sleeping would save nothing.
	}
	return n.sentAt.Add(took + napMargin)
}
