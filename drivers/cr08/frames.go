package cr08

import (
	"encoding/binary"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

const (
	requestHeaderLen = 5
	replyHeaderLen   = 6
	maxData          = 512 // a guess: twice the longest that any command needs
)

// Command words (6, 7).
const (
	cmdHealth      = 0x01
	cmdDeviceID    = 0x02
	cmdSignal      = 0x04
	cmdPoll        = 0x30
	cmdTypedPoll   = 0x33
	cmdReadBlock   = 0x51
	cmdReports     = 0x53
	cmdReadBlocks  = 0xA0
	cmdWriteBlocks = 0xA1
	cmdAPDU        = 0xA6
	cmdSettings    = 0xB0
)

type request struct {
	cmd   byte
	data  []byte
	limit time.Duration // on the reply; zero is the timeout option

	// harmless requests touch no card, so their outcome does not matter.
	harmless bool
	// forCard requests are not sent once another card has been seen.
	forCard bool

	// How much of data, and of the reply's data, may be traced.
	sent, received line.Visible
}

func (q *request) appendFrame(b []byte, header [2]byte) []byte {
	b = binary.LittleEndian.AppendUint16(append(b, header[0], header[1], q.cmd), uint16(len(q.data)))
	return frame.Seal(append(b, q.data...))
}

func replyFormat(header [2]byte) frame.Format {
	return frame.Format{Header: replyHeaderLen, Stall: frame.AckWait, Size: func(b []byte) int {
		n := int(binary.LittleEndian.Uint16(b[4:]))
		if [2]byte(b) != header || n > maxData {
			return 0
		}
		return replyHeaderLen + n + 1
	}}
}

// reply is a valid frame from the reader.
type reply []byte

func (r reply) cmd() byte      { return r[2] }
func (r reply) status() byte   { return r[3] }
func (r reply) data() []byte   { return r[replyHeaderLen : len(r)-1] }
func (r reply) isReport() bool { return r.cmd() == cmdPoll || r.cmd() == cmdTypedPoll }

// answers allows for 7.6.4, which prints A0's reply with command 51.
func (r reply) answers(q *request) bool {
	return r.cmd() == q.cmd || q.cmd == cmdReadBlocks && r.cmd() == cmdReadBlock
}
