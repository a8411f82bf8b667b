package crt310

import "github.com/ifd-crt/ifd-crt/internal/sim/machine"

const (
	startByte = 0x02
	overhead  = 5
	maxFrame  = overhead + 2 + 266 // an AT45D041 page and its number
)

func (c *firmware) ListensAt(baud int) bool { return baud == c.rate }

// frameSize caps an impossible length at the size of the reader's buffer.
func frameSize(p []byte) int {
	if len(p) < 3 {
		return 0
	}
	return min(machine.BigEndian16(p[1:])+overhead, maxFrame)
}

func (c *firmware) Peek(p []byte) (machine.Command, int) {
	size := frameSize(p)
	if size < overhead+2 || size > len(p) || size != machine.BigEndian16(p[1:])+overhead {
		return machine.Command{}, 0
	}
	if p[0] != startByte || !machine.IsSealed(p[:size]) {
		return machine.Command{}, 0
	}
	code := machine.Code{CM: p[3], PM: p[4]}
	return machine.Command{Code: code, Data: p[5 : size-2], Poll: code.CM == 0x31 && code.PM <= 0x30}, size
}

func (c *firmware) Receive(b byte, baud int) {
	if len(c.Partial) == 0 && b != startByte {
		c.receiveControl(b, baud)
		return
	}
	if !c.Contradicts(machine.GuessCommandReplaces) {
		c.pending = nil
	}
	frame := c.Collect(b, frameSize)
	// Guess: a busy reader listens only for EOT.
	if frame == nil || c.Busy() {
		return
	}
	cmd, size := c.Peek(frame)
	switch {
	case c.Has(machine.OnlyACKs):
		c.Send(baud, machine.ACK)
	case c.thirdParty && !cmd.Is(0xFA, 0x31): // 8.9
	case size == 0:
		c.Send(baud, machine.NAK)
	default:
		if c.pending == nil {
			c.pending = &cmd
		}
		c.LastReply = nil
		c.Send(baud, machine.ACK)
	}
}

// receiveControl takes any byte outside a frame, the remains of a damaged one included.
func (c *firmware) receiveControl(b byte, baud int) {
	switch {
	case b == machine.ENQ && c.pending != nil:
		cmd := *c.pending
		c.pending = nil
		c.Execute(cmd, baud)
	case c.thirdParty || c.Has(machine.OnlyACKs):
	case b == machine.ENQ && c.Has(machine.RepeatOnENQ):
		c.RepeatReply()
	case b == machine.EOT:
		c.Cancel()
		c.pending = nil
		c.LastReply = nil
		c.Send(baud, machine.EOT)
	}
}
