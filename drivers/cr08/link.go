package cr08

import (
	"bytes"
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

const (
	// maxBareReport is the longest card number sent without a frame: 25
	// decimal digits, a prefix and a suffix.
	maxBareReport = 32
	// reportGap is the silence that ends one, just over a USB adapter's timer.
	reportGap = 20 * time.Millisecond
)

var healthRequest = request{cmd: cmdHealth, harmless: true, limit: frame.AckWait, received: line.Plain}

// link carries requests to the reader, and hands the card numbers that come,
// asked for or not, to the lease.
type link struct {
	conn     *line.Conn
	header   [2]byte
	format   frame.Format
	settings settings
	lease    lease

	// unfenced means that a reply is outstanding, and could be taken for the
	// next request's.
	unfenced bool
	// owed means that the last exchange failed, so that loose bytes may be the
	// rest of its reply.
	owed      bool
	heard     time.Time // when the reader last answered
	out, last []byte    // the last frame sent, and the last reply
}

func (l *link) setHeader(header [2]byte) {
	l.header = header
	l.format = replyFormat(header)
}

// do sends a request once. With nil, it only collects what has come.
func (l *link) do(q *request) (reply, error) {
	return frame.Attempt(l.conn, frame.Once, func(w *line.Wire) (reply, error) { return l.settle(w, q) })
}

// settle keeps the line until the request's outcome is settled.
func (l *link) settle(w *line.Wire, q *request) (reply, error) {
	if _, err := l.await(w, nil, time.Now()); isPortFault(err) {
		return nil, linkfault.Unreachable(err)
	}
	if q == nil {
		return nil, nil
	}
	if q.harmless {
		r, err := l.exchange(w, q)
		return r, unanswered(err)
	}
	if l.unfenced {
		// The reader works in order: once this is answered, no earlier reply can follow.
		if _, err := l.exchange(w, &healthRequest); err != nil {
			return nil, unanswered(err)
		}
	}
	if q.forCard && l.lease.swapped {
		return nil, drivers.ErrCardLost.With("another card has been presented: connect again")
	}
	r, err := l.exchange(w, q)
	if err != nil {
		return nil, linkfault.Unknown(err)
	}
	return r, nil
}

func isPortFault(err error) bool {
	return err != nil && !errors.Is(err, line.ErrTimeout) && !errors.Is(err, frame.ErrDamaged)
}

func unanswered(err error) error {
	switch {
	case err == nil:
		return nil
	case isPortFault(err):
		return linkfault.Unreachable(err)
	}
	return linkfault.ErrSilent
}

func (l *link) exchange(w *line.Wire, q *request) (reply, error) {
	l.unfenced = true
	defer func() { l.owed = l.unfenced }()
	l.out = q.appendFrame(l.out[:0], l.header)
	if err := w.Send(l.out, q.sent.Framed(requestHeaderLen, 1)); err != nil {
		return nil, err
	}
	isQuery := q.harmless && (q.cmd == cmdHealth || q.cmd == cmdSettings)
	r, err := l.await(w, q, w.Deadline(w.Time(len(l.out))+q.limit))
	if err != nil {
		if isQuery {
			w.Unanswered(w.SentUntil())
		}
		return nil, err
	}
	if !q.harmless && l.overruns(w, r) {
		return nil, frame.ErrDamaged
	}
	if isQuery {
		w.Answered(w.SentUntil(), r)
	}
	l.unfenced = false
	l.heard = time.Now()
	return r, nil
}

// overruns reports whether r is followed by its own true checksum. With no end
// marker, an inserted byte passes if it equals that, and leaves it over. This
// sees it only if it has come already: waiting would slow every APDU.
func (l *link) overruns(w *line.Wire, r reply) bool {
	rest := w.Buffered()
	if len(rest) != 1 || !bytes.Contains(r, rest) {
		return false
	}
	rest, _ = w.Peek(2, reportEnd(w)) // More of it would be a report.
	return len(rest) == 1
}

// reportEnd returns when a bare number is over unless another byte has come.
// Nothing is allowed for the link's latency, or two numbers would run together.
func reportEnd(w *line.Wire) time.Time { return time.Now().Add(reportGap + w.Time(1)) }

// await takes in reports until the reply to q comes.
func (l *link) await(w *line.Wire, q *request, deadline time.Time) (reply, error) {
	for {
		if _, err := w.Peek(1, deadline); err != nil {
			return nil, err
		}
		answered, err := l.hear(w, q)
		switch {
		case err != nil:
			return nil, err
		case answered:
			return l.last, nil
		case time.Since(deadline) >= frame.AckWait:
			return nil, line.ErrTimeout // A stream of reports must not hold the exchange open.
		}
	}
}

// hear takes what the buffer begins with, and reports whether it is the reply.
func (l *link) hear(w *line.Wire, q *request) (bool, error) {
	if w.Buffered()[0] != l.header[0] {
		return false, l.hearLoose(w, q)
	}
	b, err := l.format.Peek(w)
	switch {
	case errors.Is(err, frame.ErrDamaged):
		return false, l.hearLoose(w, q)
	case err != nil:
		return false, err
	}
	return l.hearFrame(w, q, b), nil
}

// hearFrame takes a frame, and reports whether it is the reply.
func (l *link) hearFrame(w *line.Wire, q *request, r reply) bool {
	public := line.Secret
	answers := q != nil && r.answers(q)
	if answers {
		public = q.received
		l.last = append(l.last[:0], r...)
	}
	if r.isReport() && r.status() == 0 {
		l.hearFramedNumber(r)
		public = line.Plain
	}
	w.Take(len(r), public.Framed(replyHeaderLen, 1))
	return answers
}

// hearLoose takes the bytes up to the next header or silence: a bare card
// number, a stray byte or two, or else a damaged frame.
func (l *link) hearLoose(w *line.Wire, q *request) error {
	var err error
	b := w.Buffered()
	for err == nil && len(b) <= maxBareReport && !bytes.Contains(b[1:], l.header[:]) {
		b, err = w.Peek(len(b)+1, reportEnd(w))
	}
	if isPortFault(err) {
		return err
	}
	if i := bytes.Index(b[1:], l.header[:]); i >= 0 {
		b = b[:1+i]
	}
	isNumber := false
	if l.settings.bare() && !l.mayBeReply(b, q) {
		isNumber = l.hearBareNumber(b)
	}
	switch {
	case isNumber && (q == nil || q.harmless):
		w.Take(len(b), line.Plain)
	case isNumber || len(b) <= frame.MaxJunk:
		w.Take(len(b), line.Secret)
	default:
		_ = w.Drain(frame.Quiet, w.Deadline(frame.AckWait)) // The next step meets any fault again.
		return frame.ErrDamaged
	}
	return nil
}

// mayBeReply tells a damaged reply from a bare number, which may be any bytes.
// One fault leaves two of the three that a reply starts with.
func (l *link) mayBeReply(b []byte, q *request) bool {
	if l.owed || q == nil {
		return l.owed
	}
	found := 0
	for _, c := range [...]byte{l.header[0], l.header[1], q.cmd} {
		if bytes.IndexByte(b[:min(len(b), 4)], c) >= 0 {
			found++
		}
	}
	return found >= 2
}
