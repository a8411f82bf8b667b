package machine

import (
	"fmt"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// SAMSocket is one socket, with the firmware's session on it.
type SAMSocket struct {
	CPUSession
	card     *card.Card
	supplied card.Voltage
}

// Empty reports whether the socket has no card.
func (s *SAMSocket) Empty() bool { return s.card == nil }

// ResetSAM is a cold reset on a socket, which gets the voltage even if it is empty.
func (u *Unit) ResetSAM(s *SAMSocket, supply Supply) (atr []byte, ok bool) {
	s.supplied |= supply.Voltage
	return u.coldReset(&s.CPUSession, s.card, supply)
}

// PowerOffSAMs cuts the power of every socket.
func (u *Unit) PowerOffSAMs() {
	for i := range u.SAMs {
		u.SAMs[i].PowerOff()
	}
}

// SocketSupplied returns the set of voltages that socket n, counted from 1,
// has ever been given, with a card in it or not. It panics if there is no such socket.
func (r *Reader) SocketSupplied(n int) card.Voltage {
	r.lock()
	defer r.unlock()
	return r.unit.SAMs[n-1].supplied
}

// PutSAM fits a card into socket n, counted from 1.
func (r *Reader) PutSAM(n int, c *card.Card) error {
	r.lock()
	defer r.unlock()
	socket, err := r.unit.socket(n)
	switch {
	case err != nil:
		return err
	case socket.card != nil:
		return fmt.Errorf("SAM socket %d: %w", n, ErrOccupied)
	}
	if _, ok := c.Contact.(*card.CPU); !ok {
		return fmt.Errorf("a SAM must be a CPU card with contacts, not %s", c.Kind)
	}
	socket.card = c
	r.unit.tellMoved(c, Outside, InSocket, ByHand)
	return nil
}

// RemoveSAM empties socket n, counted from 1.
func (r *Reader) RemoveSAM(n int) (*card.Card, error) {
	r.lock()
	defer r.unlock()
	socket, err := r.unit.socket(n)
	switch {
	case err != nil:
		return nil, err
	case socket.card == nil:
		return nil, fmt.Errorf("SAM socket %d: %w", n, ErrNoCard)
	}
	c := socket.card
	c.PowerOff() // nothing tells the firmware, which finds out at its next APDU
	socket.card = nil
	r.unit.tellMoved(c, InSocket, Outside, ByHand)
	return c, nil
}

func (u *Unit) socket(n int) (*SAMSocket, error) {
	if n < 1 || n > len(u.SAMs) {
		return nil, fmt.Errorf("no SAM socket %d: this %s has %d", n, u.Config.Model, len(u.SAMs))
	}
	return &u.SAMs[n-1], nil
}
