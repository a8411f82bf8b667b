package f2

import (
	"bytes"
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

const (
	// maxNAKs is how often a damaged reply is asked for again.
	maxNAKs = 3
	// maxStrays is more than that many damaged replies can cause: it is noise.
	maxStrays = 32
)

// exchange is one sending of one command, and what has been heard since.
type exchange struct {
	link    *link
	wire    *line.Wire
	command Command
	resent  bool

	deadline time.Time
	acked    bool
	refused  bool // a NAK came, which may be a damaged ACK
	strays   int  // bytes and frames that were neither ACK, NAK nor the reply
	answered bool // a whole frame came, if not the reply

	junk   int       // stray bytes in a row
	broken bool      // some of them began like a frame
	naks   int       // that we have sent
	nakAt  time.Time // when to send the next, if nothing comes; or zero
}

// send starts the exchange. wait is how long the reader has to react.
func (x *exchange) send(wait time.Duration) error {
	l := x.link
	l.out = x.command.appendFrame(l.out[:0], l.addr)
	x.deadline = time.Now().Add(x.wire.Time(len(l.out)) + wait)
	return x.wire.Send(l.out, x.command.Sent.Framed(headerLen+3, trailerLen))
}

// await returns the reply, acknowledged, or [line.ErrTimeout].
func (x *exchange) await() (reply, error) {
	for {
		until := x.deadline
		if !x.nakAt.IsZero() && x.nakAt.Before(until) {
			until = x.nakAt
		}
		b, err := x.wire.Peek(1, until)
		switch {
		case err == nil:
			var r reply
			if r, err = x.hear(b[0]); r != nil {
				return r, nil
			}
		case errors.Is(err, line.ErrTimeout) && until.Before(x.deadline):
			err = x.askAgain()
		}
		if err != nil {
			return nil, err
		}
		if x.strays > 0 && time.Now().After(x.deadline) || x.strays > maxStrays && x.command.Policy != frame.Motion {
			return nil, line.ErrTimeout // noise must not hold the exchange open
		}
	}
}

func (x *exchange) hear(first byte) (reply, error) {
	switch {
	case first == stx:
		b, err := replyFormat.Peek(x.wire)
		if err == nil {
			return x.hearFrame(b), nil
		}
		if !errors.Is(err, frame.ErrDamaged) {
			return nil, err
		}
		x.broken = true
	case first == frame.ACK && !x.acked && x.junk <= 1:
		x.wire.Take(1, line.Plain)
		x.acked, x.junk, x.broken = true, 0, false
		x.deadline = time.Now().Add(x.command.Limit)
		return nil, nil
	case first == frame.NAK && !x.acked && !x.refused && x.junk == 0:
		x.wire.Take(1, line.Plain)
		x.refused = true
		x.deadline = time.Now().Add(frame.AckWait)
		return nil, nil
	}
	return nil, x.hearJunk()
}

// hearFrame returns r if it is the reply. Before the ACK, a frame can be the
// previous reply, repeated because a damaged byte of ours looked like NAK; so
// one is believed then only if it differs from that.
func (x *exchange) hearFrame(r reply) reply {
	l := x.link
	if !r.answers(&x.command, l.addr) || !x.acked && bytes.Equal(r, l.last) {
		x.wire.Take(len(r), line.Secret)
		x.strays++
		x.answered = true
		return nil
	}
	if x.resent || x.naks > 0 {
		l.conn.CountRepair()
	}
	l.last = append(l.last[:0], r...)
	x.wire.Take(len(r), r.public(&x.command))
	_ = frame.SendControl(x.wire, frame.ACK) // we have the answer, whatever becomes of the port
	return l.last
}

func (x *exchange) hearJunk() error {
	x.wire.Take(1, line.Secret)
	x.strays++
	if x.junk++; x.junk > frame.MaxJunk {
		if err := x.wire.Drain(frame.Quiet, x.noiseDeadline()); err != nil {
			return err
		}
		return x.askAgain()
	}
	if x.broken && x.acked {
		x.nakAt = time.Now().Add(frame.Quiet) // the reply may have stalled after a byte or two
	}
	return nil
}

// noiseDeadline is when a burst has outlasted any reply. A motion is waited out
// all the same, or the next EOT on the line could stop its motor.
func (x *exchange) noiseDeadline() time.Time {
	longest := time.Now().Add(x.wire.Time(maxData) + frame.AckWait)
	if x.command.Policy == frame.Motion || x.deadline.Before(longest) {
		return x.deadline
	}
	return longest
}

// askAgain sends NAK, but only after this command's ACK: before, it could
// fetch the previous command's reply.
func (x *exchange) askAgain() error {
	x.junk, x.broken, x.nakAt = 0, false, time.Time{}
	if !x.acked || x.naks == maxNAKs {
		return nil
	}
	x.naks++
	x.nakAt = time.Now().Add(frame.AckWait)
	return frame.SendControl(x.wire, frame.NAK)
}
