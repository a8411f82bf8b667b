package crt310

import (
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

// maxResponse is one short of 256 bytes and a status word (9.3.3). The
// SAM section prints 263; the guess is that both share one buffer.
const (
	maxResponse        = 257
	printedSAMResponse = 263
)

// cardSupply is the only one that the card in the channel gets.
var cardSupply = machine.Supply{Voltage: card.Volts5}

// powerContacts follows 8.6.1. Guess: the reset commands power the card
// themselves, so only an I2C card, which has none, depends on it.
func (c *firmware) powerContacts(cmd machine.Command) reply {
	c.ContactsOff()
	if chip, ok := c.Touching().(*card.I2C); ok && cmd.PM == 0x30 {
		c.Session.Memory = chip
	}
	return yesIf(true)
}

func (c *firmware) resetCPU(cmd machine.Command) reply {
	session := &c.Session.CPU
	if cmd.PM == 0x2F {
		atr, ok := session.WarmReset()
		return answerToReset(session, atr, ok)
	}
	if c.Has(machine.NeedsModeByte) && len(cmd.Data) == 0 {
		c.ContactsOff()
		return yesIf(false)
	}
	atr, ok := c.ResetCard(cardSupply)
	return answerToReset(session, atr, ok)
}

// answerToReset has the status Y for T=0 and Z for T=1.
func answerToReset(session *machine.CPUSession, atr []byte, ok bool) reply {
	if !ok || session.Protocol > 1 {
		session.PowerOff()
		return yesIf(false)
	}
	return withStatus(statusYes+byte(session.Protocol), withLength(atr)...)
}

func withLength(p []byte) []byte { return append([]byte{byte(len(p) >> 8), byte(len(p))}, p...) }

func (c *firmware) cardAPDU(cmd machine.Command) reply {
	return c.exchange(&c.Session.CPU, cmd.PM, cmd.Data, maxResponse)
}

// exchange takes PM 31 for T=0 and 32 for T=1. Guess: a response that is too
// long is lost, after the card has executed the command, and so is the session.
func (c *firmware) exchange(session *machine.CPUSession, pm byte, data []byte, limit int) reply {
	switch {
	case machine.BigEndian16(data) != len(data)-2:
		return badData
	case session.Chip == nil || int(pm-0x31) != session.Protocol:
		return yesIf(false)
	}
	response, ok := c.Transmit(session.Chip, data[2:])
	if !ok || len(response) > limit {
		session.PowerOff()
		return yesIf(false)
	}
	return yesIf(true, withLength(response)...)
}

// socketOf turns to the socket that a command names, or else returns the refusal.
func (c *firmware) socketOf(cmd machine.Command) (*machine.SAMSocket, reply) {
	n := int(cmd.Data[0]) - '0'
	switch {
	case n < 0 || n >= c.Hardware.SAMSockets:
		return nil, badParameter
	case n >= len(c.SAMs):
		return nil, notFitted
	}
	c.lastSocket = n
	return &c.SAMs[n], reply{}
}

// resetSAM follows 9.9.1. There is no warm reset.
func (c *firmware) resetSAM(cmd machine.Command) reply {
	socket, refusal := c.socketOf(cmd)
	if socket == nil {
		return refusal
	}
	voltage := map[byte]card.Voltage{0x2E: card.Volts1V8, 0x2F: card.Volts3, 0x30: card.Volts5}[cmd.PM]
	atr, ok := c.ResetSAM(socket, machine.Supply{Voltage: voltage})
	return answerToReset(&socket.CPUSession, atr, ok)
}

func (c *firmware) samAPDU(cmd machine.Command) reply {
	socket, refusal := c.socketOf(cmd)
	if socket == nil {
		return refusal
	}
	limit := maxResponse
	if c.Contradicts(machine.GuessSAMAnswerLimit) {
		limit = printedSAMResponse
	}
	return c.exchange(&socket.CPUSession, cmd.PM, cmd.Data[1:], limit)
}

// samsOff follows 8.6.2, which names no socket, so it cuts them all.
func (c *firmware) samsOff(machine.Command) reply {
	if c.Contradicts(machine.GuessSAMOffCutsAll) {
		c.SAMs[c.lastSocket].PowerOff()
	} else {
		c.PowerOffSAMs()
	}
	return yesIf(true)
}
