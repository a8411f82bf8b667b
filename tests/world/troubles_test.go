package world

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

// trouble is something that goes wrong at a station, and is over when it returns.
type trouble func(s *station, ctx context.Context, d dice)

var troubles = []trouble{
	(*station).damageOnce,
	(*station).damageOnce,
	(*station).damageTwice,
	(*station).forgeNAK,
	(*station).makeNoise,
	(*station).loosenCable,
	(*station).unplug,
	(*station).upsetPort,
	(*station).cutPower,
	(*station).jam,
	(*station).refuseInitialise,
	(*station).failSensor,
	(*station).restartDaemon,
}

// armedFor is how long a fault waits for its command.
const armedFor = 3 * time.Second

func (k *kiosk) makeTrouble(ctx context.Context, d dice) {
	if pause(ctx, d.between(0, 4*time.Second)) {
		pick(d, k.troubles...)(pick(d, k.stations...), ctx, d)
	}
}

// strike notes a trouble at the moment that it takes effect.
func (k *kiosk) strike(format string, args ...any) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.note("TROUBLE: "+format, args...)
	k.counts[countTroubles]++
	k.disturbLocked()
}

func (k *kiosk) disturbLocked() {
	k.disturbed = time.Now()
	for _, s := range k.stations {
		s.explainAllEvents()
	}
}

// last notes a trouble that lasts until the returned function is called.
func (k *kiosk) last(format string, args ...any) (end func()) {
	k.strike(format, args...)
	k.mu.Lock()
	defer k.mu.Unlock()
	k.lasting++
	return func() {
		k.mu.Lock()
		defer k.mu.Unlock()
		k.note("the trouble ends")
		k.lasting--
		k.disturbLocked()
	}
}

// victim chooses the commands that a fault waits for.
func (s *station) victim(d dice) sim.Match {
	match := pick(d, func(sim.Command) bool { return true }, sim.NotPoll, sim.NotPoll, sim.Carrying(debitHeader), sim.Is(moveCard))
	if s.speaksF2() && d.oneIn(10) {
		match = sim.Is(initialise) // which is also how a CRT-591 captures from the gate
	}
	return match
}

// lineFault leaves out the faults that can forge a checksum, as the sweep counts those.
func (s *station) lineFault(d dice, direction sim.Direction) sim.Fault {
	f := sim.Fault{
		Kind:      pick(d, sim.Drop, sim.Flip, sim.Cut, sim.Stall, sim.LateReply, sim.MissingReply, sim.Unheard, sim.Unanswered),
		Direction: direction,
		Offset:    d.IntN(pick(d, 8, 20)),
		Byte:      1 << d.IntN(8),
		Delay:     d.between(10*ms, 900*ms),
	}
	if s.hasMotor() && d.oneIn(6) {
		f.Kind = pick(d, sim.Double, sim.Insert)
		f.Byte = pick[byte](d, 0x00, ack, nak)
	}
	return f
}

var faultNames = map[sim.FaultKind]string{
	sim.Drop: "drop", sim.Flip: "flip", sim.Double: "double", sim.Insert: "insert", sim.Stall: "stall", sim.Cut: "cut",
	sim.LateReply: "late reply", sim.MissingReply: "missing reply", sim.Unheard: "unheard", sim.Unanswered: "unanswered",
}

var directionNames = map[sim.Direction]string{sim.ToReader: "to the reader", sim.ToHost: "to the host"}

// inject arms faults, and withdraws them when they have had their time.
func (s *station) inject(ctx context.Context, faults ...sim.Fault) {
	struck := make(chan struct{}, len(faults))
	for _, f := range faults {
		match := f.Match
		f.Match = func(c sim.Command) bool {
			if !match(c) {
				return false
			}
			s.strike("%s in %v for address %d (%s, offset %d, byte %02X, delay %v)",
				faultNames[f.Kind], c.Code, c.Address, directionNames[f.Direction], f.Offset, f.Byte, f.Delay)
			struck <- struct{}{}
			return true
		}
		defer s.bus.Inject(f).Cancel()
	}
	if await(ctx, struck, armedFor) {
		// A fault lasts as long as its exchange, which a slow card or a motor may stretch.
		defer s.last("the exchange is under way")()
		time.Sleep(slowCard + time.Second)
	}
}

func (s *station) damageOnce(ctx context.Context, d dice) {
	f := s.lineFault(d, pick(d, sim.ToReader, sim.ToHost))
	f.Match = s.victim(d)
	s.inject(ctx, f)
}

// damageTwice hits both directions of one exchange, or an exchange and the next.
func (s *station) damageTwice(ctx context.Context, d dice) {
	first := s.lineFault(d, sim.ToReader)
	second := s.lineFault(d, sim.ToHost)
	victim := s.victim(d)
	first.Match = victim
	second.Match = victim
	if d.oneIn(2) {
		first.Direction = pick(d, sim.ToReader, sim.ToHost)
		second.Direction = pick(d, sim.ToReader, sim.ToHost)
		passed := false
		second.Match = func(c sim.Command) bool {
			isNext := passed
			passed = passed || victim(c)
			return isNext
		}
	} else if second.Kind == sim.Insert && second.Byte == nak {
		first.Match = s.forging(victim)
	}
	s.inject(ctx, first, second)
}

