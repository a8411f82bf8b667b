package crt310

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/decline"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// rates has the factory's first.
var rates = []int{9600, 38400, 19200, 4800, 2400, 1200}

// Model describes the CRT-310.
var Model = drivers.Model{
	Name: "crt310", Vendor: "Creator", Product: "CRT-310",
	Link: "CRT-310", Rates: rates, SAMs: 8,
	Kinds:       slices.Concat([]drivers.Kind{drivers.CPU, drivers.MifareMini, drivers.Mifare1K, drivers.Mifare4K}, memoryKinds),
	Interfaces:  []drivers.Interface{drivers.Contact, drivers.Contactless},
	Voltages:    []drivers.Voltage{drivers.Volts5},
	SAMVoltages: []drivers.Voltage{drivers.Volts5, drivers.Volts3, drivers.Volts18},
	Entries:     []drivers.Entry{drivers.EntryOn, drivers.EntryOff, drivers.EntryMagstripe, drivers.EntrySignal},
	Open: func(conn *line.Conn, config drivers.Config) drivers.Reader {
		return &reader{link: link{conn: conn}, timeout: config.Timeout, entry: entry{front: config.Entry}, stop: drivers.ToInside}
	},
	Probe: func(conn *line.Conn, _ int) (drivers.Info, bool) {
		// The firmware string comes only with a reset, which opens the gates.
		r := reader{link: link{conn: conn}}
		if r.find() != nil {
			return drivers.Info{}, false
		}
		return drivers.Info{Serial: r.readSerial()}, true
	},
}

type reader struct {
	link    link
	timeout time.Duration
	scratch []byte // for building an APDU command without allocating

	info  drivers.Info
	ready bool // reset and set up, and not seen to restart since
	lent  bool // it is silent for the sake of a third party on its line (8.9)
	known bool // it has been connected before

	// Settings that a restart undoes.
	entry entry
	stop  drivers.Place

	empty        bool // by the last status
	gateSeenShut bool
	atContacts   bool  // the last status had the contacts on the card, and we have not disturbed them
	swapped      bool  // they have since been found lifted
	stripeLost   bool  // a reset may have emptied the track buffer since this card came in
	samsInUse    uint8 // a bit for each socket
}

// do runs a command, and returns its reply after CM and PM, which is valid
// until the next command.
func (r *reader) do(c command) ([]byte, error) {
	if r.lent {
		return nil, decline.Because(drivers.ErrOccupied, "the reader has lent its line to another device: send raw FA31 first")
	}
	if c.limit == 0 {
		c.limit = r.timeout
	}
	reply, err := r.link.do(c)
	if err != nil {
		return nil, err
	}
	if reply.abnormal() {
		return nil, abnormal(reply.text()[2])
	}
	return reply.text()[2:], nil
}

// harmless runs a command that can be repeated and carries no secret.
func (r *reader) harmless(limit time.Duration, cm, pm byte, data ...byte) ([]byte, error) {
	return r.do(command{cm: cm, pm: pm, data: data, policy: frame.Repeatable, limit: limit, sent: line.Plain, received: line.Plain})
}

// set runs a harmless command whose reply repeats data and adds a status letter.
func (r *reader) set(cm, pm byte, data ...byte) error {
	reply, err := r.harmless(frame.StatusLimit, cm, pm, data...)
	if err == nil {
		_, err = outcome(reply, len(data), errSetting)
	}
	return err
}

func (r *reader) Connect() (drivers.Info, error) {
	if err := r.find(); err != nil {
		return drivers.Info{}, err
	}
	if _, err := r.Status(); err != nil && !errors.Is(err, drivers.ErrRestarted) {
		return drivers.Info{}, err
	}
	// Kept until a Connect succeeds. The reset opens the gate for a moment, and
	// a card that comes in then is not one left inside.
	r.info.Fresh = (r.info.Fresh || !r.known) && !r.empty
	r.samsInUse, r.swapped = 0, false
	// With an odd card inside, the reader may refuse everything but clearing it.
	if err := r.prepare(); err != nil && !errors.Is(err, drivers.ErrOddCard) {
		return drivers.Info{}, err
	}
	info := r.info
	r.known, r.info.Fresh = true, false
	return info, nil
}

func (r *reader) find() (err error) {
	status := statusCommand
	candidates := r.link.conn.Rates(rates)
	if len(candidates) > 1 {
		status.policy = frame.Probe
	}
	for _, rate := range candidates {
		r.link.conn.SetRate(rate)
		if _, err = r.link.do(status); !errors.Is(err, linkfault.ErrSilent) {
			break
		}
	}
	return err
}

// prepare resets the reader, which moves no card (8.1.1), and restores its
// settings.
func (r *reader) prepare() error {
	if r.ready {
		return nil
	}
	firmware, err := r.harmless(frame.InitialiseLimit, cmReset, '0')
	if err != nil {
		return err
	}
	r.info.Firmware = strings.TrimRight(string(firmware), " \x00")
	r.gateSeenShut, r.atContacts, r.stripeLost, r.info.Warning = false, false, true, ""
	if err := r.sendEntry(r.entry); linkfault.LinkFailed(err) {
		return err
	} else if err != nil {
		r.info.Warning = fmt.Sprintf("it refused entry=%s, and takes any card: %v", r.entry.front, err)
	}
	if r.stop != drivers.ToInside {
		if err := r.SetStop(r.stop); err != nil {
			return err
		}
	}
	r.info.Serial, r.ready = r.readSerial(), true
	return nil
}

// Reset leaves the reset itself to the Connect that follows.
func (r *reader) Reset() error {
	r.ready = false
	return nil
}

// Close shuts the gates, so that the reader takes no card while nobody is
// there to give it back.
func (r *reader) Close() error { return r.sendEntry(entry{front: drivers.EntryOff}) }
