package ifd

import (
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

// look asks the reader for its status.
func (u *unit) look() error {
	status, err := u.reader.Status()
	if err != nil {
		return err
	}
	u.observe(status)
	return nil
}

// takeSample uses the status that came with the last reply, if one did.
func (u *unit) takeSample() bool {
	sampler, isSampler := u.reader.(drivers.Sampler)
	if !isSampler {
		return false
	}
	status, hasStatus := sampler.Sample()
	if hasStatus {
		u.observe(status)
	}
	return hasStatus
}

// lookAtJam follows a command that has reported a jam.
func (u *unit) lookAtJam() {
	status, err := u.reader.Status()
	if err == nil {
		u.path.Stuck(status.Card)
		u.observe(status)
	}
}

// observe passes a status to the card path, and shows what that makes of it.
func (u *unit) observe(status drivers.Status) {
	now := time.Now()
	positionBefore := u.path.Position()
	u.path.See(status, now)
	if u.path.Position() != positionBefore {
		u.movedAt = now
	}
	u.logFault(status)
	if isTroubled(u.status) && !isTroubled(status) {
		u.doubtEmptySockets()
	}
	u.status = status
	u.seenAt = now
	u.failedPolls = 0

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

func (u *unit) endSAMSessions() {
	for _, s := range u.slots[1:] {
		if s.session.Load() != nil {
			s.endSession()
		}
	}
}

func isTroubled(status drivers.Status) bool {
	return status.Fault != nil || status.Card == drivers.Jammed
}

// doubtEmptySockets follows a fault or a jam, which may have kept a SAM from answering.
func (u *unit) doubtEmptySockets() {
	for _, s := range u.slots {
		if s.sam != 0 && !s.presence.isShown() {
			s.needsProbe = true
		}
	}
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
