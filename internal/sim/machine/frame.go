package machine

import "bytes"

// The control bytes of both Creator links.
const (
	etx = 0x03
	EOT = 0x04
	ENQ = 0x05
	ACK = 0x06
	NAK = 0x15
)

// Collect adds c to the partial frame, and returns the frame once it has the
// size that sizeOf finds in its header (0 while the header is incomplete).
func (u *Unit) Collect(c byte, sizeOf func([]byte) int) []byte {
	u.Partial = append(u.Partial, c)
	if len(u.Partial) != sizeOf(u.Partial) {
		return nil
	}
	frame := bytes.Clone(u.Partial)
	u.Partial = u.Partial[:0]
	return frame
}

// XOR is the checksum of all three links.
func XOR(p []byte) (sum byte) {
	for _, c := range p {
		sum ^= c
	}
	return sum
}

// Sealed appends the ETX and BCC that end a frame on both Creator links.
func Sealed(frame []byte) []byte {
	return append(frame, etx, XOR(frame)^etx)
}

// IsSealed reports whether a frame ends as Sealed would end it.
func IsSealed(frame []byte) bool {
	return frame[len(frame)-2] == etx && XOR(frame) == 0
}

// Opcode is a CM with a range of PMs, and the lengths of data that they take.
type Opcode struct {
	CM, firstPM, lastPM byte
	minData, maxData    int
}

// Covers reports whether c is one of the opcode's commands.
func (o Opcode) Covers(c Code) bool { return c.CM == o.CM && c.PM >= o.firstPM && c.PM <= o.lastPM }

// Op describes the commands from firstPM to lastPM, with minData to maxData bytes.
func Op(cm, firstPM, lastPM byte, minData, maxData int) Opcode {
	return Opcode{cm, firstPM, lastPM, minData, maxData}
}

// Fits reports whether the opcode takes this much data.
func (o Opcode) Fits(data []byte) bool { return len(data) >= o.minData && len(data) <= o.maxData }

// Digit writes a flag as the character 0 or 1.
func Digit(b bool) byte {
	if b {
		return '1'
	}
	return '0'
}

// BigEndian16 reads the number in the first two bytes of p.
func BigEndian16(p []byte) int { return int(p[0])<<8 | int(p[1]) }

// Resized cuts p to n bytes, or fills it up with filler. An n of 0 changes nothing.
func Resized(p []byte, n int, filler byte) []byte {
	if n == 0 {
		return p
	}
	resized := bytes.Repeat([]byte{filler}, n)
	copy(resized, p)
	return resized
}
