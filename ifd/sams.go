package ifd

import (
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// maxLostProbes of a SAM socket, while polls succeed, mean that it is at fault.
// A probe that fails within quickProbe costs little and is more likely the
// line's doing, so it takes maxQuickProbes of those.
const (
	maxLostProbes  = 2
	maxQuickProbes = 8
	quickProbe     = 3 * time.Second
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
	began := time.Now()
	sam, err := u.reader.Activate(s.target())
	if err == nil {
		err = sam.Deactivate()
	}
	if errors.Is(err, drivers.ErrRestarted) {
		u.disconnect(err)
		return false
	}

	// These failures say nothing of the socket.
	reason := drivers.ReasonOf(err)
	isLost := reason.IsLinkFailure() || !isTroubled(u.status) && (reason == drivers.ErrOddCard || reason == drivers.ErrJammed)
	level := Info
	if isLost {
		limit := maxLostProbes
		if time.Since(began) < quickProbe {
			limit = maxQuickProbes
		}
		if u.look() != nil {
			return false // The line is at fault, and the polls will tell what becomes of it.
		}
		s.lostProbes++
		if s.lostProbes < limit {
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
