package machine

import (
	"bytes"
	"time"
)

// wire is the state of the line itself: what is on its way, and how fast.
type wire struct {
	line         Line
	paced        bool
	rateChanges  int       // that garbled what the host had not yet sent
	lastArrival  time.Time // keeps bytes in order when the latency is lowered
	toReaderFree time.Time // when the last byte on its way will have arrived
	toHostFree   time.Time
	out          []byte // has arrived, and goes to the host in one write
	traffic      Traffic
	armed        []*Injection
	active       []*Injection
	noise        *noise
}

// Traffic counts bytes as their senders wrote them, before any fault.
type Traffic struct {
	ToReader, ToHost int
}

// pieceTime is how much of a paced reply the host gets at once, as from a
// UART's FIFO or a USB adapter set to low latency.
const pieceTime = 2 * time.Millisecond

// SetPaced makes every byte take ten bit times, in both directions.
func (b *Bus) SetPaced(paced bool) {
	b.lock()
	defer b.unlock()
	b.paced = paced
}

// Traffic returns the bytes sent each way so far.
func (b *Bus) Traffic() Traffic {
	b.lock()
	defer b.unlock()
	return b.traffic
}

func wireTime(n, baud int) time.Duration {
	return time.Duration(n) * 10 * time.Second / time.Duration(baud)
}

func pieceSize(baud int) int {
	return max(1, int(pieceTime/wireTime(1, baud)))
}

// pace is the time that n bytes take on this line.
func (b *Bus) pace(n, baud int) time.Duration {
	if !b.isPaced() || baud <= 0 {
		return 0
	}
	return wireTime(n, baud)
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// fromHost puts what the host wrote on the line.
func (b *Bus) fromHost(p []byte, baud int) {
	b.traffic.ToReader += len(p)
	if b.line.Echo {
		b.echo(bytes.Clone(p), baud)
	}
	rateChanges := b.rateChanges
	for _, s := range b.damageFromHost(bytes.Clone(p)) {
		if len(s.data) == 0 && s.pause == 0 {
			continue
		}
		start := later(b.Clock, b.toReaderFree).Add(s.pause)
		b.toReaderFree = start.Add(b.pace(len(s.data), baud))
		b.at(b.toReaderFree, func() {
			if b.rateChanges == rateChanges {
				b.hear(s.data, baud, start)
			}
		})
	}
}

// echo returns the host's bytes as they leave, before any fault reaches them.
func (b *Bus) echo(p []byte, baud int) {
	port := b.port
	start := later(b.Clock, b.toReaderFree)
	end := b.inPieces(p, baud, start, func(piece []byte) { b.handOver(port, piece) })
	b.toHostFree = later(b.toHostFree, end)
}

// hear hands each byte to every reader, so that their answers keep its order.
func (b *Bus) hear(p []byte, baud int, start time.Time) {
	for _, u := range b.units {
		if start.Sub(u.lastHeard) > u.Timing.FrameGap || !u.hears(baud) {
			u.Partial = u.Partial[:0]
		}
		u.lastHeard = b.Clock
	}
	for _, c := range p {
		for _, u := range b.units {
			if u.hears(baud) {
				u.Firmware.Receive(c, baud)
			}
		}
	}
}

// toHost puts what a reader sends on the line.
func (b *Bus) toHost(from *Unit, p []byte, baud int, isReply bool) {
	b.traffic.ToHost += len(p)
	port := b.port
	boots := from.boots
	arrive := func(piece []byte) {
		// A host at another rate would get framing errors; here it gets nothing.
		if port != nil && port == b.port && boots == from.boots && b.noise == nil && port.baud() == baud {
			b.handOver(port, piece)
		}
	}
	ready := b.Clock.Add(from.Timing.Reaction)
	for _, s := range b.damage(ToHost, p, isReply) {
		b.toHostFree = later(ready, b.toHostFree).Add(s.pause)
		if !b.isPaced() && !b.toHostFree.After(b.Clock) && b.idle() {
			arrive(s.data)
			continue
		}
		b.toHostFree = b.inPieces(s.data, baud, b.toHostFree, arrive)
	}
}

// inPieces calls arrive whenever the host's UART passes a part of p on, and
// returns the time of the last call.
func (b *Bus) inPieces(p []byte, baud int, start time.Time, arrive func([]byte)) time.Time {
	size := len(p)
	switch {
	case b.line.Chunk > 0:
		size = b.line.Chunk
	case b.isPaced() && baud > 0:
		size = pieceSize(baud)
	}
	at := start
	for sent := 0; sent < len(p); sent += size {
		piece := p[sent:min(sent+size, len(p))]
		at = start.Add(b.pace(sent+len(piece), baud))
		if len(piece) < b.line.Chunk {
			at = at.Add(b.pace(silenceBytes, baud))
		}
		b.at(at, func() { arrive(piece) })
	}
	return at
}

// silenceBytes is how long a UART waits before it hands over a part of a chunk.
const silenceBytes = 4

// handOver gives the host a piece, once the line's latency has passed.
func (b *Bus) handOver(to port, piece []byte) {
	if b.line.Latency <= 0 && !b.lastArrival.After(b.Clock) {
		b.out = append(b.out, piece...)
		return
	}
	b.lastArrival = later(b.lastArrival, b.Clock.Add(b.line.Latency))
	b.at(b.lastArrival, func() {
		if b.port == to {
			b.out = append(b.out, piece...)
		}
	})
}

// idle reports that no other event is due, which new bytes might overtake.
func (b *Bus) idle() bool {
	return len(b.events) == 0 || b.events[0].at.After(b.Clock)
}

func (b *Bus) flush() {
	if len(b.out) > 0 && b.port != nil {
		b.port.deliver(b.out)
	}
	b.out = b.out[:0]
}

// Line describes the adapter or link between the host and the readers. The
// zero value is a perfect one.
type Line struct {
	// Latency is added to every round trip. All of it is spent on the way to
	// the host, who cannot tell the difference.
	Latency time.Duration
	// Echo hands the host its own bytes back, as a two-wire RS-485 adapter may.
	Echo bool
	// Chunk makes the UART keep what it receives until it has this many bytes,
	// or the line has fallen silent. Such a line is paced.
	Chunk int
	// RateChangeGarbles loses what has not yet left when the host changes its
	// rate. Such a line is paced. A pty cannot be drained, so it ignores this.
	RateChangeGarbles bool
}

// SetLine changes the adapter. Bytes on their way keep their times.
func (b *Bus) SetLine(line Line) {
	b.lock()
	defer b.unlock()
	b.line = line
}

func (b *Bus) isPaced() bool { return b.paced || b.line.Chunk > 0 || b.line.RateChangeGarbles }

func (b *Bus) rateChanged() {
	if b.line.RateChangeGarbles {
		b.rateChanges++
	}
}
