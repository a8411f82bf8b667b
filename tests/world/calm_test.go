package world

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

// The bounds of docs/reliability.md.
const (
	// longestCommand is the limit of initialise, and what the link adds to it.
	longestCommand = 33 * time.Second
	backWithin     = 2 * time.Second
	withRateSearch = 5 * time.Second
	onASlowLink    = 30 * time.Second
	perSilentUnit  = 1200 * ms
	afterRefusals  = time.Minute
)

// calm checks that the kiosk comes right, with no troubles, customers or programs.
func (k *kiosk) calm() {
	k.mu.Lock()
	k.note("---- calm")
	k.counts[countCalms]++
	heard := k.commandHeard.next()
	k.mu.Unlock()
	// A command that is still waited for ends before the bound begins. A CR08
	// that pushes its numbers may have no reason to send another.
	first := k.stations[0]
	limit := longestCommand + first.motorRest()
	if first.hasMotor() && !await(context.Background(), heard, limit) {
		k.failUnlocked(notBack, "no reader has had a command for %v", limit)
	}
	var checks sync.WaitGroup
	for _, s := range k.stations {
		d := k.dice.split()
		checks.Go(func() { s.recover(d) })
	}
	checks.Wait()
}

// bound is how long the station may take over one step of its recovery.
func (s *station) bound() time.Duration {
	bound := backWithin
	if s.baud == 0 {
		bound = withRateSearch
	}
	if s.adapter.Latency > 32*ms {
		bound = onASlowLink
	}
	if !s.hasMotor() {
		return bound + cr08APDUHold + cardTimeout
	}
	bound += time.Duration(len(s.silent)+len(s.stations)-1) * perSilentUnit
	for _, unit := range s.stations {
		// The readers' own time is not the handler's.
		bound += 2*unit.Timing.Initialise + 3*unit.Timing.Motion
		if unit.slowSAM {
			// These checks themselves keep the line, with an APDU to each SAM.
			bound += time.Duration(1+unit.sams) * slowCard
		}
	}
	return bound + 2*max(s.poll, 500*ms)
}

// recover does what the manual tells an attendant to, and no more.
func (s *station) recover(d dice) {
	s.emptyBin()
	if s.reader.Position() == sim.Waiting {
		_, _ = s.reader.Remove()
	}
	isRight := s.comesRight(d, s.bound()+s.motorRest(), s.offline) &&
		s.comesRight(d, s.bound(), s.stuck) &&
		s.comesRight(d, s.bound(), s.wrongSlots) &&
		s.comesRight(d, s.bound()+s.ejectAfter+s.captureAfter, s.overdue) &&
		s.comesRight(d, s.bound(), s.wrongVisit)
	if isRight {
		s.checkRecord()
	}
}

// motorRest is how long the handler may wait before its next initialise, to spare
// the motor of a reader that has refused the last two.
func (s *station) motorRest() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.refusesInitialise || s.refusals < 2 {
		return 0
	}
	return afterRefusals
}

// comesRight asks what is wrong until nothing is, and fails after the limit.
func (s *station) comesRight(d dice, limit time.Duration, whatIsWrong func() string) bool {
	deadline := time.Now().Add(limit)
	guest := s.present().guest
	for {
		time.Sleep(d.between(0, ms))
		if next := s.present().guest; next != nil && next != guest {
			// A card that was held against the gate has come in.
			guest = next
			deadline = time.Now().Add(limit)
		}
		late := time.Now().After(deadline)
		wrong := whatIsWrong()
		if wrong == "" {
			return true
		}
		if late {
			s.failUnlocked(notBack, "%v: after %v, %s", s, limit, wrong)
			return false
		}
		time.Sleep(250 * ms)
	}
}

func (s *station) present() scene {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.now()
}

func (s *station) offline() string {
	if s.verb("status").Online {
		return ""
	}
	if s.isLockedOut() {
		s.excuseUnlocked(otherRate)
		s.reader.PowerOff()
		s.restorePower()
	}
	return "it is offline"
}

