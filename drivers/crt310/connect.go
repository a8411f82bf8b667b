package crt310

import (
	"errors"
	"fmt"
	"strings"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// probe gives no firmware string: that comes only with a reset, which opens
// the gates.
func probe(conn *line.Conn, _ int) (drivers.Info, bool) {
	r := reader{link: link{conn: conn}}
	if r.find() != nil {
		return drivers.Info{}, false
	}
	return drivers.Info{Serial: r.readSerial()}, true
}

func (r *reader) Connect() (drivers.Info, error) {
	if err := r.find(); err != nil {
		return drivers.Info{}, err
	}
	// This is settled before the reset, which opens the gate for a moment: a
	// card that comes in then is not one left inside. It holds until a Connect
	// succeeds.
	started := r.info.Fresh || !r.known
	r.info.Fresh = started && (r.sighting.position != drivers.None || r.sighting.fault != nil)
	r.samsInUse = 0
	r.sighting.swapped = false

	// With an odd card inside, the reader may refuse everything but clearing it.
	if err := r.prepare(); err != nil && !errors.Is(err, drivers.ErrOddCard) {
		return drivers.Info{}, err
	}
	info := r.info
	if r.sighting.position == drivers.Jammed {
		info.Warning = "a card of the wrong length is inside, and may keep the SAMs out of reach: push it out with the clear verb"
	}
	r.known = true
	r.info.Fresh = false
	return info, nil
}

// find searches for the reader's rate, and brings the sighting up to date.
func (r *reader) find() error {
	status := statusCommand
	if len(r.link.conn.Rates(rates)) > 1 {
		status.policy = frame.Probe
	}
	return r.link.conn.FindRate(rates, func(int) error {
		reply, err := r.exchange(status)
		if err == nil {
			r.noteStatusReply(reply)
		}
		return err
	})
}

// prepare resets the reader, which moves no card (8.1.1), and restores its
// settings.
func (r *reader) prepare() error {
	if r.unready == nil {
		return nil
	}
	r.restarts.noteReset()
	firmware, err := r.harmless(frame.InitialiseLimit, cmReset, '0')
	if err != nil {
		return err
	}
	r.info.Firmware = strings.TrimRight(string(firmware), " \x00")
	r.info.Warning = ""
	r.sighting.atContacts = false
	r.tracks.noteReset()

	err = r.sendEntry(r.entry)
	if linkfault.LinkFailed(err) {
		return err
	}
	r.restarts.noteSetUp(r.entry, err == nil)
	if err != nil {
		r.info.Warning = fmt.Sprintf("it refused entry=%s, and takes any card: %v", r.entry.front, err)
	}
	if r.stop != drivers.ToInside {
		if err := r.SetStop(r.stop); err != nil {
			return err
		}
	}
	r.info.Serial = r.readSerial()
	if !r.restarts.gatesAreSet {
		return errRestarted // A status on the way has shown it.
	}
	r.unready = nil
	return nil
}

// Reset leaves the reset itself to the Connect that follows.
func (r *reader) Reset() error {
	if r.unready == nil {
		r.unready = errNotSetUp
	}
	return nil
}

// Close shuts the gates, so that the reader takes no card while nobody is
// there to give it back.
func (r *reader) Close() error { return r.sendEntry(entry{front: drivers.EntryOff}) }
