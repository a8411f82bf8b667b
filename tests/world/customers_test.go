package world

import (
	"context"
	"sync"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

const (
	// handTime is the least that a person needs to take one card and push in the next.
	handTime = 250 * ms
	// patience is how long anybody waits before doing something about a card.
	patience = 5 * time.Second
)

// customer is one act of whoever stands at the reader.
func (s *station) customer(ctx context.Context, d dice) {
	s.mu.Lock()
	moved := s.moved.next()
	s.mu.Unlock()
	switch at := s.reader.Position(); {
	case at == sim.Absent && s.entry:
		s.atSomeMoment(ctx, d, 300*ms, func() { s.insert(d) })
	case at == sim.Absent:
		await(ctx, moved, patience)
	case !s.hasMotor():
		s.atSomeMoment(ctx, d, 2*time.Second, func() { s.takeOrSwap(d) })
		pause(ctx, handTime)
	case placeOf(at) == atGate && s.isEntering() && !d.oneIn(20):
		await(ctx, moved, time.Second)
		s.takeIfStranded(moved)
	case placeOf(at) == atGate:
		s.collect(ctx, d, moved)
	case s.rough && at != sim.Waiting && d.oneIn(5):
		s.atSomeMoment(ctx, d, time.Second, func() { s.takeOrSwap(d) })
		pause(ctx, handTime)
	case !await(ctx, moved, d.between(patience, 2*patience)) && ctx.Err() == nil:
		_, _ = s.reader.Remove() // the card may have gone in this instant
		pause(ctx, handTime)
	}
}

func (s *station) insert(d dice) {
	k := pick(d, s.kinds...)
	if k == oddCard && !d.oneIn(4) {
		k = ticket
	}
	_ = s.reader.Insert(s.newGuest(k).plastic) // a card may have been dispensed meanwhile
}

// isEntering reports whether the card at the gate is on its way in.
func (s *station) isEntering() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	g := s.now().guest
	return g != nil && g.arrived.Equal(g.came)
}

// takeIfStranded takes back a card that a power cut has left at the gate.
func (s *station) takeIfStranded(moved <-chan struct{}) {
	select {
	case <-moved:
	default:
		if _, err := s.reader.Take(); err == nil {
			time.Sleep(handTime)
		}
	}
}

// collect takes the card from the gate: soon, or about when capture-after would.
func (s *station) collect(ctx context.Context, d dice, moved <-chan struct{}) {
	if s.captureAfter > 0 && d.oneIn(8) {
		await(ctx, moved, time.Hour) // The customer has walked away.
		return
	}
	if d.oneIn(4) && await(ctx, moved, d.between(s.captureAfter*3/4, s.captureAfter+time.Second)) {
		return
	}
	s.atSomeMoment(ctx, d, 500*ms, func() { _, _ = s.reader.Take() })
	pause(ctx, handTime)
}

// takeOrSwap pulls the card from wherever it is, or replaces it too quickly for any sensor.
func (s *station) takeOrSwap(d dice) {
	if s.rough && d.oneIn(2) && placeOf(s.reader.Position()) == inside && !s.reader.Jammed() {
		k := pick(d, s.kinds...)
		if k != oddCard {
			_, _ = s.reader.Swap(s.newGuest(k).plastic)
			return
		}
	}
	_, _ = s.reader.Remove()
}

// atSomeMoment acts after a while, or as a program connects, or just before or after
// one of the reader's next commands. A line without pacing has no time between those.
func (s *station) atSomeMoment(ctx context.Context, d dice, within time.Duration, act func()) {
	delay := d.between(0, within)
	if d.oneIn(2) {
		if pause(ctx, delay) {
			act()
		}
		return
	}
	if d.oneIn(4) {
		s.mu.Lock()
		connected := s.connected.next()
		s.mu.Unlock()
		await(ctx, connected, within)
		if pause(ctx, d.between(0, ms)) {
			act()
		}
		return
	}
	done := make(chan struct{})
	var once sync.Once
	arm := pick(d, s.reader.Before, s.reader.After)
	hook := arm(1+d.IntN(4), pick(d, nil, sim.NotPoll), func() {
		once.Do(func() {
			act()
			close(done)
		})
	})
	await(ctx, done, within)
	hook.Cancel()
	once.Do(func() {
		if ctx.Err() == nil {
			act()
		}
	})
}

// service is the attendant's round: it empties the bin and fills the stacker.
func (s *station) service(d dice) {
	s.emptyBin()
	if !s.dispenses() {
		return
	}
	for range 12 - len(s.reader.Stacker()) {
		g := s.newGuest(pick(d, s.kinds...))
		must(s.reader.Stack(g.plastic))
		s.mu.Lock()
		g.at = sim.InStacker
		s.mu.Unlock()
	}
}

func (s *station) emptyBin() {
	cards := s.reader.EmptyBin()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range cards {
		s.byPlastic[c].at = sim.Absent
	}
}
