package f2

import (
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Unit is the part of a driver that all models share.
type Unit struct {
	link   link
	traits *Traits
	config drivers.Config

	// Finding it, in connect.go.
	candidates  []byte    // for the address byte, the likeliest first
	found       bool      // the first candidate has answered
	bootsSilent bool      // it ignores all but initialise after power-on
	isSilent    bool      // the last command got no reply
	excusedTill time.Time // its silence may only mean that a card is coming in

	// Initialising it, in initialise.go.
	initialised   bool
	refusal       *refusal // of the last initialise, or nil
	mustReconnect bool     // it has been initialised since the last Connect
	isUnready     bool     // the last Connect failed, since it refuses to initialise and gives no status
	info          drivers.Info
	firmware      *Firmware // nil if its codes are not known

	sighting sighting
	gateShut bool // it may be shut though it should be open
	at       byte // the move that took the card to where it rests inside, or 0
	sam      int  // the selected socket; 0 if unknown
	powered  byte // the command code of the card that may have power; 0 if none

	namesSocket bool // its SAM status has been seen to name the selected socket
}

var (
	_ drivers.Sampler    = (*Unit)(nil)
	_ drivers.Mover      = (*Unit)(nil)
	_ drivers.Gatekeeper = (*Unit)(nil)
	_ drivers.Resetter   = (*Unit)(nil)
	_ drivers.Sensing    = (*Unit)(nil)
	_ drivers.Counting   = (*Unit)(nil)
	_ drivers.Antenna    = (*Unit)(nil)
	_ drivers.Raw        = (*Unit)(nil)
)

// NewUnit returns the unit at conn. It does no I/O.
func NewUnit(conn *line.Conn, config drivers.Config, traits *Traits) *Unit {
	return &Unit{
		link:       link{conn: conn},
		traits:     traits,
		config:     config,
		candidates: traits.AddressBytes(config.Addr),
		sighting:   sighting{status: drivers.Status{Card: drivers.None}},
	}
}

// Do runs a command, and returns its reply's data, which is valid until the
// next command.
func (u *Unit) Do(c Command) ([]byte, error) {
	r, err := u.exchange(c)
	switch {
	case err != nil:
		return nil, err
	case r.succeeded():
		return r.data(), nil
	case r.code() == codeRestarted && u.refusal != nil:
		// It has not restarted again. It is still waiting for an initialise that works.
		return nil, u.refusal.fault
	}
	return nil, faultOf(r.code())
}

// Harmless runs a command that can be repeated and carries no secret.
func (u *Unit) Harmless(limit time.Duration, cm, pm byte, data ...byte) ([]byte, error) {
	return u.Do(Command{
		CM: cm, PM: pm, Data: data, Policy: frame.Repeatable, Limit: limit,
		Sent: line.Plain, Received: line.Plain,
	})
}

// Hold keeps the line for all the commands of f.
func (u *Unit) Hold(f func()) { u.link.conn.Hold(f) }

// exchange runs a command, and notes what its outcome says about the unit.
func (u *Unit) exchange(c Command) (reply, error) {
	if c.Limit == 0 {
		c.Limit = u.config.Timeout
	}
	u.sighting.forget()
	r, err := u.link.do(c)
	if err != nil {
		u.noteSilence(c)
		return nil, err
	}
	u.isSilent = false
	if r.succeeded() {
		u.noteStatus(c, r.status())
	} else if r.code() == codeRestarted {
		u.noteRestart()
	}
	return r, nil
}

// Close implements [drivers.Reader]. It shuts the gate, so that the reader
// takes no card while nobody is there to give it back.
func (u *Unit) Close() error {
	if u.config.Entry != drivers.EntryOn || u.firmware == nil {
		return nil
	}
	return u.sendEntry(drivers.EntryOff)
}

// ifAnswered runs a harmless query. A unit that refuses it gives nil.
func (u *Unit) ifAnswered(cm, pm byte) ([]byte, error) {
	data, err := u.Harmless(frame.StatusLimit, cm, pm)
	return data, linkfault.IgnoreRefusal(err)
}
