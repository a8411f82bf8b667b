package machine

import (
	"slices"
	"time"
)

// Direction is the way that bytes travel.
type Direction int

// The two directions.
const (
	ToReader Direction = iota
	ToHost
)

// FaultKind says what a [Fault] does.
type FaultKind int

// These act on the byte at Offset in Direction.
const (
	Drop   FaultKind = iota // the byte is lost
	Flip                    // the byte is XORed with Byte
	Double                  // the byte arrives twice
	Insert                  // Byte arrives before it
	Stall                   // the line stands still for Delay before it, splitting a frame
	Cut                     // it and all that follow are lost, until the next command
)

// These act on a whole exchange, and ignore Direction and Offset.
const (
	LateReply    FaultKind = iota + Cut + 1 // the reply, and whatever follows it, is held up for Delay
	MissingReply                            // the command is acknowledged and executed, and its reply lost once
	Unheard                                 // the command is neither acknowledged nor executed
	Unanswered                              // the host hears nothing, not even ACK, though the reader heard it
	Noise                                   // endless noise starts with the command; see [Bus.StopNoise]
)

// Fault is damage to one exchange: the next whose command satisfies Match.
// The exchange lasts until the host sends another command. A command is
// recognised only if the host writes its frame in one piece.
type Fault struct {
	Match     Match
	Kind      FaultKind
	Direction Direction
	// Offset counts from the start of the command, control bytes included. To
	// the reader, the frame is followed by ENQ (CRT-310) or the closing ACK
	// (F2). To the host, a Creator reader's ACK is 0 and its reply starts at 1.
	Offset int
	Byte   byte
	Delay  time.Duration
}

// Injection follows a fault through its life.
type Injection struct {
	bus            *Bus
	fault          Fault
	seen           int // bytes of the exchange so far, in the fault's direction
	matched, fired bool
	lostUntil      int // where the reply that a MissingReply loses ends
}

// Inject arms a fault. Several may be armed, and may meet in one exchange.
func (b *Bus) Inject(f Fault) *Injection {
	b.lock()
	defer b.unlock()
	switch f.Kind {
	case Unheard:
		f = Fault{Match: f.Match, Kind: Cut, Direction: ToReader}
	case Unanswered:
		f = Fault{Match: f.Match, Kind: Cut, Direction: ToHost}
	case LateReply, MissingReply:
		f.Direction = ToHost
	}
	in := &Injection{bus: b, fault: f}
	b.armed = append(b.armed, in)
	return in
}

// Matched reports whether the host has sent the command that the fault awaited.
func (in *Injection) Matched() bool {
	in.bus.lock()
	defer in.bus.unlock()
	return in.matched
}

// Fired reports whether the fault did its damage. One whose offset lies beyond
// the exchange never does, which tells a sweep where to stop.
func (in *Injection) Fired() bool {
	in.bus.lock()
	defer in.bus.unlock()
	return in.fired
}

// Cancel withdraws the fault, if it has anything left to do.
func (in *Injection) Cancel() {
	b := in.bus
	b.lock()
	defer b.unlock()
	same := func(o *Injection) bool { return o == in }
	b.armed = slices.DeleteFunc(b.armed, same)
	b.active = slices.DeleteFunc(b.active, same)
}

// segment is a run of bytes that follows a pause.
type segment struct {
	pause time.Duration
	data  []byte
}

// damageFromHost starts a new exchange at each command in p.
func (b *Bus) damageFromHost(p []byte) []segment {
	if len(b.armed)+len(b.active) == 0 {
		return []segment{{data: p}}
	}
	var out []segment
	done := 0
	for i := 0; i < len(p); i++ {
		cmd, size := b.units[0].Firmware.Peek(p[i:])
		if size == 0 {
			continue
		}
		out = append(out, b.damage(ToReader, p[done:i], false)...)
		b.beginExchange(cmd)
		done = i
		i += size - 1
	}
	return append(out, b.damage(ToReader, p[done:], false)...)
}

func (b *Bus) beginExchange(cmd Command) {
	b.active = nil
	b.armed = slices.DeleteFunc(b.armed, func(in *Injection) bool {
		if !in.fault.Match.matches(cmd) {
			return false
		}
		in.matched = true
		if in.fault.Kind == Noise {
			in.fired = true
			b.startNoise(nil)
		} else {
			b.active = append(b.active, in)
		}
		return true
	})
}

// damage applies the exchange's faults to one transmission.
func (b *Bus) damage(dir Direction, p []byte, isReply bool) []segment {
	if len(b.active) == 0 {
		return []segment{{data: p}}
	}
	out := []segment{{}}
	for i, c := range p {
		arriving := []byte{c}
		for _, in := range b.active {
			if in.fault.Direction != dir {
				continue
			}
			hit := in.pass(i, len(p), isReply)
			if !hit {
				continue
			}
			in.fired = true
			f := in.fault
			switch f.Kind {
			case Drop, Cut, MissingReply:
				arriving = nil
			case Flip:
				for j := range arriving {
					arriving[j] ^= f.Byte
				}
			case Double:
				arriving = append(arriving, arriving...)
			case Insert:
				arriving = slices.Insert(arriving, 0, f.Byte)
			case Stall, LateReply:
				out = append(out, segment{pause: f.Delay})
			}
		}
		last := &out[len(out)-1]
		last.data = append(last.data, arriving...)
	}
	return out
}

// pass counts byte i of a transmission of n, and reports whether it is hit.
func (in *Injection) pass(i, n int, isReply bool) bool {
	offset := in.seen
	in.seen++
	switch in.fault.Kind {
	case Cut:
		return offset >= in.fault.Offset
	case LateReply:
		return isReply && !in.fired
	case MissingReply:
		if isReply && !in.fired && i == 0 {
			in.lostUntil = offset + n
			return true
		}
		return offset < in.lostUntil
	default:
		return offset == in.fault.Offset
	}
}
