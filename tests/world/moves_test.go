package world

import (
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

const (
	// lateMove is how long after an unknown outcome its move may still come.
	lateMove = 3 * time.Second
	// sameTurn is the oldest that the look before a move may be: it allows for
	// a command that has to be sent again.
	sameTurn = 2 * time.Second
)

// order is a verb that moves a card, from its call on.
type order struct {
	verb    string
	began   time.Time
	expires time.Time // zero while the call lasts
	moved   *guest
	// mayBeOnStart means that an outage taken for a restart explains that move too.
	mayBeOnStart bool
	// known is the card of which the handler had surely heard before the call.
	known *guest
}

// destinations says where each verb may send a card. A CRT-310 drops a card by
// letting go of it in its mouth.
var destinations = map[string][]sim.Position{
	"dispense":         {}, // it alone takes from the stacker
	"eject":            {sim.Gate},
	"eject drop":       {sim.Outside, sim.Mouth},
	"eject rear":       {sim.Rear},
	"capture":          {sim.InBin},
	"clear":            {sim.InBin},
	"pull-in":          {sim.Antenna, sim.Contacts},
	"magstripe reread": {sim.Antenna, sim.Contacts, sim.Channel},
}

// findOrder returns a verb that asked for this move and has not yet had one. A
// verb that came while the motor was running did not ask for it.
func (s *station) findOrder(e sim.Event) *order {
	s.orders = slices.DeleteFunc(s.orders, func(o *order) bool {
		return !o.expires.IsZero() && time.Now().After(o.expires)
	})
	for _, o := range slices.Backward(s.orders) {
		asked := slices.Contains(destinations[o.verb], e.To)
		if e.From == sim.InStacker {
			asked = o.verb == "dispense"
		}
		if asked && o.moved == nil && !o.began.After(s.commandAt) {
			return o
		}
	}
	return nil
}

func (s *station) claimOrder(g *guest, e sim.Event) bool {
	o := s.findOrder(e)
	if o == nil {
		return false
	}
	o.moved = g
	o.mayBeOnStart = s.seemsLeftover(g) && s.onStartSends(placeOf(e.From), e.To)
	s.counts[countVerbMoves]++
	return true
}

// judgeMove decides whether a command was right to move this card.
func (s *station) judgeMove(g *guest, e sim.Event) {
	from, to := placeOf(e.From), placeOf(e.To)
	seen := s.commandLook
	// A fault can hold up the reply that was the look, within the same turn.
	recent := !seen.interrupted && (s.commandAt.Sub(seen.at) <= sameTurn || !s.lineIsClean())
	switch {
	case e.From == sim.InStacker:
		s.judgeDispense(g, e, recent)
	case e.From == sim.Channel && g.came.Equal(time.Now()):
		// The card is on its way from the stacker, which has been judged.
	case from == inside && to == inside, e.Jammed:
		// A card is brought to the contacts or the antenna, or it jams.
	case seen.guest != g && !recent:
		s.fail(staleLook, "%v was moved, but the last look, %v earlier, showed %v", g, s.commandAt.Sub(seen.at), seen.guest)
	case !s.wasAskedFor(g, e):
		s.fail(unaskedMove, "nothing asked for %v to go from %v to %v", g, e.From, e.To)
	case seen.guest != g:
		s.excuse(quickHand)
	}
}

// wasAskedFor reports whether a timer or a verb wanted this move of what the last look showed.
func (s *station) wasAskedFor(g *guest, e sim.Event) bool {
	seen := s.commandLook.scene
	switch {
	case s.timerIsDue(seen, e.To):
		s.counts[countTimeMoves]++
	case s.timerSeemsDue(seen, e.To) && s.findOrder(e) == nil:
		s.excuse(unseenChange)
	case s.timerSeemsDue(seen, e.To):
		// It may have been either, so the verb is not held to it.
	case s.claimOrder(g, e):
	case s.seemsLeftover(g) && s.onStartSends(seen.place, e.To):
		s.excuse(falseRestart)
	case e.To == sim.Gate && s.isSentAgain("eject"):
		s.excuse(forgedNAK)
	default:
		return false
	}
	return true
}

// judgeDispense knows that a CRT-591 dispenses on any move with an empty channel.
func (s *station) judgeDispense(g *guest, e sim.Event, recent bool) {
	seen := s.commandLook
	switch {
	case seen.guest == nil && s.claimOrder(g, e):
	case seen.guest == nil && s.isSentAgain("dispense"):
		s.excuse(extraCard)
	case seen.guest == nil:
		s.fail(unaskedMove, "%v was dispensed, after a look that showed an empty channel", g)
	case !recent:
		s.fail(staleLook, "%v was dispensed, %v after the last look showed %v", g, s.commandAt.Sub(seen.at), seen.guest)
	default:
		s.excuse(extraCard)
	}
}

// isSentAgain reports whether such a verb is under way, and seems refused.
func (s *station) isSentAgain(verb string) bool {
	return slices.ContainsFunc(s.orders, func(o *order) bool { return o.verb == verb && s.seemsRefused(o) })
}

// seemsRefused reports whether a move that has run looks just as if it had not:
// its ACK has become NAK, and a hand has taken the card away.
func (s *station) seemsRefused(o *order) bool {
	return o.moved != nil && o.moved.at == sim.Outside && s.mayHaveForgedNAK(o.began)
}

// timerFor returns the time after which a card at that place goes to that position.
func (s *station) timerFor(at place, to sim.Position) (after time.Duration, runs bool) {
	switch {
	case at == inside && to == sim.Gate:
		return s.ejectAfter, s.ejectAfter > 0
	case at == atGate && to == sim.InBin:
		return s.captureAfter, s.captureAfter > 0
	}
	return 0, false
}

func (s *station) onStartSends(at place, to sim.Position) bool {
	return at == inside && (s.onStart == "eject" && to == sim.Gate || s.onStart == "capture" && to == sim.InBin)
}

func (s *station) timerIsDue(c scene, to sim.Position) bool {
	if c.guest == nil {
		return false
	}
	if c.guest.mayBeLeftover && s.onStartSends(c.place, to) {
		return true
	}
	after, runs := s.timerFor(c.place, to)
	idle := s.commandAt.Sub(c.since)
	if c.place == inside {
		idle = min(idle, s.commandAt.Sub(c.guest.used))
	}
	return runs && idle >= after
}

// timerSeemsDue reports whether the timer is due for an earlier card at that
// place, with no status in between to tell the two apart.
func (s *station) timerSeemsDue(seen scene, to sim.Position) bool {
	return slices.ContainsFunc(s.scenesSince(s.lastSeenOtherThan(seen.place)), func(c scene) bool {
		return c.place == seen.place && s.timerIsDue(c, to)
	})
}
