package f2

import (
	"encoding/binary"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

const (
	stx = 0xF2

	headerLen  = 4 // STX, address, length
	trailerLen = 2 // ETX, BCC
	maxData    = 512

	commandHead = 'C'
	successHead = 'P'
	failureHead = 'N' // printed as 45 in the manuals; real units send 4E

	successLen = 6 // head, CM, PM, three status bytes
	failureLen = 5 // head, CM, PM, two error bytes
)

// Command codes (2.1.1).
const (
	CMInitialise = 0x30
	CMStatus     = 0x31
	CMMove       = 0x32
	CMEntry      = 0x33
	CMDetect     = 0x50
	CMCPU        = 0x51
	CMSAM        = 0x52
	CMSLE        = 0x53
	CMI2C        = 0x54
	CMRF         = 0x60
	CMConfig     = 0xA3
	CMVersion    = 0xA4
	CMBinCounter = 0xA5
)

// Command is one request to a unit.
type Command struct {
	CM, PM byte
	Data   []byte
	Policy frame.Policy
	Limit  time.Duration // on the reply; zero is the timeout option

	// How much of Data, and of the reply's data, may be traced.
	Sent, Received line.Visible
}

func (c *Command) appendFrame(b []byte, addr byte) []byte {
	b = binary.BigEndian.AppendUint16(append(b, stx, addr), uint16(3+len(c.Data)))
	b = append(append(b, commandHead, c.CM, c.PM), c.Data...)
	return frame.Seal(append(b, frame.ETX))
}

var replyFormat = frame.Format{Header: headerLen, Size: replySize, ETX: true, Stall: frame.Quiet}

func replySize(header []byte) int {
	n := int(binary.BigEndian.Uint16(header[2:]))
	if header[0] != stx || n < failureLen || n > successLen+maxData {
		return 0
	}
	return headerLen + n + trailerLen
}

// reply is a valid frame from a reader.
type reply []byte

func (r reply) text() []byte    { return r[headerLen : len(r)-trailerLen] }
func (r reply) succeeded() bool { return r.text()[0] == successHead }
func (r reply) status() [3]byte { return [3]byte(r.text()[3:]) }
func (r reply) data() []byte    { return r.text()[successLen:] }
func (r reply) code() string    { return string(r.text()[3:failureLen]) }

// answers allows for the replies that the manuals print with another
// command's bytes, in case the firmware agrees with them.
func (r reply) answers(c *Command, addr byte) bool {
	text := r.text()
	cm, pm := text[1], text[2]
	anyPM := cm == CMVersion || cm == CMDetect // CRT-711 4.5, 4.10
	switch {
	case r[1] != addr:
		return false
	case text[0] == successHead:
		return len(text) >= successLen && cm == c.CM && (pm == c.PM || anyPM)
	case text[0] == failureHead:
		return (cm == c.CM || c.CM == CMSLE && cm == CMI2C) &&
			(pm == c.PM || c.PM == 0x34 && pm == 0x44 || anyPM)
	}
	return false
}

func (r reply) public(c *Command) line.Visible {
	if r.succeeded() {
		return c.Received.Framed(headerLen+successLen, trailerLen)
	}
	return line.Secret.Framed(headerLen+failureLen, trailerLen)
}
