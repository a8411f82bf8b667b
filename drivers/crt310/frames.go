package crt310

import (
	"encoding/binary"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

const (
	stx = 0x02

	headerLen  = 3 // STX, length
	trailerLen = 2 // ETX, BCC

	// maxData is an AT45D041's page and address, more than the 264 of 7.1.
	maxData = 266
	// maxReply leaves room for three tracks in binary, more than the 268 of 7.2.1.
	maxReply = line.MaxPeek - headerLen - trailerLen

	abnormalHead = 'N'
)

// Command codes (8, 9).
const (
	cmStop       = 0x2E
	cmEntry      = 0x2F
	cmReset      = 0x30
	cmStatus     = 0x31
	cmMove       = 0x32
	cmPower      = 0x33
	cmBaud       = 0x34
	cmMifare     = 0x35
	cmCPU        = 0x37
	cmSAM        = 0x3D
	cmStripe     = 0x45
	cmLight      = 0x46
	cmBlink      = 0x49
	cmSAMsOff    = 0x4A
	cmThirdParty = 0xFA
)

type command struct {
	cm, pm byte
	data   []byte
	policy frame.Policy
	limit  time.Duration // on the reply; zero is the timeout option

	// How much of data, and of the reply's data, may be traced.
	sent, received line.Visible
}

func (c *command) appendFrame(b []byte) []byte {
	b = binary.BigEndian.AppendUint16(append(b, stx), uint16(2+len(c.data)))
	b = append(append(b, c.cm, c.pm), c.data...)
	return frame.Seal(append(b, frame.ETX))
}

// A stalled reply gets more patience than on the F2 link, as it cannot be
// asked for again.
var replyFormat = frame.Format{Header: headerLen, Size: replySize, ETX: true, Stall: frame.AckWait}

func replySize(header []byte) int {
	n := int(binary.BigEndian.Uint16(header[1:]))
	if header[0] != stx || n < 2 || n > maxReply {
		return 0
	}
	return headerLen + n + trailerLen
}

// reply is a valid frame from the reader.
type reply []byte

func (r reply) text() []byte   { return r[headerLen : len(r)-trailerLen] }
func (r reply) abnormal() bool { return len(r.text()) == 3 && r.text()[0] == abnormalHead }

// misprinted maps a command to the other bytes that a manual prints in its
// reply, in case the firmware agrees.
var misprinted = map[[2]byte][2]byte{
	{cmReset, 0x3B}: {cmReset, 0x3A},
	{cmMifare, '4'}: {cmMifare, '3'},
	{cmMifare, '8'}: {cmMifare, '7'},
	{0x3A, '2'}:     {0x3A, '1'},
	{0x3E, '1'}:     {0x3B, '1'},
	{cmSAM, 0x2E}:   {cmSAM, '0'},
	{cmSAM, 0x2F}:   {cmSAM, '0'},
}

func (r reply) answers(c *command) bool {
	if r.abnormal() {
		return r.text()[1] == c.cm
	}
	sent, echo := [2]byte{c.cm, c.pm}, [2]byte(r.text())
	if echo == sent || c.cm == cmBaud && echo == [2]byte{cmPower, c.pm} {
		return true
	}
	other, ok := misprinted[sent]
	return ok && echo == other
}

func (r reply) public(c *command) line.Visible {
	if r.abnormal() {
		return line.Plain
	}
	return c.received.Framed(headerLen+2, trailerLen)
}
