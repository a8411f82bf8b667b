package line

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// Conn is what a driver sees of its line.
type Conn struct{ member *Member }

// Exchange waits for the line's turn, and calls talk with the port open and at
// the reader's rate. It returns an error only if it could not call talk.
func (c *Conn) Exchange(talk func(*Wire)) error {
	m := c.member
	if m.interrupted.Load() {
		return errInterrupted
	}
	var err error
	m.withTurn(func() { err = m.exchange(talk) })
	return err
}

// Hold keeps the line for one turn across all the exchanges of f.
func (c *Conn) Hold(f func()) { c.member.Hold(f) }

// Turn names one turn on the line. The zero value names none.
type Turn uint64

// Turn returns the turn of the latest exchange.
func (c *Conn) Turn() Turn { return c.member.turn }

// StillIn reports whether the line has been kept since an exchange of that
// turn, so that the next exchange will follow it without a wait.
func (c *Conn) StillIn(turn Turn) bool {
	return c.member.hasTurn && c.member.turn == turn
}

// FindRate sets each of the model's rates that is worth trying now, and calls
// try, until that returns anything but [ErrSilent].
func (c *Conn) FindRate(rates []int, try func(rate int) error) error {
	var err error
	for _, rate := range c.Rates(rates) {
		c.SetRate(rate)
		err = try(rate)
		if !errors.Is(err, ErrSilent) {
			break
		}
	}
	return err
}

// Rates returns those of a model's rates that are worth trying now, the
// likeliest first.
func (c *Conn) Rates(all []int) []int {
	m := c.member
	l := m.line()
	l.mu.Lock()
	defer l.mu.Unlock()
	if m.claim.Baud != 0 {
		return []int{m.claim.Baud}
	}
	if baud := m.othersRateLocked(); baud != 0 {
		return []int{baud}
	}
	if !SetsRate(m.claim.Path) {
		return all[:1] // Any will do, and the factory's is the best guess for the timing.
	}
	if i := slices.Index(all, cmp.Or(m.lastGood, m.likely)); i > 0 {
		return slices.Concat(all[i:i+1], all[:i], all[i+1:])
	}
	return all
}

// SetRate sets the rate of the exchanges that follow.
func (c *Conn) SetRate(baud int) { c.member.baud = baud }

// Rate returns the rate of the last exchange.
func (c *Conn) Rate() int { return c.member.baud }

// CheckRate says why the reader must not be told to store this rate, if so.
func (c *Conn) CheckRate(baud int) error {
	m := c.member
	switch {
	case baud == m.baud:
		return nil
	case !SetsRate(m.claim.Path):
		return errors.New("the device server fixes the rate, so the reader would be lost: change it over rfc2217:// or a serial port")
	case m.claim.Baud != 0:
		return fmt.Errorf("DEVICENAME fixes the rate, so the reader would be lost: remove baud=%d first", m.baud)
	}
	return nil
}

// Shared reports whether other readers are configured on the line.
func (c *Conn) Shared() bool { return c.member.line().count() > 1 }

// CountRepair records that a reply came only after something was sent again.
func (c *Conn) CountRepair() { c.member.repaired.Add(1) }

// CountUnknown records that a command may or may not have run.
func (c *Conn) CountUnknown() { c.member.unknown.Add(1) }