// isLockedOut reports whether the unit is locked to one rate, while a neighbour
// holds the line at another.
func (s *station) isLockedOut() bool {
	locked := s.reader.Baud()
	return locked != 0 && slices.ContainsFunc(s.stations, func(other *station) bool {
		if other == s {
			return false
		}
		info := other.verb("info")
		return info.Online && info.Baud != locked
	})
}

// stuck clears a jam or a card of the wrong length.
func (s *station) stuck() string {
	if !s.hasMotor() {
		return ""
	}
	g := s.present().guest
	switch {
	case g != nil && g.kind == oddCard && s.reader.Jammed():
		_, _ = s.reader.Remove() // The reader takes no reset while it holds such a card.
	case g != nil && g.kind == oddCard && s.reader.Position() == sim.Channel:
		s.verb("clear")
	case s.reader.Position() == sim.Channel || s.hasFailedMove(g) || s.verb("status").Card == "jammed":
		s.verb("reset")
		s.verb("capture")
		s.emptyBin()
	default:
		return ""
	}
	if s.reader.Position() == sim.Mouth {
		_, _ = s.reader.Take()
	}
	return "a card is stuck, or is said to be"
}

// hasFailedMove reports whether a timer may have given the card up, as it does after a jam.
func (s *station) hasFailedMove(g *guest) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return g != nil && (g.jammed || !s.toldJam.Before(g.came))
}

// wrongSlots checks that each slot shows what is there, and that it works.
func (s *station) wrongSlots() string {
	s.emptyBin()
	for socket := 1; socket <= s.sams; socket++ {
		if !s.works(socket) {
			return fmt.Sprintf("SAM %d does not work", socket)
		}
	}
	now := s.present()
	seen := s.slot(0).view()
	shown := seen.state != absent
	switch {
	case now.place != inside && shown && !seen.there:
		s.excuseUnlocked(ghostCard)
		s.showsGhost.Store(true)
	case now.place != inside && shown:
		return "the slot shows a card that is not inside"
	case now.place == inside && !shown:
		return fmt.Sprintf("the slot does not show %v", now.guest)
	case now.place == inside && now.guest.kind.hasChip() && !s.works(0):
		return fmt.Sprintf("%v does not work", now.guest)
	case s.hasMotor() && now.place == nowhere && s.reader.EntryOpen() != s.entry && !s.missedRestart():
		return fmt.Sprintf("the gate takes cards: %t", !s.entry)
	}
	return ""
}

// missedRestart reports whether the reader has lost power without a sign.
func (s *station) missedRestart() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.speaksF2() && s.Variants&sim.ReadyAtPowerOn != 0 && !s.powerCut.IsZero()
}

func (s *station) works(index int) bool {
	c := s.connect(index, 0)
	if c == nil {
		return false
	}
	if c.works() {
		c.close(leaveCard)
		return true
	}
	// A card that was swapped unseen is known only by a new power-up.
	c.close(unpowerCard)
	return false
}

func (c *session) works() bool {
	if !c.kind.isCPU() {
		return c.readNumber()
	}
	return c.debit() || c.station.Model == sim.CR08 && c.isTakenForMifare()
}

func (c *session) isTakenForMifare() bool {
	if string(c.send(0xFF, 0xCA, 0xF0, 0, 0)) != string(classic)+string(success) {
		return false
	}
	c.station.excuseUnlocked(cr08Mistaken)
	return true
}

// overdue checks that the timers do their work.
func (s *station) overdue() string {
	s.emptyBin()
	now := s.present()
	switch {
	case now.place == inside && s.ejectAfter > 0:
		return fmt.Sprintf("eject-after has not given %v back", now.guest)
	case now.place == atGate && s.captureAfter > 0 && s.reader.Position() != sim.Mouth:
		return fmt.Sprintf("capture-after has not swallowed %v", now.guest)
	}
	return ""
}
