package f2

import (
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

const (
	// lostAckGrace is how much longer a reply is awaited when no ACK came:
	// the ACK alone may have been lost.
	lostAckGrace = 400 * time.Millisecond
	maxSendings  = 3
)

var statusCommand = Command{CM: CMStatus, PM: '0', Policy: frame.Query, Limit: frame.StatusLimit, Received: line.Plain}

// link carries commands to one unit, each at most once unless its policy
// allows more.
type link struct {
	conn      *line.Conn
	addr      byte
	impatient bool // silence is likely, so queries get the brief wait
	garbled   bool // the last query drew bytes, but no reply

	// unfenced means that a reply is outstanding, and could be taken for the
	// next command's.
	unfenced  bool
	out, last []byte // the last frame sent, and the last reply
}

func (l *link) do(c Command) (reply, error) {
	r, err := l.hold(c)
	if err != nil && c.Policy.Resends() {
		r, err = l.hold(c)
		if err == nil {
			l.conn.CountRepair()
		}
	}
	if errors.Is(err, drivers.ErrOutcomeUnknown) {
		l.conn.CountUnknown()
	}
	return r, err
}

// hold keeps the line until the command's outcome is settled.
func (l *link) hold(c Command) (r reply, err error) {
	lineErr := l.conn.Exchange(func(w *line.Wire) { r, err = l.settle(w, c) })
	if lineErr != nil {
		return nil, linkfault.Unreachable(lineErr)
	}
	return r, err
}

func (l *link) settle(w *line.Wire, c Command) (reply, error) {
	if err := frame.Flush(w); err != nil {
		return nil, linkfault.Unreachable(err)
	}
	if c.Policy.Harmless() {
		return l.ask(w, c)
	}
	if l.unfenced {
		if l.fence(w); l.unfenced {
			return nil, linkfault.ErrSilent
		}
	}
	return l.command(w, c)
}

// ask runs a command whose outcome does not matter.
func (l *link) ask(w *line.Wire, c Command) (reply, error) {
	wait := frame.AckWait
	if l.impatient {
		wait = frame.BriefWait
	}
	x := exchange{link: l, wire: w, command: c}
	r, err := l.run(&x, wait)
	l.garbled = err != nil && (x.acked || x.refused || x.strays > 0)
	switch {
	case err == nil:
		return r, nil
	case errors.Is(err, line.ErrTimeout):
		return nil, linkfault.ErrSilent
	default:
		return nil, linkfault.Unreachable(err)
	}
}

func (l *link) command(w *line.Wire, c Command) (reply, error) {
	wait := frame.AckWait + lostAckGrace
	if c.Policy == frame.Motion {
		wait = c.Limit
	}
	for sending := range maxSendings {
		x := exchange{link: l, wire: w, command: c, resent: sending > 0}
		r, err := l.run(&x, wait)
		if err == nil {
			return r, nil
		}
		if !errors.Is(err, line.ErrTimeout) {
			return nil, linkfault.Unknown(err)
		}
		if x.refused && !x.acked && x.strays == 0 {
			// The NAK is believed only if the reader is idle. It may be a
			// damaged ACK, with a slow card or the motor still at work.
			check := l.fence(w)
			if !l.unfenced && check.acked && check.strays == 0 {
				continue
			}
			if c.Policy == frame.Motion && l.unfenced && !check.answered {
				x.deadline = time.Now().Add(c.Limit)
				if r, err := x.await(); err == nil {
					return r, nil
				}
			}
		}
		l.abandon(&x)
		return nil, linkfault.Unknown(err)
	}
	return nil, drivers.ErrNotExecuted.With("the reader received the command damaged %d times, and did not run it: check the cable", maxSendings)
}

func (l *link) run(x *exchange, wait time.Duration) (reply, error) {
	l.unfenced = true
	if err := x.send(wait); err != nil {
		return nil, err
	}
	r, err := x.await()
	l.unfenced = err != nil
	return r, err
}

// abandon leaves the reader idle and the line empty, if it can.
func (l *link) abandon(x *exchange) {
	if x.command.Policy != frame.Motion {
		if !frame.Cancel(x.wire, frame.AckWait) && x.acked {
			frame.Cancel(x.wire, frame.AckWait) // 1.4.2, case 6
		}
	}
	l.fence(x.wire)
}

// fence asks for the status. A reader works in order, so once that is
// answered no earlier reply can follow.
func (l *link) fence(w *line.Wire) exchange {
	x := exchange{link: l, wire: w, command: statusCommand}
	_, _ = l.run(&x, frame.AckWait) // the outcome is in l.unfenced
	return x
}
