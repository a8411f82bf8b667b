package ifd

import (
	"errors"
	"fmt"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Two outages are no fault, and are not reported as one.
var (
	errConnecting   = drivers.ErrOffline.With("the reader has not been connected yet")
	errReconnecting = drivers.ErrOffline.With("the reader is being connected again")
)

// outage is why a reader is offline.
type outage struct {
	cause    error  // the latest
	reported string // the latest that was logged
}

// refusal is what a request gets meanwhile.
func (o outage) refusal() error { return drivers.ErrOffline.With("%v", o.cause) }

func (o outage) isFault() bool {
	return !errors.Is(o.cause, errConnecting) && !errors.Is(o.cause, errReconnecting)
}

// offlineReason gives the stable word for a cause, which tells the repair.
func offlineReason(cause error) control.OfflineReason {
	switch {
	case errors.Is(cause, errConnecting), errors.Is(cause, errReconnecting), errors.Is(cause, drivers.ErrRestarted):
		return control.Connecting
	case errors.Is(cause, errMisconfigured):
		return control.Misconfigured
	case errors.Is(cause, line.ErrMissing):
		return control.PortMissing
	case errors.Is(cause, line.ErrBusy):
		return control.PortBusy
	case errors.Is(cause, line.ErrPermission):
		return control.PortDenied
	case errors.Is(cause, line.ErrSilent), errors.Is(cause, drivers.ErrOutcomeUnknown):
		return control.Silent
	case errors.Is(cause, drivers.ErrOffline):
		return control.PortFailed
	}
	return control.Faulty
}

func offlineStatus(cause error) control.Status {
	return control.Status{Reason: offlineReason(cause), Message: control.Message(cause.Error())}
}

func (u *unit) setOutage(cause error) {
	u.outage.cause = cause
	u.publish(offlineStatus(cause))
}

// connect looks for the reader, and takes it online.
func (u *unit) connect() error {
	var info drivers.Info
	var status drivers.Status
	var askedAt time.Time
	err := u.line.Search(func() (err error) {
		info, err = u.reader.Connect()
		if err != nil {
			return err
		}
		if info.Fresh {
			u.path.Restarted()
		}
		askedAt = time.Now()
		status, err = u.reader.Status()
		if err != nil && status.Card != "" {
			// The gate may have opened since, so only this status shows what was left inside.
			u.path.See(status, askedAt, time.Now())
			u.path.Lose()
			u.savePath()
		}
		return err
	})
	if err != nil {
		u.connectFailed(err)
		return err
	}

	u.noteRate()
	u.online = true
	u.failedPolls = 0
	previous := u.info.Swap(&info)
	u.reportOnline(info)
	if info.Warning != "" && info.Warning != previous.Warning {
		u.log.errorf("%s", info.Warning)
	}
	for _, s := range u.slots {
		s.needsProbe = s.sam != 0
		s.lostProbes = 0
	}
	u.counters.isStale.Store(true)
	u.lostReplies = u.line.Counts().Unknown // The outage explains those.
	u.observe(status, askedAt)
	return nil
}

// noteRate fixes the line at the rate at which the reader answers. A reader that
// stores its rate is likely to have it at the next start too.
func (u *unit) noteRate() {
	u.line.SetOnline(true)
	if _, storesRate := u.reader.(drivers.RateSetter); storesRate {
		u.record.NoteBaud(u.line.Rate())
	}
}

// connectFailed reports an outage once. It logs a further cause only when that
// has come twice, since a device that is being plugged in passes through several.
func (u *unit) connectFailed(cause error) {
	text := cause.Error()
	isRepeated := text == u.outage.cause.Error()
	u.setOutage(cause)
	switch {
	case isClosed(u.stop):
	case u.outage.reported == "", isRepeated && text != u.outage.reported:
		u.reportOffline(cause)
	}
}

func (u *unit) reportOffline(cause error) {
	u.outage.reported = cause.Error()
	reason := string(offlineReason(cause))
	if errors.Is(cause, drivers.ErrRestarted) {
		reason = string(drivers.ErrRestarted)
	}
	detail := fmt.Sprintf("%s: %v", reason, cause)
	isEvent := u.record.NoteOffline(detail)
	if !isEvent {
		u.log.errorf("still offline: %s", detail)
	}
}

func (u *unit) reportOnline(info drivers.Info) {
	if u.outage.isFault() && u.outage.reported == "" {
		u.reportOffline(u.outage.cause) // It was brief, but it ended every session.
	}
	if u.outage.isFault() && !u.seenAt.IsZero() {
		u.reconnections.Add(1)
	}
	u.outage = outage{}
	detail := fmt.Sprintf("at %d baud, firmware %+q", u.line.Rate(), info.Firmware)
	isEvent := u.record.NoteOnline(detail)
	if !isEvent {
		u.log.infof("online %s", detail)
	}
}

// disconnect empties every slot.
func (u *unit) disconnect(cause error) {
	u.online = false
	u.line.SetOnline(false)
	u.path.Abandon()
	u.path.Lose()
	u.stay = 0
	u.setOutage(cause)
	for _, s := range u.slots {
		s.empty()
	}
}

// reconnect starts afresh after a verb has changed the reader.
func (u *unit) reconnect() error {
	if u.online {
		u.disconnect(errReconnecting)
	}
	u.path.Reset()
	signal(u.wakeWatcher) // It has the SAMs to probe, or the search to go on with.
	return u.connect()
}
