package crt310

import (
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

var (
	statusCommand = command{cm: cmStatus, pm: '0', policy: frame.Query, limit: frame.StatusLimit, received: line.Plain}

	errUnacknowledged = errors.New("not acknowledged")
	errNotWithdrawn   = errors.New("neither acknowledged nor surely cancelled")
)

// link carries commands to the reader, each at most once unless its policy
// allows more (6).
type link struct {
	conn *line.Conn

	// unfenced means that a reply is outstanding, and could be taken for the
	// next command's.
	unfenced  bool
	out, last []byte // the last frame sent, and the last reply
}

// do runs a command. It passes the status of each fence to onStatus.
func (l *link) do(c command, onStatus func(reply)) (reply, error) {
	return frame.Attempt(l.conn, c.policy, func(w *line.Wire) (reply, error) { return l.settle(w, &c, onStatus) })
}

// settle keeps the line until the command's outcome is settled.
func (l *link) settle(w *line.Wire, c *command, onStatus func(reply)) (reply, error) {
	if c.policy.Harmless() {
		r, err := l.ask(w, c)
		return r, unsent(err)
	}
	if l.unfenced {
		if err := l.fence(w, onStatus); err != nil {
			return nil, unsent(err)
		}
	}
	err := l.offerTwice(w, c)
	if errors.Is(err, errNotWithdrawn) {
		l.unfenced = true
		return nil, linkfault.Unknown(line.ErrTimeout)
	}
	if err != nil {
		return nil, unsent(err)
	}
	r, err := l.execute(w, c)
	if err != nil {
		if c.policy != frame.Motion {
			frame.Cancel(w)
		}
		_ = l.fence(w, onStatus) // Its outcome is in l.unfenced.
		return nil, linkfault.Unknown(err)
	}
	return r, nil
}

// unsent explains the failure of a command that did not run, or was harmless.
func unsent(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, errUnacknowledged), errors.Is(err, line.ErrTimeout), errors.Is(err, frame.ErrDamaged):
		return linkfault.ErrSilent
	}
	return linkfault.Unreachable(err)
}

// fence asks for the status. The reader works in order, so once that is
// answered no earlier reply can follow.
func (l *link) fence(w *line.Wire, onStatus func(reply)) error {
	r, err := l.ask(w, &statusCommand)
	if err == nil {
		onStatus(r)
	}
	return err
}

// ask runs a command whose outcome does not matter.
func (l *link) ask(w *line.Wire, c *command) (reply, error) {
	wait := frame.AckWait
	if c.policy == frame.Probe {
		wait = frame.BriefWait
	}
	var r reply
	err := l.offer(w, c, wait)
	if err == nil {
		r, err = l.execute(w, c)
	}
	switch {
	case c.cm != cmStatus:
	case err != nil:
		w.Unanswered(w.SentUntil())
	default:
		w.Answered(w.SentUntil(), r)
	}
	return r, err
}

func (l *link) offerTwice(w *line.Wire, c *command) error {
	var err error
	for sending := range 2 {
		err = l.offer(w, c, frame.AckWait)
		if err == nil && sending > 0 {
			l.conn.CountRepair()
		}
		if !errors.Is(err, errUnacknowledged) {
			break
		}
		// The reader may hold the command, and run it on a stray ENQ.
		isWithdrawn := withdraw(w)
		if !isWithdrawn && !c.policy.Resends() {
			return errNotWithdrawn
		}
	}
	return err
}

// withdraw cancels a command that has had no ENQ, and reports whether it surely
// did not run. One wrong bit makes ENQ of EOT, so the proof is the EOT with which
// the reader answers (6.1).
func withdraw(w *line.Wire) bool {
	if err := frame.SendControl(w, frame.EOT); err != nil {
		return false
	}
	deadline := w.Deadline(frame.AckWait)
	b, err := w.Peek(1, deadline)
	if err == nil && (b[0] == frame.ACK || b[0] == frame.NAK) {
		w.Take(1, line.Plain) // That is the late answer to the command itself.
		b, err = w.Peek(1, deadline)
	}
	if err != nil {
		return false
	}
	isConfirmed := b[0] == frame.EOT
	_ = w.Drain(frame.Quiet, w.Deadline(frame.AckWait)) // The next step meets any fault again.
	return isConfirmed
}

// offer sends a command and waits for its ACK, which must be the first byte
// to come: one after others could be a byte of some stale frame.
func (l *link) offer(w *line.Wire, c *command, wait time.Duration) error {
	if err := w.Flush(); err != nil {
		return err
	}
	l.out = c.appendFrame(l.out[:0])
	if err := w.Send(l.out, c.sent.Framed(headerLen+2, trailerLen)); err != nil {
		return err
	}
	deadline := w.Deadline(w.Time(len(l.out)+1) + wait)
	b, err := w.Peek(1, deadline)
	if err == nil && b[0] == frame.ACK {
		w.Take(1, line.Plain)
		return nil
	}
	if err == nil {
		if b[0] == frame.NAK {
			w.Take(1, line.Plain)
		}
		err = w.Drain(frame.Quiet, deadline)
	}
	if err != nil && !errors.Is(err, line.ErrTimeout) {
		return err
	}
	return errUnacknowledged
}

// execute sends ENQ and waits for the reply.
func (l *link) execute(w *line.Wire, c *command) (reply, error) {
	l.unfenced = true
	if err := frame.SendControl(w, frame.ENQ); err != nil {
		return nil, err
	}
	deadline := w.Deadline(c.limit)
	for range 1 + frame.MaxJunk {
		r, err := peekReply(w, deadline)
		switch {
		case err == nil && r.answers(c):
			l.unfenced = false
			l.last = append(l.last[:0], r...)
			w.Take(len(r), r.public(c))
			return l.last, nil
		case err == nil:
			w.Take(len(r), line.Secret)
		case errors.Is(err, frame.ErrDamaged):
			w.Take(1, line.Secret)
		default:
			return nil, err
		}
	}
	rest := frame.AckWait
	if !c.policy.Harmless() {
		rest += w.Time(maxData)
	}
	_ = w.Drain(frame.Quiet, w.Deadline(rest)) // The next step meets any fault again.
	return nil, frame.ErrDamaged
}

// peekReply waits for the next byte, and returns the frame that it begins.
func peekReply(w *line.Wire, deadline time.Time) (reply, error) {
	b, err := w.Peek(1, deadline)
	if err != nil {
		return nil, err
	}
	if b[0] != stx {
		return nil, frame.ErrDamaged
	}
	return replyFormat.Peek(w)
}
