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

	// remindAfter is how often a motion's reply is asked for while other units
	// wait for the line, in case it has been lost. That a unit at work ignores
	// the NAK is a guess, so one that has the line to itself is never sent any.
	remindAfter = 2500 * time.Millisecond
)

// exchange is one sending of one command, and what has been heard since.
type exchange struct {
	link    *link
	wire    *line.Wire
	command Command
	resent  bool

	asked     time.Time // when the command had left
	deadline  time.Time
	acked     bool
	refused   bool // a NAK came, which may be a damaged ACK
	strays    int  // bytes and frames that were neither ACK, NAK nor the reply
	overtaken bool // a whole frame came from this unit, but not the reply
	answered  bool
	// fetchedOld means that fetchReply got a copy of the previous command's reply.
	fetchedOld bool

	junk      int       // stray bytes in a row
	broken    bool      // some of them began like a frame
	naks      int       // that we have sent for a damaged reply
	nakAt     time.Time // when to send the next, if nothing comes; or zero
	remindAt  time.Time // when to send one for a reply that may be lost; or zero
	reminded  bool
	fetchedBy time.Time // a reply before this is taken to answer the last reminder
}

func (x *exchange) heardNothing() bool { return !x.acked && !x.refused && x.strays == 0 }
func (x *exchange) heardOnlyNAK() bool { return !x.acked && x.refused && x.strays == 0 }

// mayHaveLostReply reports whether the reply is worth asking for, though no ACK
// came. A NAK may be a damaged ACK, and a motion cannot be cancelled instead.
// Asking may also fetch the previous reply, so that must not fit this command.
func (x *exchange) mayHaveLostReply() bool {
	l := x.link
	if len(l.last) > 0 && reply(l.last).answers(&x.command, l.addr) {
		return false
	}
	return x.heardOnlyNAK() || x.heardNothing() && x.command.Policy == frame.Motion
}

// showsIdle reports whether a status went exactly as it does with an idle unit.
func (x *exchange) showsIdle() bool { return x.answered && x.acked && x.strays == 0 }

// run sends the command and returns its reply, acknowledged, or
// [line.ErrTimeout]. wait is how long the reader has to react.
func (x *exchange) run(wait time.Duration) (reply, error) {
	l, w := x.link, x.wire
	l.unfenced = true
	l.out = x.command.appendFrame(l.out[:0], l.addr)
	x.deadline = w.Deadline(w.Time(len(l.out)) + wait)
	if err := w.Send(l.out, x.command.Sent.Framed(headerLen+3, trailerLen)); err != nil {
		return nil, err
	}
	x.asked = w.SentUntil()
	r, err := x.await()
	if errors.Is(err, line.ErrTimeout) && x.command.CM == CMStatus {
		w.Unanswered(x.asked)
		l.owesStatus = l.owesStatus || x.command.isStatus()
	}
	return r, err
}

// fetchReply asks once for the reply to a command that has drawn no ACK. If it
// has run and is over, the reader still has that reply (1.4.2, case 3).
func (x *exchange) fetchReply() (reply, error) {
	wasRefused := x.refused
	x.refused = false // The reader may repeat its NAK.
	defer func() { x.refused = x.refused || wasRefused }()

	x.deadline = x.wire.Deadline(frame.AckWait)
	if err := x.remind(); err != nil {
		return nil, err
	}
	return x.await()
}

// awaitUnacknowledged gives a motion the rest of its time, though no ACK came.
func (x *exchange) awaitUnacknowledged() (reply, error) {
	x.deadline = x.wire.Deadline(x.command.Limit - time.Since(x.asked))
	x.planReminder()
	return x.await()
}

func (x *exchange) await() (reply, error) {
	for {
		r, err := x.listen()
		if r != nil || err != nil {
			return r, err
		}
		// Noise must not hold the exchange open.
		if x.strays > 0 && time.Now().After(x.deadline) {
			return nil, line.ErrTimeout
		}
		if x.strays > maxStrays && x.command.Policy != frame.Motion {
			return nil, line.ErrTimeout
		}
	}
}

// listen deals with the next thing that comes, or with the next NAK that is due.
func (x *exchange) listen() (reply, error) {
	until := earliest(earliest(x.deadline, x.nakAt), x.remindAt)
	b, err := x.wire.Peek(1, until)
	switch {
	case err == nil:
		return x.hear(b[0])
	case !errors.Is(err, line.ErrTimeout), until.Equal(x.deadline):
		return nil, err
	case until.Equal(x.nakAt):
		return nil, x.askAgain()
	default:
		x.planReminder()
		return nil, x.remind()
	}
}

