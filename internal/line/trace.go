package line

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

// appendMasked appends the trace line of b to text.
func (p Visible) appendMasked(text []byte, direction byte, b []byte) []byte {
	const digits = "0123456789ABCDEF"
	from, to := p.Head, len(b)-p.Tail
	text = append(text, direction)
	for i, c := range b {
		isSecret := from <= i && i < to
		betraysSecret := from < to && i == len(b)-1
		if isSecret || betraysSecret {
			text = append(text, " **"...)
		} else {
			text = append(text, ' ', digits[c>>4], digits[c&15])
		}
	}
	return text
}
