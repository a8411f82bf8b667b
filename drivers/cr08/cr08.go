package cr08

import (
	"errors"
	"fmt"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// The manual names only the first rate; the others are the usual ones.
var rates = []int{115200, 57600, 38400, 19200, 9600}

var defaultHeader = [2]byte{0x55, 0xAA}

// Model describes the CR08.
var Model = drivers.Model{
	Name: "cr08", Vendor: "Vguang", Product: "CR08",
	Link: "CR08", Rates: rates,
	Kinds:      []drivers.Kind{drivers.CPU, drivers.MifareMini, drivers.Mifare1K, drivers.Mifare4K},
	Interfaces: []drivers.Interface{drivers.Contactless},
	Options:    []string{"hold", "apdu-hold", "header", "ats"},
	Open: func(conn *line.Conn, config drivers.Config) drivers.Reader {
		return open(conn, config)
	},
	Probe: func(conn *line.Conn, _ int) (drivers.Info, bool) {
		r := open(conn, drivers.Config{Header: defaultHeader})
		if r.find() != nil {
			return drivers.Info{}, false
		}
		return drivers.Info{Warning: r.link.settings.problem()}, true
	},
}

// heartbeat is how often a reader that pushes its reports is asked whether it
// is still there.
const heartbeat = 500 * time.Millisecond

var errWedged = drivers.ErrHardware.With("the reader's card module does not recover, as after a session that was never finished: switch the reader off for two seconds")

type reader struct {
	link    link
	config  drivers.Config
	started bool   // a START may have had no FINISH yet (7.6)
	scratch []byte // for building an APDU request without allocating
}

func open(conn *line.Conn, config drivers.Config) *reader {
	r := &reader{link: link{conn: conn}, config: config}
	r.link.setHeader(config.Header)
	return r
}

// do runs a request, and returns its reply's data, which is valid until the
// next request. A status other than success becomes failed, with its code.
func (r *reader) do(q request, failed drivers.Fault) ([]byte, error) {
	if q.limit == 0 {
		q.limit = r.config.Timeout
	}
	reply, err := r.link.do(&q)
	if err != nil {
		return nil, err
	}
	if reply.status() != 0 {
		return nil, &drivers.Fault{Reason: failed.Reason, Code: fmt.Sprintf("%02X", reply.status()), Message: failed.Message}
	}
	if q.forCard {
		r.link.lease.renew()
	}
	return reply.data(), nil
}

// ask runs a request that touches no card, twice if need be.
func (r *reader) ask(cmd byte, data ...byte) ([]byte, error) {
	q := request{cmd: cmd, data: data, harmless: true, limit: frame.AckWait, sent: line.Plain, received: line.Plain}
	reply, err := r.do(q, refused)
	if errors.Is(err, linkfault.ErrSilent) {
		return r.do(q, refused)
	}
	return reply, err
}

var refused = drivers.Fault{Reason: drivers.ErrReader, Message: "the reader refused the command: check its arguments, and that this unit has the hardware"}

func (r *reader) Connect() (drivers.Info, error) {
	if err := r.find(); err != nil {
		return drivers.Info{}, err
	}
	// Whoever had the port last may have left a session open.
	if _, err := r.finish(); linkfault.LinkFailed(err) {
		if r.checkHealth() == nil {
			return drivers.Info{}, errWedged
		}
		return drivers.Info{}, err
	}
	if err := r.checkHealth(); err != nil {
		return drivers.Info{}, err
	}
	info := drivers.Info{Warning: r.link.settings.problem()}
	if r.link.header != r.config.Header {
		info.Warning = fmt.Sprintf("its header is now %X: add header=%[1]X to DEVICENAME, or it will not be found after pcscd restarts", r.link.header)
	}
	if id, err := r.ask(cmdDeviceID); err == nil && len(id) > 0 {
		info.Serial = deviceID(id)
	}
	return info, nil
}

// find reads the settings, which say how card numbers will come (6.3.2).
func (r *reader) find() (err error) {
	r.link.lease.end()
	q := request{cmd: cmdSettings, data: []byte{0}, harmless: true, limit: frame.AckWait, sent: line.Plain, received: line.Plain}
	candidates := r.link.conn.Rates(rates)
	if len(candidates) > 1 {
		q.limit = 2 * frame.BriefWait // the reply is the only sign, and comes after the work
	}
	var data []byte
	for _, rate := range candidates {
		r.link.conn.SetRate(rate)
		if data, err = r.do(q, refused); !errors.Is(err, linkfault.ErrSilent) {
			break
		}
	}
	switch {
	case errors.Is(err, linkfault.ErrSilent):
		return drivers.ErrOffline.With("the reader does not answer: check its power, its cable, and the model, baud and header in DEVICENAME")
	case err != nil:
		return err
	case len(data) != len(r.link.settings):
		return linkfault.Malformed("list of settings")
	}
	r.link.settings = settings(data)
	return nil
}

// checkHealth follows 7.3.
func (r *reader) checkHealth() error {
	_, err := r.ask(cmdHealth)
	if err != nil && !linkfault.LinkFailed(err) {
		return errWedged
	}
	return err
}

func (r *reader) Status() (drivers.Status, error) {
	lease, hold := &r.link.lease, r.config.Hold
	if r.started {
		hold = r.config.APDUHold
	}
	if lease.runs(hold) || !r.started {
		if err := r.listen(); err != nil {
			return drivers.Status{}, err
		}
	}
	if lease.runs(hold) {
		status := drivers.Status{Card: drivers.Inside, Swapped: lease.swapped}
		lease.swapped = false
		return status, nil
	}
	lease.end()
	return drivers.Status{Card: drivers.None}, r.Close()
}

// listen takes in the card numbers that have come, and polls for one if the
// reader wants that and no session is open.
func (r *reader) listen() error {
	s := &r.link.settings
	if r.link.unfenced {
		return r.checkHealth() // it may have gone
	}
	if r.started || s.pushes() && time.Since(r.link.heard) < heartbeat {
		_, err := r.link.do(nil)
		return err
	}
	if !s.pushes() {
		poll := request{cmd: cmdPoll, harmless: true, limit: frame.AckWait}
		if s.typed() {
			poll.cmd = cmdTypedPoll
		}
		if s.bare() {
			poll.limit = frame.BriefWait // it may answer with a bare number, or not at all
		}
		if _, err := r.do(poll, refused); err == nil {
			return nil
		}
	}
	return r.checkHealth()
}

// Reset leaves the work to the Connect that follows.
func (r *reader) Reset() error { return nil }

// Close finishes an open session, without which the reader sees no new card.
func (r *reader) Close() error {
	if !r.started {
		return nil
	}
	_, err := r.finish()
	return linkfault.IgnoreRefusal(err)
}
