package line

import (
	"errors"
	"fmt"
	"os"
	"time"
)

const (
	// MaxPeek is the most that a wire buffers; no frame is longer.
	MaxPeek = 1024

	// bufferSize has room for a frame, a read, and what the echo has held back.
	bufferSize = 3 * MaxPeek

	// maxBurst is the most bytes that a UART is taken to collect before it
	// hands any over.
	maxBurst = 256

	// flushLimit is how long bytes may keep coming before they count as noise.
	flushLimit = 50 * time.Millisecond

	// leaveTime is how long an adapter may take to begin sending.
	leaveTime = 5 * time.Millisecond
)

var errNoise = errors.New("the line carries constant noise")

// Wire is a line during one exchange. It never shows the line's echo.
//
// A driver names only the time that the reader may take. The wire adds what
// the link takes, in [Wire.Deadline] and in every wait for a gap.
type Wire struct {
	member    *Member       // whose turn it is
	allowance time.Duration // for the link's round trip

	port  Port
	baud  int   // 0 if the port has to be set up
	fault error // why there is no port
	echo  echo

	sentUntil time.Time // when the last byte sent has left, or will have
	heardAt   time.Time // when bytes last came, or else the port was opened
	burst     int       // how many came then

	heardSinceSend bool

	raw        [MaxPeek]byte
	buf        [bufferSize]byte
	start, end int // of the bytes received and not yet taken
}

// prepare opens the port if need be, and sets it to the member's rate.
func (w *Wire) prepare(m *Member, allowance time.Duration) error {
	if w.port == nil {
		l := m.line()
		port, err := m.registry.open(l.path, m.claim.RS485)
		if err != nil {
			return classifyOpen(err)
		}
		*w = Wire{port: port, heardAt: time.Now()}
		l.open.Store(true)
	}
	w.member = m
	w.allowance = allowance
	setFrugal(w.port, m.purpose != forApplication)
	if w.baud == m.baud {
		return nil
	}
	// Bytes that are still leaving would be garbled by another rate.
	time.Sleep(time.Until(w.sentUntil.Add(leaveTime)))
	if err := w.port.SetBaud(m.baud); err != nil {
		return w.fail(err)
	}
	w.baud = m.baud
	return nil
}

// Time returns how long n bytes take on the line.
func (w *Wire) Time(n int) time.Duration { return wireTime(n, w.baud) }

// Deadline returns by when something must have come, if the reader may take
// the length of wait for it from now.
func (w *Wire) Deadline(wait time.Duration) time.Time {
	return time.Now().Add(wait + w.allowance)
}

// Send writes b, and does not wait for it to leave.
func (w *Wire) Send(b []byte, visible Visible) error {
	if w.fault != nil {
		return w.fault
	}
	w.record('>', b, visible)
	w.member.load.sent = true
	w.heardSinceSend = false
	now := time.Now()
	w.sentUntil = now.Add(w.Time(len(b)))
	w.member.nap.noteSent(now)
	if w.echo.seen || !w.member.online {
		w.echo.expect(b, w.sentUntil.Add(w.allowance+slowAllowance))
	} else {
		w.echo.forget() // The reader was found and no echo came, so none will.
	}
	if _, err := w.port.Write(b); err != nil {
		return w.fail(err)
	}
	return nil
}

// SentUntil returns when the bytes of the last Send have left, or will have.
func (w *Wire) SentUntil() time.Time { return w.sentUntil }

// Peek waits until n bytes have come, and returns all that have, without
// taking them. They stay valid until the next Peek.
func (w *Wire) Peek(n int, deadline time.Time) ([]byte, error) {
	for w.end-w.start < n {
		if err := w.fill(deadline); err != nil {
			return w.Buffered(), err
		}
	}
	return w.Buffered(), nil
}

