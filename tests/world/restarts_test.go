package world

import (
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

// noteInitialise knows that firmware which is silent until initialised looks
// restarted if an outage ends after the last status and before initialise.
func (s *station) noteInitialise(lastHeard time.Time) {
	// Only error B0 tells of a restart, and a fault may have kept it from the host.
	missedB0 := s.lastLook.at.Before(s.powerCut) || s.disturbed.After(s.powerCut)
	if s.speaksF2() && s.initialised.Before(s.powerCut) && missedB0 {
		s.restartWiped = true
	}
	s.initialised = time.Now()
	if s.refusesInitialise {
		s.refusesInitialise = false
		s.toldJam = time.Now()
	} else {
		s.refusals = 0
	}
	g := s.now().guest
	// Any firmware seems so if this is the first that it hears of a new handler.
	if lastHeard.Before(s.daemonStarted) {
		s.seemedSilent = time.Now()
	}
	seemsSilent := s.seemedSilent.After(s.daemonStarted) && s.seemedSilent.After(s.powerCut)
	isBlind := s.speaksF2() && (s.Variants&sim.SilentUntilInitialised != 0 || seemsSilent)
	// The outage goes on for as long as the unit hears nothing, as when a slow
	// card keeps it busy, or it is deaf while it draws a card in.
	endsOutage := s.lasting > 0 || time.Since(s.disturbed) < time.Second || lastHeard.Before(s.disturbed)
	// Deafness alone will do if the handler takes the new card for the last one.
	followsUnseen := s.lastLook.place == inside && s.lastLook.guest != g
	if isBlind && g != nil && (endsOutage || followsUnseen) {
		g.metFalseRestart = true
	}
}

// noteSetUp follows a CRT-310, whose setting up begins with a reset and ends with
// reading its serial number.
func (s *station) noteSetUp(c sim.Command) {
	if c.PM != crt310Serial {
		s.lastReset = time.Now()
		s.gatesAsBooted = true
	} else if s.lastReset.After(s.powerCut) {
		s.gatesAsBooted = false
	}
}

// seemsLeftover reports whether this card lay inside at what looked like a
// restart, or has taken the place of such a card between two looks.
func (s *station) seemsLeftover(g *guest) bool {
	unseen := s.scenesSince(s.lastSeenOtherThan(inside))
	return g.metFalseRestart || slices.ContainsFunc(unseen, func(c scene) bool {
		return c.place == inside && c.guest.metFalseRestart
	})
}

// noteRestart is for a start of the handler or of these readers.
func (k *kiosk) noteRestart(stations ...*station) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, s := range stations {
		s.fresh = true
		s.restartWiped = false
		s.restarted = time.Now()
		s.explainAllEvents()
		if g := s.now().guest; g != nil {
			g.mayBeLeftover = true
			g.leftover = s.onStart != "keep" && s.now().place == inside
		}
	}
}

// isKnownNew reports whether the handler can tell that a card has come since the
// restart. On the F2 link, initialise shuts the gate and shows what is behind it.
func (s *station) isKnownNew(g *guest, e sim.Event) bool {
	cameAfterInitialise := s.initialised.After(s.restarted) && !g.came.Before(s.initialised)
	return s.speaksF2() && e.By == sim.ByReader && cameAfterInitialise
}

// judgeHidden checks that a program, in a call that began then, may reach this card.
func (s *station) judgeHidden(g *guest, began time.Time) {
	switch {
	case !g.leftover || !began.After(s.restarted):
	case s.restarted.Equal(s.powerCut) && s.hidesRestart():
		g.leftover = false // It is counted once.
		s.excuse(hiddenRestart)
	default:
		s.fail(shownHidden, "%v lay inside at the restart", g)
	}
}

// hidesRestart reports whether the reader has given no sign of its last power cut.
// A CRT-310 shows one only to a poll.
func (s *station) hidesRestart() bool {
	if s.restartWiped {
		return true
	}
	if s.Model == sim.CRT310 {
		return s.fresh
	}
	return s.Variants&(sim.ReadyAtPowerOn|sim.SilentUntilInitialised) != 0
}
