package probe

import (
	"errors"
	"os"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/line"
)

// initialiseTime is how long a unit that has acknowledged a call may take over it.
const initialiseTime = 8 * time.Second

var errTimeUp = errors.New("the search has taken too long")

// listener is a port that notes what it hears, and fails once its time is up.
type listener struct {
	line.Port
	heard Heard
	round round // that is under way

	echo       echo
	count      int       // of the bytes heard that were no echo
	firstHeard time.Time // since the call began
	last       byte      // the newest byte heard

	end        time.Time // of the whole search
	silenceEnd time.Time // by when a first byte must have come; zero if that is the driver's affair
	fault      error     // of the port
}

var _ line.Port = (*listener)(nil)

func newListener(port line.Port) *listener { return &listener{Port: port} }

// allow lets the search go on for at least that long from now.
func (l *listener) allow(d time.Duration) {
	if end := time.Now().Add(d); end.After(l.end) {
		l.end = end
	}
}

func (l *listener) isOver() bool { return l.fault != nil || !time.Now().Before(l.end) }

func (l *listener) listenFor(r round) { l.round = r }

// limit returns when the port stops working.
func (l *listener) limit() time.Time {
	if !l.silenceEnd.IsZero() && l.silenceEnd.Before(l.end) {
		return l.silenceEnd
	}
	return l.end
}

func (l *listener) SetReadDeadline(deadline time.Time) error {
	if deadline.After(l.limit()) {
		deadline = l.limit()
	}
	return l.note(l.Port.SetReadDeadline(deadline))
}

func (l *listener) SetBaud(baud int) error { return l.note(l.Port.SetBaud(baud)) }

func (l *listener) Write(b []byte) (int, error) {
	if !time.Now().Before(l.limit()) {
		return 0, errTimeUp
	}
	l.echo.expect(b)
	n, err := l.Port.Write(b)
	return n, l.note(err)
}

func (l *listener) Read(b []byte) (int, error) {
	if !time.Now().Before(l.limit()) {
		return 0, errTimeUp
	}
	n, err := l.Port.Read(b)
	for _, c := range b[:n] {
		l.hear(c)
	}
	return n, l.note(err)
}

// note remembers a fault of the port, and returns it.
func (l *listener) note(err error) error {
	if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		l.fault = err
	}
	return err
}

func (l *listener) hear(c byte) {
	if l.echo.explains(c) {
		l.heard.echoed = l.echo.proven
		return
	}
	l.count++
	l.last = c
	l.heard.add(c, l.round)
	if l.firstHeard.IsZero() {
		l.firstHeard = time.Now()
	}
	l.silenceEnd = time.Time{}
}

// beginCall readies the port for frames that no driver sends.
func (l *listener) beginCall(baud int) {
	_ = l.SetBaud(baud) // A fault is noted, and ends the search.
	l.firstHeard = time.Time{}
}

// hears reports whether anything but an echo comes within that time.
func (l *listener) hears(wait time.Duration) bool {
	if l.SetReadDeadline(time.Now().Add(wait)) != nil {
		return false
	}
	var discard [64]byte
	before := l.count
	for l.count == before {
		if _, err := l.Read(discard[:]); err != nil {
			break
		}
	}
	return l.count > before
}

// awaitQuiet discards what comes until nothing has for that long, or until
// the noise has outlasted any reply.
func (l *listener) awaitQuiet(quiet time.Duration) {
	giveUp := time.Now().Add(time.Second + quiet)
	for time.Now().Before(giveUp) {
		if !l.hears(quiet) {
			break
		}
	}
}

// awaitEnd lets a unit finish what it was called with. After an ACK it may be
// initialising, and would ignore its driver meanwhile.
func (l *listener) awaitEnd(quiet time.Duration) {
	l.awaitQuiet(quiet)
	if l.last == ack && l.hears(initialiseTime) {
		l.awaitQuiet(quiet)
	}
}
