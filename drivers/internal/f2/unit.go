package f2

import (
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// What both models have in common (1.1.1, 1.3, 3.3.8).
const (
	Link      = "F2"
	Addresses = 16
	SAMs      = 5
)

// Rates lists the rates, fastest first.
var Rates = []int{57600, 38400, 19200, 9600}

// FixedRates lists those that only the baud option can choose. No manual has
// it, but real CRT-591 variants have run at 115200.
var FixedRates = []int{115200}

// Traits is how a model differs in the shared commands.
type Traits struct {
	Family    string   // in every firmware string of the model
	Firmwares []string // whose motion codes are known

	// AddressBytes returns the bytes that an address may be on the wire.
	AddressBytes func(addr int) []byte
	// Levels reads st1 and st2.
	Levels func(st1, st2 byte) (stacker, bin drivers.Level)
	// Counters maps each counter's name to its command.
	Counters []Counter
	// MifareLength says that key and value commands carry a length byte.
	MifareLength bool
	// ChangesKeyA says that it has the command of that name.
	ChangesKeyA bool
}

// Unit is the part of a driver that both models share.
type Unit struct {
	// At is the reading position that the card inside was last carried to, as
	// a parameter of the move, or 0. The status does not tell the two apart.
	At byte

	link   link
	traits *Traits
	config drivers.Config

	candidates  []byte // for the address; the first is the likeliest
	found       bool   // whether the first has ever answered
	initialised bool
	bootsSilent bool  // it ignores all but initialise after power-on
	refusal     error // of the last initialise
	refusedAt   time.Time
	gateShut    bool
	info        drivers.Info

	status  drivers.Status
	sampled bool
	samsCut bool
	fault   *drivers.Fault

	sam     int  // the selected socket; 0 if unknown
	powered byte // the command code of the card that may have power; 0 if none
}

// NewUnit returns the unit at conn. It does no I/O.
func NewUnit(conn *line.Conn, config drivers.Config, traits *Traits) *Unit {
	return &Unit{link: link{conn: conn}, traits: traits, config: config, candidates: traits.AddressBytes(config.Addr)}
}

// Do runs a command, and returns its reply's data, which is valid until the
// next command.
func (u *Unit) Do(c Command) ([]byte, error) {
	r, err := u.exchange(c)
	if err != nil {
		return nil, err
	}
	if !r.succeeded() {
		return nil, fault(r.code())
	}
	return r.data(), nil
}

// Harmless runs a command that can be repeated and carries no secret.
func (u *Unit) Harmless(limit time.Duration, cm, pm byte, data ...byte) ([]byte, error) {
	return u.Do(Command{CM: cm, PM: pm, Data: data, Policy: frame.Repeatable, Limit: limit, Sent: line.Plain, Received: line.Plain})
}

func (u *Unit) exchange(c Command) (reply, error) {
	if c.Limit == 0 {
		c.Limit = u.config.Timeout
	}
	u.sampled = false
	r, err := u.link.do(c)
	if err == nil && r.succeeded() {
		u.status, u.sampled = u.readStatus(r.status())
		if u.status.Card != drivers.Inside {
			u.At = 0
		}
	}
	if err == nil && !r.succeeded() && r.code() == codeRestarted {
		// Noted at once: after an initialise whose reply is lost, it will not come again.
		u.info.Fresh, u.bootsSilent = true, false
	}
	return r, err
}

// readStatus follows 2.1.2.
func (u *Unit) readStatus(st [3]byte) (s drivers.Status, ok bool) {
	switch st[0] {
	case '0':
		s.Card = drivers.None
	case '1':
		s.Card = drivers.Gate
	case '2':
		s.Card = drivers.Inside
	default:
		return s, false
	}
	s.Stacker, s.Bin = u.traits.Levels(st[1], st[2])
	return s, true
}

// Status implements [drivers.Reader].
func (u *Unit) Status() (drivers.Status, error) {
	status, err := u.askStatus()
	if err != nil {
		return drivers.Status{}, err
	}
	// Only now, so that a card waiting at the gate is not taken for one left inside.
	if err := u.restoreEntry(); err != nil {
		u.samsCut = status.SAMsCut
		return drivers.Status{}, err
	}
	return status, nil
}

func (u *Unit) askStatus() (drivers.Status, error) {
	u.link.impatient = u.link.conn.Shared()
	_, err := u.Do(statusCommand)
	if err != nil && !linkfault.LinkFailed(err) {
		// It is there, and the verbs that cure its fault must be able to reach it.
		return u.faultyStatus(err), nil
	}
	if err != nil {
		return drivers.Status{}, err
	}
	if status, ok := u.Sample(); ok {
		return status, nil
	}
	return drivers.Status{}, linkfault.Malformed("status")
}

// faultyStatus is the status of a unit that answers the request with an error.
func (u *Unit) faultyStatus(err error) drivers.Status {
	fault, _ := errors.AsType[*drivers.Fault](err)
	if u.fault == nil || *u.fault != *fault {
		u.fault = fault
	}
	status := u.status
	status.Card = drivers.Jammed
	status.Fault = u.fault
	return status
}

// Sample implements [drivers.Sampler].
func (u *Unit) Sample() (drivers.Status, bool) {
	if !u.sampled {
		return drivers.Status{}, false
	}
	status := u.status
	status.SAMsCut, u.samsCut, u.sampled = u.samsCut, false, false
	return status, true
}

// RequireInside fails unless a card is inside. It must precede any command
// that carries a card to a reading position: with an empty channel, a CRT-591
// would take one from its stacker.
func (u *Unit) RequireInside() error {
	status, err := u.Status()
	if err == nil && status.Card != drivers.Inside {
		return drivers.ErrNoCard.With("there is no card inside the reader")
	}
	return err
}

// Close implements [drivers.Reader]. It shuts the gate, so that the reader
// takes no card while nobody is there to give it back.
func (u *Unit) Close() error {
	if u.config.Entry == drivers.EntryOff || !u.trusted() {
		return nil
	}
	return u.sendEntry(drivers.EntryOff)
}
