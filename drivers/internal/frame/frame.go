// Package frame has what the three wire protocols share: a header that gives
// the length, and a last byte that is the XOR of all the others. Nothing is
// escaped, so a frame is found by its length alone.
package frame

import (
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/line"
)

// adapterDelay is how long a USB adapter set to low latency holds a byte back.
const adapterDelay = 2 * time.Millisecond

// MaxJunk is how many stray bytes may precede a frame. After more, what looks
// like a frame could be card data inside a damaged one.
const MaxJunk = 2

// ErrDamaged means that the bytes at hand are not a whole, valid frame.
var ErrDamaged = errors.New("damaged frame")

// Format describes a protocol's replies.
type Format struct {
	Header int
	// Size returns a whole frame's length, or 0 if header starts none.
	Size func(header []byte) int
	// ETX says that 03 precedes the checksum.
	ETX bool
	// Stall is the longest pause within a frame.
	Stall time.Duration
}

// Peek returns the frame at the start of the wire's input without taking it.
func (f *Format) Peek(w *line.Wire) ([]byte, error) {
	b, err := w.PeekOn(f.Header, f.Stall)
	if err == nil {
		b, err = w.PeekOn(f.Size(b), f.Stall)
	}
	endsInETX := err == nil && f.Size(b) == len(b) && b[len(b)-1] == ETX
	if f.ETX && endsInETX {
		// What looks like the checksum may be the true ETX, pushed along by an
		// inserted byte. If so, the true checksum is about to follow.
		b, err = w.Peek(len(b)+1, w.Deadline(w.Time(2)+adapterDelay))
	}
	if err != nil && !errors.Is(err, line.ErrTimeout) {
		return nil, err
	}
	whole, err := f.Cut(b)
	if err == nil && w.IsSpliced(len(whole)) {
		return nil, ErrDamaged // The true echo has made up its length, and its checksum too.
	}
	return whole, err
}

// Cut returns the frame at the start of b.
func (f *Format) Cut(b []byte) ([]byte, error) {
	if len(b) < f.Header {
		return nil, ErrDamaged
	}
	n := f.Size(b)
	if n == 0 || len(b) < n || xor(b[:n]) != 0 {
		return nil, ErrDamaged
	}
	if f.ETX && b[n-2] != ETX {
		return nil, ErrDamaged
	}
	if f.ETX && len(b) > n && b[n] != b[0] && b[len(b)-2] == ETX {
		return nil, ErrDamaged // The true end comes later, and damage has made data look like one.
	}
	return b[:n], nil
}

// Seal appends the checksum.
func Seal(b []byte) []byte { return append(b, xor(b)) }

func xor(b []byte) byte {
	var sum byte
	for _, c := range b {
		sum ^= c
	}
	return sum
}
