package cr08

import (
	"bytes"
	"encoding/binary"

	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

const (
	overhead = 6
	maxFrame = 1024 // a guess

	statusDone     = 0x00
	statusBadValue = 0x90
	statusFailed   = 0xFF

	cmStatus    = 0x01
	cmPoll      = 0x30
	cmTypedPoll = 0x33
	cmAPDU      = 0xA6
)

func (c *firmware) ListensAt(baud int) bool { return baud == c.store.baud() }

func frameSize(p []byte) int {
	if len(p) < 5 {
		return 0
	}
	return min(int(binary.LittleEndian.Uint16(p[3:]))+overhead, maxFrame)
}

func (c *firmware) Peek(p []byte) (machine.Command, int) {
	size := frameSize(p)
	if size == 0 || size == maxFrame || size > len(p) {
		return machine.Command{}, 0
	}
	if !bytes.HasPrefix(p, c.store.header()) || machine.XOR(p[:size]) != 0 {
		return machine.Command{}, 0
	}
	cm := p[2]
	return machine.Command{Code: machine.Code{CM: cm}, Data: p[5 : size-1], Poll: cm == cmPoll || cm == cmTypedPoll || cm == cmStatus}, size
}

// Receive answers neither a bad checksum nor, while it is busy, a good one.
func (c *firmware) Receive(b byte, baud int) {
	header := c.store.header()
	if len(c.Partial) == 1 && b != header[1] {
		c.Partial = c.Partial[:0]
	}
	if len(c.Partial) == 0 && b != header[0] {
		return
	}
	frame := c.Collect(b, frameSize)
	cmd, size := c.Peek(frame)
	if size > 0 && !c.Busy() {
		c.Execute(cmd, baud)
	}
}
