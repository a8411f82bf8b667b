package machine

import (
	"bytes"
	"time"
)

// noise is a pattern that drowns the line, and how far it has got.
type noise struct {
	pattern []byte
	next    int
}

// StartNoise drowns the readers in pattern, repeated without end at the host's
// rate, until StopNoise. An empty pattern stands for all 256 byte values.
func (b *Bus) StartNoise(pattern ...byte) {
	b.lock()
	defer b.unlock()
	b.startNoise(pattern)
}

// StopNoise ends the noise from StartNoise or from a [Noise] fault.
func (b *Bus) StopNoise() {
	b.lock()
	defer b.unlock()
	b.noise = nil
}

func (b *Bus) startNoise(pattern []byte) {
	n := &noise{pattern: bytes.Clone(pattern)}
	if len(pattern) == 0 {
		for i := range 256 {
			n.pattern = append(n.pattern, byte(i*167+13)) // an odd factor visits every value
		}
	}
	b.noise = n
	b.emitNoise(n)
}

func (b *Bus) emitNoise(n *noise) {
	if b.noise != n {
		return
	}
	if b.port != nil && b.port.baud() > 0 {
		for range pieceSize(b.port.baud()) {
			b.out = append(b.out, n.pattern[n.next])
			n.next = (n.next + 1) % len(n.pattern)
		}
	}
	b.at(time.Now().Add(pieceTime), func() { b.emitNoise(n) })
}
