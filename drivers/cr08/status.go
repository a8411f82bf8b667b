package cr08

import (
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
)

// heartbeat is how often a reader that pushes its reports is asked whether it
// is still there.
const heartbeat = 500 * time.Millisecond

func (r *reader) Status() (drivers.Status, error) {
	lease := &r.link.lease
	hold := r.config.Hold
	if r.started {
		hold = r.config.APDUHold
	}
	if lease.runs(hold) || !r.started {
		if err := r.listen(); err != nil {
			return drivers.Status{}, err
		}
	}
	if !lease.runs(hold) {
		lease.end()
	}
	changed := lease.swapped
	lease.swapped = false

	var status drivers.Status
	switch {
	case lease.uid != nil && !changed:
		return drivers.Status{Card: drivers.Inside}, nil
	case lease.uid != nil:
		status = drivers.Status{Card: drivers.Inside, Swapped: true}
	case changed:
		status = drivers.Status{Card: drivers.None}
	default:
		// A fault would cast doubt on a removal, so it waits until that has been told.
		status = drivers.Status{Card: drivers.None, Fault: lease.unreadable}
	}
	if err := r.endSession(); err != nil {
		return drivers.Status{}, err
	}
	return status, nil
}

// listen takes in the card numbers that have come, and polls for one if the
// reader wants that and no session is open.
func (r *reader) listen() error {
	r.listenedAt = time.Now()
	pushes := r.link.settings.pushes()
	switch {
	case r.link.unfenced:
		return r.checkHealth() // it may have gone
	case r.started, pushes && time.Since(r.link.heard) < heartbeat:
		_, err := r.link.do(nil)
		return err
	case !pushes && r.poll() == nil:
		return nil
	}
	return r.checkHealth()
}

// poll fetches the number that the reader has read since the last poll (7.2).
func (r *reader) poll() error {
	q := request{cmd: cmdPoll, harmless: true, limit: frame.AckWait}
	if r.link.settings.typed() {
		q.cmd = cmdTypedPoll
	}
	if r.link.settings.bare() {
		q.limit = frame.BriefWait // it may answer with a bare number, or not at all
	}
	_, err := r.do(q, refused)
	return err
}
