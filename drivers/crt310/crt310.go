package crt310

import (
	"cmp"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/decline"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// rates has the factory's first. Only later firmware has 57600.
var rates = []int{9600, 38400, 19200, 57600, 4800, 2400, 1200}

// Model describes the CRT-310.
var Model = drivers.Model{
	Name:        "crt310",
	Vendor:      "Creator",
	Product:     "CRT-310",
	Link:        "CRT-310",
	Rates:       rates,
	SAMs:        8,
	Kinds:       slices.Concat([]drivers.Kind{drivers.CPU, drivers.MifareMini, drivers.Mifare1K, drivers.Mifare4K}, memoryKinds),
	Interfaces:  []drivers.Interface{drivers.Contact, drivers.Contactless},
	Voltages:    []drivers.Voltage{drivers.Volts5},
	SAMVoltages: []drivers.Voltage{drivers.Volts5, drivers.Volts3, drivers.Volts18},
	Entries:     []drivers.Entry{drivers.EntryOn, drivers.EntryOff, drivers.EntryMagstripe, drivers.EntrySignal},
	Open:        open,
	Probe:       probe,
}

type reader struct {
	link        link
	timeout     time.Duration
	motionLimit time.Duration
	scratch     []byte // for building an APDU command without allocating

	info  drivers.Info
	known bool // it has been connected before
	lent  bool // it is silent for the sake of a third party on its line (8.9)

	// unready is why it has to be reset and set up, or nil.
	unready  error
	restarts restartWatch

	// A restart undoes these settings.
	entry entry
	stop  drivers.Place

	sighting  sighting
	tracks    trackBuffer
	resetForm resetForm
	samsInUse uint8 // a bit for each socket
}

var (
	_ drivers.Reader         = (*reader)(nil)
	_ drivers.Mover          = (*reader)(nil)
	_ drivers.Puller         = (*reader)(nil)
	_ drivers.Clearer        = (*reader)(nil)
	_ drivers.Stopper        = (*reader)(nil)
	_ drivers.Gatekeeper     = (*reader)(nil)
	_ drivers.RearGatekeeper = (*reader)(nil)
	_ drivers.StripeReader   = (*reader)(nil)
	_ drivers.Resetter       = (*reader)(nil)
	_ drivers.Sensing        = (*reader)(nil)
	_ drivers.Lamp           = (*reader)(nil)
	_ drivers.SerialWriter   = (*reader)(nil)
	_ drivers.RateSetter     = (*reader)(nil)
	_ drivers.Raw            = (*reader)(nil)
)

func open(conn *line.Conn, config drivers.Config) drivers.Reader {
	return &reader{
		link:        link{conn: conn},
		timeout:     config.Timeout,
		motionLimit: cmp.Or(config.MotionTimeout, frame.MotionLimit),
		entry:       entry{front: config.Entry},
		stop:        drivers.ToInside,
		unready:     errNotSetUp,
		restarts:    restartWatch{showsAsShut: map[entry]bool{}},
		sighting:    sighting{position: drivers.None},
	}
}

var errLent = decline.Because(drivers.ErrOccupied, "the reader has lent its line to another device: send raw FA31 first")

// do runs a command, and returns its reply after CM and PM, which is valid
// until the next command.
func (r *reader) do(c command) ([]byte, error) {
	if r.lent {
		return nil, errLent
	}
	if c.limit == 0 {
		c.limit = r.timeout
	}
	reply, err := r.exchange(c)
	if err != nil {
		return nil, err
	}
	if reply.abnormal() {
		return nil, abnormal(reply.text()[2])
	}
	return reply.text()[2:], nil
}

// exchange also takes in any status that the link has asked for by itself.
func (r *reader) exchange(c command) (reply, error) {
	r.sighting.current = false
	return r.link.do(c, r.noteFence)
}

// harmless runs a command that can be repeated and carries no secret.
func (r *reader) harmless(limit time.Duration, cm, pm byte, data ...byte) ([]byte, error) {
	return r.do(command{
		cm: cm, pm: pm, data: data, policy: frame.Repeatable, limit: limit,
		sent: line.Plain, received: line.Plain,
	})
}

// set runs a harmless command whose reply repeats data and adds a status letter.
func (r *reader) set(cm, pm byte, data ...byte) error {
	reply, err := r.harmless(frame.StatusLimit, cm, pm, data...)
	if err != nil {
		return err
	}
	_, err = outcome(reply, len(data), errSetting)
	return err
}
