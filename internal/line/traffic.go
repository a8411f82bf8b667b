package line

import (
	"slices"
	"sync"
	"time"
)

// keptFrames is how many frames [Member.Recent] returns at most.
const keptFrames = 48

// Frame is one line of the trace; see [Visible] for the format.
type Frame struct {
	Time time.Time
	Text string
}

// Recent returns the reader's last frames, masked and without idle polls, the
// oldest first. It needs no lock.
func (m *Member) Recent() []Frame {
	t := &m.traffic
	t.mu.Lock()
	defer t.mu.Unlock()
	var frames []Frame
	for _, f := range slices.Concat(t.recent[t.oldest:], t.recent[:t.oldest], t.thisPoll) {
		if f.direction != 0 {
			frames = append(frames, Frame{Time: f.time, Text: f.String()})
		}
	}
	return frames[max(0, len(frames)-keptFrames):]
}

// SetTrace has every further frame passed to trace, masked and without idle
// polls. Nil switches that off. SetTrace needs no lock, and trace must not call
// the member.
func (m *Member) SetTrace(trace func(frame string)) {
	t := &m.traffic
	t.mu.Lock()
	defer t.mu.Unlock()
	t.trace = trace
	t.lastPoll = t.lastPoll[:0] // A new trace starts with one poll, idle or not.
}

// traffic keeps a reader's last frames, and feeds its trace. It holds no
// secret, and reuses its buffers, so that an exchange allocates nothing.
type traffic struct {
	mu     sync.Mutex // guards all the rest
	trace  func(frame string)
	recent [keptFrames]maskedFrame // a ring
	oldest int

	// A poll's frames are held back until it is known whether they are news.
	polling            bool
	thisPoll, lastPoll []maskedFrame
	scratch            maskedFrame
}

func (t *traffic) add(direction byte, b []byte, visible Visible) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.thisPoll) == keptFrames {
		t.endPollLocked() // So much is no idle poll, and noise must not pile up here.
	}
	f := &t.scratch
	if t.polling {
		n := len(t.thisPoll)
		t.thisPoll = slices.Grow(t.thisPoll, 1)[:n+1]
		f = &t.thisPoll[n]
	}
	f.set(direction, b, visible)
	if !t.polling {
		t.publishLocked(*f)
	}
}

func (t *traffic) beginPoll() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.polling = true
}

func (t *traffic) endPoll() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.endPollLocked()
}

func (t *traffic) endPollLocked() {
	t.polling = false
	alike := func(a, b maskedFrame) bool { return a.looksLike(&b) }
	if len(t.thisPoll) > 0 && !slices.EqualFunc(t.thisPoll, t.lastPoll, alike) {
		for _, f := range t.thisPoll {
			t.publishLocked(f)
		}
		t.thisPoll, t.lastPoll = t.lastPoll, t.thisPoll
	}
	t.thisPoll = t.thisPoll[:0]
}

func (t *traffic) publishLocked(f maskedFrame) {
	t.recent[t.oldest].copy(f)
	t.oldest = (t.oldest + 1) % keptFrames
	if t.trace != nil {
		t.trace(f.String())
	}
}
