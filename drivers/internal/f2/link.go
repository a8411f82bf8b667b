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

	// probeLimit is how long an ACK, which may be noise, can hold a search. An
	// initialise that takes longer still runs, and the next search finds the unit.
	probeLimit = 8 * time.Second

	// maxSendings is how often a command may be refused as damaged.
	maxSendings = 3
)

var (
	statusCommand  = Command{CM: CMStatus, PM: '0', Policy: frame.Query, Limit: frame.StatusLimit, Received: line.Plain}
	sensorsCommand = Command{CM: CMStatus, PM: '1', Policy: frame.Query, Limit: frame.StatusLimit, Received: line.Plain}
)

func (c Command) isStatus() bool { return c.CM == statusCommand.CM && c.PM == statusCommand.PM }

var (
	errCardMoved = drivers.ErrNotExecuted.With("the card has moved by itself, so the reader was not told to move it: try again")
	errDamaged   = drivers.ErrNotExecuted.With("the reader received the command damaged %d times, and did not run it: check the cable", maxSendings)

	// errResend means that the reader has refused a command as damaged, and is idle.
	errResend = errors.New("the command may be sent again")
)

// link carries commands to one unit, each at most once unless its policy
// allows more.
type link struct {
	conn      *line.Conn
	addr      byte
	impatient bool // silence is likely, so queries get the brief wait

	garbled   bool // the last query drew bytes, but no reply
	overtaken bool // during the last query, the unit answered an earlier command
	onlyAcks  bool // since the last reply, a query was acknowledged and not answered

	// unfenced means that a reply is outstanding, and could be taken for the
	// next command's.
	unfenced  bool
	out, last []byte // the last frame sent, and the last reply
	// wasFetched means that the last reply came only when it was asked for again.
	// Its status is then as old as the first copy.
	wasFetched bool
	// owesStatus means that a status request went unanswered, and only others like it
	// have been answered since. One of their replies may still be on its way.
	owesStatus bool

	position byte // of the card, as st0 of the last reply that had one
	// pulledOut means that the card inside has been seen to leave by itself. The
	// link's own status requests count too, though no caller sees their replies.
	pulledOut bool
}

func (l *link) notePosition(st0 byte, c Command) {
	position, isListed := positions[st0]
	hasLeft := positions[l.position] == drivers.Inside && isListed && position != drivers.Inside
	if hasLeft && c.Policy != frame.Motion {
		l.pulledOut = true
	}
	l.position = st0
}

// do keeps the line until the command's outcome is settled.
func (l *link) do(c Command) (reply, error) {
	return frame.Attempt(l.conn, c.Policy, func(w *line.Wire) (reply, error) {
		if err := w.Flush(); err != nil {
			return nil, linkfault.Unreachable(err)
		}
		if c.Policy.Harmless() {
			return l.ask(w, c)
		}
		return l.command(w, c)
	})
}

// ask runs a command whose outcome does not matter.
func (l *link) ask(w *line.Wire, c Command) (reply, error) {
	wait := frame.AckWait
	if l.impatient {
		wait = frame.BriefWait
	}
	c.Limit = min(c.Limit, probeLimit)
	if l.onlyAcks {
		c.Limit = min(c.Limit, frame.StatusLimit)
	}
	x := exchange{link: l, wire: w, command: c}
	r, err := x.run(wait)
	l.garbled = err != nil && (x.acked || x.refused || x.strays > 0)
	l.overtaken = x.overtaken
	switch {
	case err == nil:
		return r, nil
	case errors.Is(err, line.ErrTimeout):
		l.onlyAcks = l.onlyAcks || x.acked
		return nil, linkfault.ErrSilent
	default:
		return nil, linkfault.Unreachable(err)
	}
}

// command runs a command whose outcome matters.
func (l *link) command(w *line.Wire, c Command) (reply, error) {
	decidedAt := l.position // A motion holds only for the position that its caller saw.
	if l.unfenced {
		l.fence(w)
		if l.unfenced {
			return nil, linkfault.ErrSilent
		}
		if c.CM == CMMove && l.position != decidedAt {
			return nil, errCardMoved
		}
	}
	for sending := range maxSendings {
		x := exchange{link: l, wire: w, command: c, resent: sending > 0}
		r, err := x.run(frame.AckWait + lostAckGrace)
		if errors.Is(err, line.ErrTimeout) && x.mayHaveLostReply() {
			r, err = x.fetchReply()
		}
		switch {
		case err == nil:
			return r, nil
		case !errors.Is(err, line.ErrTimeout):
			return nil, linkfault.Unknown(err)
		case c.Policy == frame.Motion:
			r, err = l.settleMotion(&x, decidedAt)
		default:
			err = l.settleCommand(&x)
		}
		if !errors.Is(err, errResend) {
			return r, err
		}
	}
	return nil, errDamaged
}

// settleCommand finds out what became of a command that has not been answered,
// and leaves the reader idle and the line empty if it can.
func (l *link) settleCommand(x *exchange) error {
	// A NAK is believed only if the reader is idle. It may be a damaged ACK,
	// with a slow card still at work.
	if x.heardOnlyNAK() {
		check := l.fence(x.wire)
		if check.showsIdle() {
			return errResend
		}
	}
	cancelled := frame.Cancel(x.wire)
	if !cancelled && x.acked {
		frame.Cancel(x.wire) // 1.4.2, case 6
	}
	l.fence(x.wire)
	return linkfault.Unknown(line.ErrTimeout)
}

// settleMotion does the same for a motion. That is never cancelled, since EOT
// would stop the motor and strand the card.
func (l *link) settleMotion(x *exchange, decidedAt byte) (reply, error) {
	unknown := linkfault.Unknown(line.ErrTimeout)
	if x.heardNothing() || x.heardOnlyNAK() {
		check := l.fence(x.wire)
		// A card that is elsewhere may have been moved by this very command.
		unmoved := check.showsIdle() && l.position == decidedAt && reply(l.last).succeeded()
		switch {
		case unmoved && x.refused:
			return nil, errResend
		case !l.unfenced:
			// A card at the same place may be the next customer's. Only the
			// caller knows whether the gate was shut.
			return nil, unknown
		case check.overtaken:
			l.fence(x.wire)
			return nil, unknown
		}
	}
	if !x.acked {
		// The ACK may have been lost, with the motor still at work.
		if r, err := x.awaitUnacknowledged(); err == nil {
			return r, nil
		}
	}
	l.fence(x.wire)
	return nil, unknown
}

// fence asks for the status. A reader works in order, so once that is
// answered no earlier reply can follow.
func (l *link) fence(w *line.Wire) exchange {
	x := exchange{link: l, wire: w, command: statusCommand}
	_, _ = x.run(frame.AckWait) // The outcome is in l.unfenced.
	return x
}
