package world

import (
	"context"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

// Each of these is one round of a program, which a storm repeats. The programs
// are careless on purpose: the promises do not depend on their good behaviour.

// mainProgram serves a customer. It alone moves cards, so that each move has one author.
func (s *station) mainProgram(ctx context.Context, d dice) {
	// A dispenser that believed the slot would never bring the card that puts it right.
	if s.showsGhost.Swap(false) || !s.awaitCard(ctx, 0, d.between(100*ms, time.Second)) {
		s.whileEmpty(ctx, d)
		return
	}
	if d.oneIn(3) {
		s.readText()
	}
	if s.Model == sim.CRT310 && d.oneIn(10) {
		s.move(d, "magstripe reread")
	}
	s.useCard(ctx, d, 0, 0)
	if !s.hasMotor() || s.ejectAfter > 0 && d.oneIn(3) {
		pause(ctx, d.between(0, s.ejectAfter+time.Second))
		return
	}
	s.move(d, s.farewell(d))
}

func (s *station) awaitCard(ctx context.Context, index int, limit time.Duration) bool {
	target := s.slot(index)
	if target == nil {
		pause(ctx, limit)
		return false
	}
	return target.awaitCard(ctx, limit)
}

func (s *station) whileEmpty(ctx context.Context, d dice) {
	switch {
	case ctx.Err() != nil || !s.hasMotor():
	case s.dispenses() && (!s.entry || d.oneIn(2)):
		s.move(d, "dispense")
	case d.oneIn(6):
		s.move(d, s.farewell(d))
	case s.Model == sim.CRT310 && d.oneIn(4):
		s.move(d, pick(d, "pull-in", "clear", "magstripe reread"))
	}
}

func (s *station) farewell(d dice) string {
	if s.Model == sim.CRT310 && d.oneIn(10) {
		return "eject rear"
	}
	return pick(d, "eject", "eject", "eject", "eject drop", "capture")
}

// move sends a verb on any slot, and sometimes follows the manual's advice on a jam.
func (s *station) move(d dice, request string) {
	r := s.verbOn(d.IntN(s.slots()), request)
	if r.Error == "jammed" && d.oneIn(2) {
		s.verb("reset")
		s.verb("capture")
	}
}

func (s *station) readText() {
	switch s.Model {
	case sim.CRT310:
		s.verb("magstripe")
	case sim.CRT711:
		s.verb("barcode")
	}
}

// useCard connects, takes a few steps, and disconnects.
func (s *station) useCard(ctx context.Context, d dice, index, program int) {
	c := s.connect(index, program)
	if c == nil {
		pause(ctx, d.between(20*ms, 300*ms))
		return
	}
	think := pick(d, ms, 20*ms, 300*ms)
	for range 1 + d.IntN(5) {
		if !pause(ctx, d.between(0, think)) || !c.step(d) {
			break
		}
	}
	c.close(pick(d, leaveCard, leaveCard, leaveCard, leaveCard, resetCard, unpowerCard))
}

// sharer is a further program on the card, such as a middleware's daemon.
func (s *station) sharer(program int) func(context.Context, dice) {
	return func(ctx context.Context, d dice) {
		if s.awaitCard(ctx, 0, time.Second) {
			s.useCard(ctx, d, 0, program)
			pause(ctx, d.between(0, pick(d, 50*ms, 2*time.Second)))
		}
	}
}

func (s *station) samUser(socket int) func(context.Context, dice) {
	return func(ctx context.Context, d dice) {
		if s.awaitCard(ctx, socket, time.Second) {
			s.useCard(ctx, d, socket, 0)
			pause(ctx, d.between(0, 4*time.Second))
		}
	}
}

// monitor asks questions at any time.
func (s *station) monitor(ctx context.Context, d dice) {
	if !pause(ctx, d.between(0, time.Second)) {
		return
	}
	switch {
	case d.oneIn(100):
		s.verb(strings.Repeat(pick(d, `"`, "\x01", "é"), pick(d, 512, 1024)))
	case d.oneIn(60) && s.hasMotor():
		s.verb("reset")
	case d.oneIn(2):
		s.readText()
	default:
		s.verb("status")
	}
}