// earliest ignores b if it is zero.
func earliest(a, b time.Time) time.Time {
	if !b.IsZero() && b.Before(a) {
		return b
	}
	return a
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
		x.acked = true
		x.junk = 0
		x.broken = false
		x.deadline = x.wire.Deadline(x.command.Limit)
		x.planReminder()
		return nil, nil
	case first == frame.NAK && !x.acked && !x.refused && x.junk == 0:
		x.wire.Take(1, line.Plain)
		x.refused = true
		x.deadline = x.wire.Deadline(frame.AckWait)
		return nil, nil
	}
	return nil, x.hearJunk()
}

// hearFrame returns r if it is the reply. A frame can also be the previous
// reply, repeated for a NAK that came before this command was done: a reminder,
// or a damaged byte of ours. Then it is believed only if it differs from that.
func (x *exchange) hearFrame(r reply) reply {
	l, w := x.link, x.wire
	mayBeRepeated := !x.acked || x.reminded
	isRepeated := mayBeRepeated && bytes.Equal(r, l.last)
	fitsCommand := r.answers(&x.command, l.addr)
	if isRepeated && !fitsCommand && x.reminded && !x.acked && !x.fetchedOld {
		x.fetchedOld = true // We asked for it, so it is no stray.
		w.Take(len(r), line.Secret)
		return nil
	}
	if isRepeated || !fitsCommand {
		x.overtaken = x.overtaken || r[1] == l.addr
		x.strays++
		w.Take(len(r), line.Secret)
		if x.acked && x.command.Policy == frame.Probe {
			// On a slow link the ACK was this frame's, and ours may never come.
			x.acked = false
			x.deadline = w.Deadline(frame.StatusLimit)
		}
		return nil
	}
	x.answered = true
	l.unfenced = false
	l.onlyAcks = false
	l.owesStatus = l.owesStatus && x.command.isStatus()
	l.last = append(l.last[:0], r...)
	if r.succeeded() {
		l.notePosition(r.status()[0], x.command)
	}
	w.Take(len(r), r.public(&x.command))
	l.wasFetched = x.naks > 0 || x.reminded && time.Now().Before(x.fetchedBy)
	if l.wasFetched || x.resent {
		l.conn.CountRepair()
	}
	if l.wasFetched {
		// Another repeat may follow, and on two wires would collide with our next frame.
		_ = w.Drain(frame.Quiet, x.noiseDeadline())
	}
	_ = frame.SendControl(w, frame.ACK) // We have the answer, whatever becomes of the port.
	if x.command.CM == CMStatus && x.naks == 0 {
		w.Answered(x.asked, l.last)
	} else {
		w.CaughtUp()
	}
	return l.last
}

func (x *exchange) hearJunk() error {
	x.wire.Take(1, line.Secret)
	x.strays++
	x.junk++
	if x.junk > frame.MaxJunk {
		if err := x.wire.Drain(frame.Quiet, x.noiseDeadline()); err != nil {
			return err
		}
		return x.askAgain()
	}
	if x.broken && x.acked {
		x.nakAt = x.wire.Deadline(frame.Quiet) // The reply may have stalled after a byte or two.
	}
	return nil
}

// noiseDeadline is when a burst has outlasted any reply. A motion is waited out
// all the same, or the next EOT on the line could stop its motor.
func (x *exchange) noiseDeadline() time.Time {
	if x.command.Policy == frame.Motion {
		return x.deadline
	}
	return earliest(x.deadline, x.wire.Deadline(x.wire.Time(maxData)+frame.AckWait))
}

// askAgain sends NAK for a damaged reply, but only after this command's ACK:
// before, it could fetch the previous command's reply.
func (x *exchange) askAgain() error {
	x.junk = 0
	x.broken = false
	x.nakAt = time.Time{}
	if !x.acked || x.naks == maxNAKs {
		return nil
	}
	x.naks++
	x.nakAt = x.wire.Deadline(frame.AckWait)
	return frame.SendControl(x.wire, frame.NAK)
}

func (x *exchange) planReminder() {
	if x.command.Policy == frame.Motion && x.link.conn.Shared() {
		x.remindAt = time.Now().Add(remindAfter)
	}
}

// remind sends NAK for a reply of which nothing has come.
func (x *exchange) remind() error {
	x.reminded = true
	x.fetchedBy = x.wire.Deadline(frame.AckWait)
	return frame.SendControl(x.wire, frame.NAK)
}