// PeekOn is Peek within a frame. It gives up once the reader has paused for the
// length of gap, or if the bytes only trickle.
func (w *Wire) PeekOn(n int, gap time.Duration) ([]byte, error) {
	began := time.Now()
	for w.end-w.start < n {
		if time.Since(began) > 2*(w.Time(n)+w.allowance)+10*gap {
			return w.Buffered(), ErrTimeout
		}
		// A UART may hand over nothing until it has all the bytes still due.
		due := min(n-(w.end-w.start), maxBurst)
		if err := w.fill(w.Deadline(gap + w.Time(due))); err != nil {
			return w.Buffered(), err
		}
	}
	return w.Buffered(), nil
}

// Buffered returns what has been read and not taken.
func (w *Wire) Buffered() []byte { return w.buf[w.start:w.end] }

// IsSpliced reports whether a byte was taken for the echo of a control character
// from among the next n. A whole frame never has one inside it, so that byte was
// the frame's own, or the two have collided.
func (w *Wire) IsSpliced(n int) bool {
	before := len(w.Buffered()) - w.echo.sinceControl
	return before > 0 && before < n
}

// Take consumes n buffered bytes.
func (w *Wire) Take(n int, visible Visible) {
	w.record('<', w.Buffered()[:n], visible)
	w.start += n
}

// Flush discards what has arrived since the last exchange, and waits for nothing.
func (w *Wire) Flush() error {
	err := w.discard(time.Now, time.Now().Add(flushLimit))
	if errors.Is(err, ErrTimeout) {
		return errNoise
	}
	return err
}

// Drain discards input until the reader has been silent for the length of
// quiet. It gives up at the deadline with [ErrTimeout], so that noise cannot
// hold it.
func (w *Wire) Drain(quiet time.Duration, deadline time.Time) error {
	// A UART that has just handed over a burst may be collecting another as long.
	next := func() time.Time { return w.Deadline(quiet + w.Time(min(w.burst, maxBurst))) }
	return w.discard(next, deadline)
}

// discard drops input until none comes by the time that next returns.
func (w *Wire) discard(next func() time.Time, deadline time.Time) error {
	for {
		w.Take(w.end-w.start, Secret)
		err := w.fill(next())
		switch {
		case errors.Is(err, ErrTimeout):
			return nil
		case err != nil:
			return err
		case time.Now().After(deadline):
			w.Take(w.end-w.start, Secret)
			return ErrTimeout
		}
	}
}

// fill adds at least one byte to the buffer, which must hold no more than MaxPeek.
func (w *Wire) fill(deadline time.Time) error {
	if w.fault != nil {
		return w.fault
	}
	w.end = copy(w.buf[:], w.Buffered())
	w.start = 0
	if end := w.member.nap.end(); !end.IsZero() && end.Before(deadline) {
		sleepFrugally(w.port, end)
	}
	if err := w.port.SetReadDeadline(deadline); err != nil {
		return w.fail(err)
	}
	for {
		n, err := w.port.Read(w.raw[:])
		timedOut := n == 0 && errors.Is(err, os.ErrDeadlineExceeded)
		news := w.buf[w.end:w.end]
		switch {
		case n > 0:
			news = w.echo.strip(news, w.raw[:n])
		case timedOut:
			news = w.echo.giveUp(news)
		default:
			return w.fail(err)
		}
		if len(news) > 0 {
			w.end += len(news)
			w.noteHeard(len(news))
			return nil
		}
		if timedOut {
			return ErrTimeout
		}
	}
}

func (w *Wire) noteHeard(n int) {
	m := w.member
	w.heardAt = time.Now()
	m.nap.noteHeard(w.heardAt)
	w.burst = n
	w.heardSinceSend = true
	m.line().bursts.Add(1)
	m.heardOnce.Do(func() { close(m.heard) })
}

// fail closes the port, which the next exchange reopens.
func (w *Wire) fail(cause error) error {
	l := w.member.line()
	l.closePort()
	l.tellPortLost()
	w.fault = fmt.Errorf("%w: %w", ErrLost, cause)
	return w.fault
}

func (w *Wire) record(direction byte, b []byte, visible Visible) {
	if len(b) == 0 {
		return
	}
	m := w.member
	// What a search hears is mostly noise, which must not put the next one off.
	if direction == '>' || m.purpose != forSearch {
		m.load.bytes += len(b)
	}
	m.traffic.add(direction, b, visible)
}
