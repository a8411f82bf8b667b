package line

import (
	"errors"
	"fmt"
	"os"
	"time"
)

// MaxPeek is the most that a wire buffers; no frame is longer.
const MaxPeek = 1024

// Wire is a line during one exchange.
type Wire struct {
	member *Member // whose turn it is
	port   Port
	baud   int
	fault  error // why there is no port

	buf        [2 * MaxPeek]byte
	start, end int // of the bytes received and not yet taken
}

// prepare opens the port if need be, and sets it to the member's rate.
func (w *Wire) prepare(m *Member) error {
	w.member = m
	if w.port == nil {
		port, err := m.registry.open(m.line.path, m.claim.RS485)
		if err != nil {
			return classifyOpen(err)
		}
		*w = Wire{member: m, port: port}
	}
	if w.baud != m.baud {
		if err := w.port.SetBaud(m.baud); err != nil {
			return w.fail(err)
		}
		w.baud = m.baud
	}
	return nil
}

// Time returns how long n bytes take on the line.
func (w *Wire) Time(n int) time.Duration { return wireTime(n, w.baud) }

// Send writes b, and does not wait for it to leave.
func (w *Wire) Send(b []byte, visible Visible) error {
	if w.fault != nil {
		return w.fault
	}
	w.record('>', b, visible)
	if _, err := w.port.Write(b); err != nil {
		return w.fail(err)
	}
	return nil
}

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

// PeekOn is Peek within a frame: it gives up once no byte has come for the
// length of gap, or if they only trickle.
func (w *Wire) PeekOn(n int, gap time.Duration) ([]byte, error) {
	for began := time.Now(); w.end-w.start < n; {
		if time.Since(began) > 2*w.Time(n)+10*gap {
			return w.Buffered(), ErrTimeout
		}
		if err := w.fill(time.Now().Add(gap + w.Time(1))); err != nil {
			return w.Buffered(), err
		}
	}
	return w.Buffered(), nil
}

// Buffered returns what has been read and not taken.
func (w *Wire) Buffered() []byte { return w.buf[w.start:w.end] }

// Take consumes n buffered bytes.
func (w *Wire) Take(n int, visible Visible) {
	w.record('<', w.Buffered()[:n], visible)
	w.start += n
}

// Drain discards input until none has come for the length of quiet. It gives
// up at the deadline with [ErrTimeout], so that noise cannot hold it.
func (w *Wire) Drain(quiet time.Duration, deadline time.Time) error {
	for {
		w.Take(w.end-w.start, Secret)
		err := w.fill(time.Now().Add(quiet))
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

func (w *Wire) fill(deadline time.Time) error {
	if w.fault != nil {
		return w.fault
	}
	w.start, w.end = 0, copy(w.buf[:], w.Buffered())
	if err := w.port.SetReadDeadline(deadline); err != nil {
		return w.fail(err)
	}
	n, err := w.port.Read(w.buf[w.end:])
	switch {
	case n > 0:
		w.end += n
		w.member.heardOnce.Do(func() { close(w.member.heard) })
		return nil
	case errors.Is(err, os.ErrDeadlineExceeded):
		return ErrTimeout
	}
	return w.fail(err)
}

// fail closes the port, which the next exchange reopens.
func (w *Wire) fail(cause error) error {
	w.closePort()
	w.fault = fmt.Errorf("%w: %w", ErrLost, cause)
	w.member.line.losePort()
	return w.fault
}

func (w *Wire) closePort() {
	if w.port != nil {
		_ = w.port.Close() // it has failed already, or is no longer wanted
		w.port = nil
	}
}

func (w *Wire) record(direction byte, b []byte, visible Visible) {
	if len(b) > 0 {
		w.member.load.bytes += len(b)
		w.member.traffic.add(direction, b, visible)
	}
}
