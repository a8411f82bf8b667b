package line

import (
	"bytes"
	"fmt"
	"strings"
	"time"
)

// Visible says how many bytes at each end of some data may be logged. The zero
// value hides everything, so that a command is secret until its driver says
// otherwise.
//
// A trace line is > (sent) or < (received), then the bytes in hex with ** for
// each hidden one. When any byte is hidden, so is the last: in every frame it
// is a checksum, which would betray the others.
type Visible struct{ Head, Tail int }

// How much of the usual kinds of data may be logged.
var (
	Secret     = Visible{}
	Plain      = Visible{Head: MaxPeek}
	APDUHeader = Visible{Head: 4}
	StatusWord = Visible{Tail: 2}
)

// Framed widens p by the framing around the data.
func (p Visible) Framed(head, tail int) Visible {
	return Visible{p.Head + head, p.Tail + tail}
}

// maskedFrame is a frame without its secrets.
type maskedFrame struct {
	time      time.Time
	direction byte
	shown     []byte // what comes before and after the hidden bytes
	hiddenAt  int
	hidden    int
}

// set keeps only what may be shown of b, in the buffer that f has already.
func (f *maskedFrame) set(direction byte, b []byte, visible Visible) {
	from, to := visible.Head, len(b)-visible.Tail
	if from >= to {
		from, to = len(b), len(b)
	}
	f.time = time.Now()
	f.direction = direction
	f.hiddenAt = from
	f.hidden = to - from
	f.shown = append(append(f.shown[:0], b[:from]...), b[to:]...)
	if to < len(b) {
		f.shown[len(f.shown)-1] = 0 // The checksum is hidden too.
	}
}

// copy makes f equal to other, in the buffer that f has already.
func (f *maskedFrame) copy(other maskedFrame) {
	other.shown = append(f.shown[:0], other.shown...)
	*f = other
}

// looksLike ignores the time.
func (f *maskedFrame) looksLike(other *maskedFrame) bool {
	return f.direction == other.direction && f.hiddenAt == other.hiddenAt &&
		f.hidden == other.hidden && bytes.Equal(f.shown, other.shown)
}

// String returns the trace line.
func (f *maskedFrame) String() string {
	const mask = " **"
	head, tail := f.shown[:f.hiddenAt], f.shown[f.hiddenAt:]
	text := string(f.direction) + spacedHex(head) + strings.Repeat(mask, f.hidden)
	if len(tail) > 0 {
		text += spacedHex(tail[:len(tail)-1]) + mask
	}
	return text
}

func spacedHex(b []byte) string {
	if len(b) == 0 {
		return ""
	}
	return fmt.Sprintf(" % X", b)
}
