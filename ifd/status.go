package ifd

import (
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

// look asks the reader for its status. One that comes with an error may be
// seconds old. It still tells one card from the next, but no move may rest on it.
func (u *unit) look() error {
	askedAt := time.Now()
	status, err := u.reader.Status()
	if status.Card != "" {
		u.observe(status, askedAt)
	}
	if err == nil {
		u.failedPolls = 0
	}
	return err
}

// takeSample uses the status that came with the last reply, if one did. Its
// command was sent no earlier than askedAt.
func (u *unit) takeSample(askedAt time.Time) bool {
	sampler, isSampler := u.reader.(drivers.Sampler)
	if !isSampler {
		return false
	}
	status, hasStatus := sampler.Sample()
	if hasStatus {
		u.observe(status, askedAt)
	}
	return hasStatus
}

// lookAtJam follows a command that has reported a jam.
func (u *unit) lookAtJam() {
	askedAt := time.Now()
	status, _ := u.reader.Status()
	if status.Card != "" {
		u.path.Stuck(status.Card)
		u.observe(status, askedAt)
	}
}

// observe passes a status to the card path, and shows what that makes of it.
func (u *unit) observe(status drivers.Status, askedAt time.Time) {
	now := time.Now()
	positionBefore := u.path.Position()
	u.path.See(status, askedAt, now)
	if u.path.Position() != positionBefore {
		u.movedAt = now
	}
	u.logFault(status)
	if isTroubled(u.status) && !isTroubled(status) {
		u.doubtEmptySockets()
	}
	u.status = status
	u.seenAt = now

	u.savePath()
	u.record.NoteSensors(status.Stacker, status.Bin)
	u.publish(u.onlineStatus())
	u.showCard()
	if status.SAMsCut {
		u.endSAMSessions()
	}
}

func (u *unit) savePath() { u.record.NotePath(u.path.Memory(), u.path.TakeEvents()) }

// showCard ends the session of a card that has gone or lost its power, and
// shows the card that is there.
func (u *unit) showCard() {
	if u.path.Stay() != u.stay {
		u.stay = u.path.Stay()
		u.card().empty()
	}
	u.card().presence.set(u.stay != 0)
}

func isTroubled(status drivers.Status) bool {
	return status.Fault != nil || status.Card == drivers.Jammed
}

// logFault logs a lasting fault once, and so its end. A jam is an event instead.
func (u *unit) logFault(status drivers.Status) {
	wasLogged := u.status.Fault != nil && u.status.Card != drivers.Jammed
	switch {
	case status.Fault == u.status.Fault:
	case status.Fault != nil && status.Card != drivers.Jammed:
		u.log.errorf("no card will be shown or moved while the reader's status has this fault: %v", status.Fault)
	case wasLogged:
		u.log.errorf("the fault in the reader's status has ended")
	}
}

func (u *unit) onlineStatus() control.Status {
	status := control.Status{Online: true, Card: u.path.Position()}
	status.Stacker, status.Bin = u.record.Levels()
	if fault := u.status.Fault; fault != nil {
		status.Fault = fault.Reason
		status.Code = control.Text(fault.Code)
		status.Message = control.Message(fault.Message)
	}
	return status
}
