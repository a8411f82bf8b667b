package cr08

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

var errWedged = drivers.ErrHardware.With("the reader's card module does not recover, as after a session that was never finished: switch the reader off for two seconds")

func probe(conn *line.Conn, _ int) (drivers.Info, bool) {
	r := open(conn, drivers.Config{Header: defaultHeader})
	if r.find() != nil {
		return drivers.Info{}, false
	}
	return drivers.Info{Warning: r.warning()}, true
}

func (r *reader) Connect() (drivers.Info, error) {
	r.link.lease.end()
	if err := r.find(); err != nil {
		return drivers.Info{}, err
	}
	// Whoever had the port last may have left a session open.
	if _, err := r.finish(); err != nil {
		return drivers.Info{}, err
	}
	if err := r.checkHealth(); err != nil {
		return drivers.Info{}, err
	}
	info := drivers.Info{Warning: r.warning()}
	if id, err := r.ask(cmdDeviceID); err == nil && len(id) > 0 {
		info.Serial = deviceID(id)
	}
	return info, nil
}

// find reads the settings, which say how card numbers will come (6.3.2).
func (r *reader) find() error {
	conn := r.link.conn
	q := request{cmd: cmdSettings, data: []byte{0}, harmless: true, limit: frame.AckWait, sent: line.Plain, received: line.Plain}
	if len(conn.Rates(rates)) > 1 {
		q.limit = 2 * frame.BriefWait // the reply is the only sign, and comes after the work
	}
	err := conn.FindRate(rates, func(int) error {
		data, err := r.do(q, refused)
		if err == nil {
			r.stored = bytes.Clone(data)
			r.link.settings = parseSettings(data, r.link.header)
		}
		return err
	})
	if errors.Is(err, linkfault.ErrSilent) {
		return linkfault.Silent("baud and header")
	}
	return err
}

// warning says what the operator should know about the reader's settings.
func (r *reader) warning() string {
	if r.link.header != r.config.Header {
		return fmt.Sprintf("its header is now %X: add header=%[1]X to DEVICENAME, or it will not be found after pcscd restarts", r.link.header)
	}
	if problem := r.link.settings.problem(); problem != "" {
		return problem
	}
	if len(r.stored) != settingsLen {
		return fmt.Sprintf("its settings are %d bytes, where its manual has %d, so they may be misread: [% X]", len(r.stored), settingsLen, r.stored)
	}
	// With the factory's interval, a shorter hold is the user's own choice.
	interval := r.link.settings.interval()
	if interval > factoryInterval && r.config.Hold != 0 && interval >= r.config.Hold {
		return fmt.Sprintf("it reports a resting card only every %v, so that card will show as a new one each time: set hold above that, or run crtctl settings interval=%v", interval, factoryInterval)
	}
	return ""
}

// checkHealth follows 7.3.
func (r *reader) checkHealth() error {
	_, err := r.ask(cmdHealth)
	if err != nil && !linkfault.LinkFailed(err) {
		return errWedged
	}
	return err
}

// Reset leaves the work to the Connect that follows.
func (r *reader) Reset() error { return nil }

// Close finishes an open session, without which the reader sees no new card.
func (r *reader) Close() error { return r.endSession() }
