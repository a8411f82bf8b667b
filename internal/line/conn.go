package line

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"
)

var (
	errSevered     = errors.New("the port was lost")
	errInterrupted = errors.New("the reader is being closed")
)

// Conn is one unit's place on a line. Its calls must not overlap, except
// Interrupt and Reserve.
type Conn struct {
	registry    *Registry
	line        *line
	claim       Claim
	granted     chan struct{}
	reservation chan struct{}
	interrupted atomic.Bool

	exchanges uint
	baud      int // of the next exchange
	lastGood  int // at which the unit last answered

	online  bool // it answers, which fixes the line's rate
	severed bool // the port has failed since it came online

	errand       errand
	reserved     bool          // it has the line already
	bytes        int           // on the wire since the poll began
	held, before time.Duration // how long this poll, and the last, had the line
	cost         time.Duration // of the last poll
	searched     time.Time     // when the last search ended
}

// Begin waits for the line and returns it open, at the unit's rate, for one
// exchange. The caller must [Wire.End] it.
func (t *Conn) Begin() (*Wire, error) {
	if t.interrupted.Load() {
		return nil, errInterrupted
	}
	if !t.reserved {
		t.line.turns.take(t.errand, t.granted)
	}
	t.reserved = false
	begun := false
	defer func() { // a panicking port must not keep the line from the other units
		if !begun {
			t.line.turns.release()
		}
	}()
	if err := t.followLine(); err != nil {
		return nil, err
	}
	w := &t.line.wire
	if err := w.begin(t); err != nil {
		return nil, fmt.Errorf("cannot open %s: %w", t.line.path, err)
	}
	begun = true
	t.exchanges++
	return w, nil
}

// followLine keeps a searching unit to the rate at which another answers.
func (t *Conn) followLine() error {
	t.line.mu.Lock()
	defer t.line.mu.Unlock()
	if t.severed {
		return errSevered
	}
	if baud := t.othersRate(); baud != 0 && !t.online {
		t.baud = baud
	}
	return nil
}

func (t *Conn) othersRate() int {
	for _, other := range t.line.conns {
		if other != t && other.online {
			return other.lastGood
		}
	}
	return 0
}

// Rates returns those of a model's rates that are worth trying now, the
// likeliest first.
func (t *Conn) Rates(all []int) []int {
	t.line.mu.Lock()
	defer t.line.mu.Unlock()
	if t.claim.Baud != 0 {
		return []int{t.claim.Baud}
	}
	if baud := t.othersRate(); baud != 0 {
		return []int{baud}
	}
	if i := slices.Index(all, t.lastGood); i > 0 {
		return slices.Concat(all[i:i+1], all[:i], all[i+1:])
	}
	return all
}

// SetRate sets the rate of the exchanges that follow.
func (t *Conn) SetRate(baud int) { t.baud = baud }

// Exchanges counts those begun so far.
func (t *Conn) Exchanges() uint { return t.exchanges }

// Rate returns the rate of the last exchange.
func (t *Conn) Rate() int { return t.baud }

// CheckRate says why the unit must not be told to store this rate, if so.
func (t *Conn) CheckRate(baud int) error {
	if t.claim.Baud != 0 && baud != t.baud {
		return fmt.Errorf("DEVICENAME fixes the rate, so the reader would be lost: remove baud=%d first", t.baud)
	}
	return nil
}

// SetOnline records whether the unit answers at the current rate. While it
// does, no unit of the line searches, and a fault of the port fails all its
// exchanges: what comes back under the same name may be another device.
func (t *Conn) SetOnline(online bool) {
	t.line.mu.Lock()
	defer t.line.mu.Unlock()
	if online && !t.online && t.othersRate() != 0 {
		t.baud = t.othersRate() // two were found at once; the first decides
	}
	t.online, t.severed = online, false
	if online {
		t.lastGood = t.baud
	}
}

// Shared reports whether other units are configured on the line.
func (t *Conn) Shared() bool {
	t.line.mu.Lock()
	defer t.line.mu.Unlock()
	return len(t.line.conns) > 1
}

// Interrupt makes exchanges fail before they begin, or lets them run again.
// It cuts a long search short.
func (t *Conn) Interrupt(on bool) { t.interrupted.Store(on) }

// Close gives up the unit's place.
func (t *Conn) Close() {
	t.Interrupt(true)
	t.registry.detach(t)
}

// sever tells the answering units that the port has failed.
func (l *line) sever() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, t := range l.conns {
		t.severed = t.online
	}
}
