package line

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// Member is a reader's place on a line, as its scheduler sees it.
type Member struct {
	registry *Registry
	place    atomic.Pointer[line] // it changes only while the reader is not online
	claim    Claim
	conn     Conn
	traffic  traffic

	interrupted, echoes          atomic.Bool
	exchanges, repaired, unknown atomic.Uint64

	heard     chan struct{}
	heardOnce sync.Once

	// A poll waits for its turn without the reader's lock, so it needs a
	// channel of its own.
	granted, pollGranted chan struct{}

	// The reader's lock guards these.
	purpose purpose // of the next turn
	hasTurn bool
	turn    Turn          // the current one, or else the last
	waited  time.Duration // for all its turns, other than those of polls
	baud    int           // of the next exchange
	likely  int           // the rate to try first, until the reader has been found
	load    load
	nap     nap
	search  search
	trip    roundTrip

	// Changing these takes the line's mutex as well.
	online   bool // the reader answers, which fixes the line's rate
	lastGood int  // the rate at which it last answered

	// The line's mutex alone guards this.
	portLost bool // the port has failed since the reader came online
}

func (m *Member) line() *line { return m.place.Load() }

// Conn returns the face that the reader's driver gets. It needs no lock.
func (m *Member) Conn() *Conn { return &m.conn }

// Rate returns the rate of the last exchange.
func (m *Member) Rate() int { return m.baud }

// TryFirst names the rate that the first search should begin with.
func (m *Member) TryFirst(baud int) { m.likely = baud }

// Hold waits for the line, and keeps it for one turn across all the exchanges
// of f. Inside another Hold or a poll, it goes on in the same turn.
func (m *Member) Hold(f func()) { m.withTurn(f) }

func (m *Member) withTurn(f func()) {
	if m.hasTurn {
		f()
		return
	}
	turns := &m.line().turns
	asked := time.Now()
	turns.take(m.purpose, m.granted)
	defer turns.release()
	m.waited += time.Since(asked)
	m.inTurn(f)
}

// Waited returns how long the reader's commands have waited for the line in all.
func (m *Member) Waited() time.Duration { return m.waited }

// inTurn runs f in a turn that the caller has just taken.
func (m *Member) inTurn(f func()) {
	m.turn++
	m.hasTurn = true
	defer func() { m.hasTurn = false }()
	f()
}

// exchange needs the turn.
func (m *Member) exchange(talk func(*Wire)) error {
	allowance, err := m.followLine()
	if err != nil {
		return err
	}
	l := m.line()
	if err := l.wire.prepare(m, allowance); err != nil {
		return fmt.Errorf("cannot open %s: %w", m.claim.Path, err)
	}
	m.exchanges.Add(1)
	began := time.Now()
	talk(&l.wire)
	m.load.held += time.Since(began)
	m.echoes.Store(l.wire.echo.seen)
	return nil
}

// followLine keeps a reader that is being searched for to the rate at which
// another answers, and returns the next exchange's allowance for the link.
func (m *Member) followLine() (time.Duration, error) {
	l := m.line()
	l.mu.Lock()
	defer l.mu.Unlock()
	if m.portLost {
		return 0, ErrLost
	}
	if m.online {
		return m.allowanceLocked(false), nil
	}
	if baud := m.othersRateLocked(); baud != 0 {
		m.baud = baud
	}
	patient := m.search.nextIsPatient()
	return m.allowanceLocked(patient), nil
}

// othersRateLocked returns the rate at which another reader answers, or 0.
func (m *Member) othersRateLocked() int {
	for _, other := range m.line().members {
		if other != m && other.online {
			return other.lastGood
		}
	}
	return 0
}

// SetOnline records whether the reader answers at the current rate. While it
// does, no reader of the line tries another rate, and a fault of the port fails
// all its exchanges: what comes back under the same name may be another device.
func (m *Member) SetOnline(online bool) {
	l := m.line()
	l.mu.Lock()
	defer l.mu.Unlock()
	if baud := m.othersRateLocked(); baud != 0 && online && !m.online {
		m.baud = baud // Two were found at once, and the first decides.
	}
	m.online = online
	m.portLost = false
	if online {
		m.lastGood = m.baud
	}
}

// Counts tells of a link's health since the reader was attached.
type Counts struct {
	Exchanges uint64
	Repaired  uint64 // replies that came only after something was sent again
	Unknown   uint64 // commands that may or may not have run
}

// Counts needs no lock.
func (m *Member) Counts() Counts {
	return Counts{Exchanges: m.exchanges.Load(), Repaired: m.repaired.Load(), Unknown: m.unknown.Load()}
}

// Heard returns a channel that is closed once the first byte has come in one of
// the reader's exchanges, other than the line's echo. It needs no lock.
func (m *Member) Heard() <-chan struct{} { return m.heard }

// Interrupt makes exchanges fail before they begin, or lets them run again.
// It cuts a long search short, and needs no lock.
func (m *Member) Interrupt(on bool) { m.interrupted.Store(on) }

// Close gives up the reader's place.
func (m *Member) Close() {
	m.Interrupt(true)
	m.registry.detach(m)
}