const ack, nak = 0x06, 0x15

// forging notes when an exchange begins in which a NAK is forged.
func (s *station) forging(victim sim.Match) sim.Match {
	return func(c sim.Command) bool {
		if !victim(c) {
			return false
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.forgedAt = time.Now()
		return true
	}
}

// forgeNAK makes a command that has run look refused. The host gets nothing more
// until its next command, even if it asks for the reply again.
func (s *station) forgeNAK(ctx context.Context, d dice) {
	victim := s.victim(d)
	s.inject(ctx,
		sim.Fault{Match: s.forging(victim), Kind: sim.Flip, Direction: sim.ToHost, Byte: ack ^ nak},
		sim.Fault{Match: victim, Kind: sim.Cut, Direction: sim.ToHost, Offset: 1})
}

func (s *station) makeNoise(ctx context.Context, d dice) {
	defer s.last("noise")()
	s.bus.StartNoise()
	pause(ctx, d.between(10*ms, 300*ms))
	s.bus.StopNoise()
}

func (s *station) loosenCable(ctx context.Context, d dice) {
	defer s.last("the readers hear nothing")()
	s.cableLoose.Store(true)
	pause(ctx, d.between(100*ms, 3*time.Second))
	s.cableLoose.Store(false)
}

func (s *station) unplug(ctx context.Context, d dice) {
	defer s.last("the adapter is unplugged")()
	s.bus.Unplug()
	pause(ctx, d.between(0, pick(d, 100*ms, 2*time.Second)))
	must(s.bus.Plug())
}

func (s *station) upsetPort(ctx context.Context, _ dice) {
	p := s.daemon.Load().port.Load()
	if p == nil || p.upset.Load() != nil || p.closed.Load() {
		return
	}
	end := s.last("another program changes the port's settings")
	p.upset.Store(&end)
	pause(ctx, armedFor)
}

func (s *station) cutPower(ctx context.Context, d dice) {
	var end func()
	s.atSomeMoment(ctx, d, time.Second, func() {
		end = s.last("%v loses power", s)
		s.reader.PowerOff()
	})
	if end == nil {
		return
	}
	pause(ctx, d.between(0, pick(d, 10*ms, 2*time.Second)))
	s.restorePower()
	end()
}

func (s *station) restorePower() {
	s.mu.Lock()
	g := s.now().guest
	// A CRT-310 shows a restart only by its gates, and the handler must first have seen them set.
	isBeingSetUp := s.gatesAsBooted || !s.gatesShown.After(s.daemonStarted)
	leavesNoSign := s.Model == sim.CRT310 && isBeingSetUp && g != nil && (!g.leftover || s.restartWiped)
	s.mu.Unlock()
	s.noteRestart(s)
	s.mu.Lock()
	s.restartWiped = leavesNoSign
	s.gatesAsBooted = true
	s.powerCut = time.Now()
	s.mu.Unlock()
	s.reader.PowerOn()
}

func (s *station) jam(ctx context.Context, _ dice) {
	if !s.hasMotor() || s.reader.Jammed() {
		return
	}
	s.strike("the next card to move in %v will jam", s)
	must(s.reader.JamNext())
	pause(ctx, armedFor)
	if !s.reader.Jammed() {
		s.reader.ClearJam()
	}
}

// refuse has the reader give an error for the next matching command, if one comes soon.
func (s *station) refuse(ctx context.Context, match sim.Match, code byte, meanwhile func()) {
	const jamCode = 0x10
	var withdrawn atomic.Bool
	s.reader.Refuse(func(c sim.Command) bool {
		if withdrawn.Load() || !match(c) {
			return false
		}
		s.strike("%v refuses %v with error %02X", s, c.Code, code)
		s.mu.Lock()
		defer s.mu.Unlock()
		if code == jamCode {
			s.toldJam = time.Now()
			s.refusesInitialise = true
			s.refusals++
		}
		return true
	}, code)
	meanwhile()
	pause(ctx, armedFor)
	withdrawn.Store(true)
}

func (s *station) refuseInitialise(ctx context.Context, d dice) {
	if !s.speaksF2() {
		return
	}
	refuseDuring := func(meanwhile func()) { s.refuse(ctx, sim.Is(initialise), 0x10, meanwhile) }
	refuseDuring(func() {
		s.cutPower(ctx, d)
		if d.oneIn(4) {
			refuseDuring(func() {}) // This is for the handler's second try.
		}
	})
}

func (s *station) failSensor(ctx context.Context, _ dice) {
	if s.speaksF2() {
		s.refuse(ctx, sim.Is(askStatus), 0x12, func() { s.verb("status") })
	}
}

func (s *station) restartDaemon(ctx context.Context, d dice) {
	run := s.daemon.Load()
	end := func() {}
	if d.oneIn(3) {
		end = s.last("pcscd exits")
		run.exit()
	} else {
		s.atSomeMoment(ctx, d, time.Second, func() {
			end = s.last("pcscd is killed")
			run.kill()
		})
	}
	if s.daemon.Load() == nil {
		pause(ctx, d.between(10*ms, 2*time.Second))
		s.startDaemon(d)
	}
	end()
}
