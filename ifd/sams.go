package ifd

import (
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// A SAM socket whose probes are lost while polls succeed is taken to be at fault
// after maxLostProbes. A probe that times out slowly holds the reader up, and so
// counts as several.
const (
	maxLostProbes   = 8
	slowProbe       = 3 * time.Second
	slowProbeWeight = 4
)

// probeSAMs activates each socket once, since no reader senses a SAM.
func (u *unit) probeSAMs() {
	for _, s := range u.slots {
		if s.needsProbe && !u.probe(s) {
			return
		}
	}
}

// probe reports whether it has found out what the socket holds.
func (u *unit) probe(s *Slot) bool {
	took, err := u.tryToPower(s)
	if errors.Is(err, drivers.ErrRestarted) {
		u.disconnect(err)
		return false
	}

	// These failures say nothing of the socket.
	reason := drivers.ReasonOf(err)
	isLost := reason.IsLinkFailure() || !isTroubled(u.status) && (reason == drivers.ErrOddCard || reason == drivers.ErrJammed)
	level := Info
	if isLost {
		weight := 1
		if reason == drivers.ErrOutcomeUnknown && took >= slowProbe {
			weight = slowProbeWeight
		}
		if u.look() != nil {
			return false // The line is at fault, and the polls will tell what becomes of it.
		}
		s.lostProbes += weight
		if s.lostProbes < maxLostProbes {
			return false
		}
		level = Error
	}

	s.needsProbe = false
	s.lostProbes = 0
	s.presence.set(err == nil)
	if err != nil {
		u.log.printf(level, "SAM %d is taken to be empty: %v", s.sam, err)
	}
	return true
}

// tryToPower switches a SAM on and off. The time that it returns leaves out the
// wait for a shared line, which says nothing of the socket.
func (u *unit) tryToPower(s *Slot) (took time.Duration, err error) {
	began := time.Now()
	waitedBefore := u.line.Waited()
	sam, err := u.reader.Activate(s.target())
	if err == nil {
		err = sam.Deactivate()
	}
	waited := u.line.Waited() - waitedBefore
	return time.Since(began) - waited, err
}

func (u *unit) endSAMSessions() {
	for _, s := range u.slots[1:] {
		if s.session.Load() != nil {
			s.endSession()
		}
	}
}

// doubtEmptySockets follows a fault or a jam, which may have kept a SAM from answering.
func (u *unit) doubtEmptySockets() {
	for _, s := range u.slots {
		if s.sam != 0 && !s.presence.isShown() {
			s.needsProbe = true
		}
	}
}
