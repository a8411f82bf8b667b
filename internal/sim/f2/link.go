package f2

import (
	"cmp"
	"slices"

	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

const (
	startByte = 0xF2
	overhead  = 6
	maxData   = 512
	maxFrame  = 1024
)

func (f *firmware) ListensAt(baud int) bool {
	switch {
	case f.Contradicts(machine.GuessAutoBaud):
		return baud == cmp.Or(f.Config.Baud, manualRates[0])
	case f.rate != 0:
		return baud == f.rate
	}
	return slices.Contains(manualRates, baud) || baud == f.Config.Baud
}

func (f *firmware) addressByte() byte {
	if f.series.collector && f.Has(machine.ASCIIAddress) {
		return "0123456789ABCDEF"[f.Config.Address]
	}
	return byte(f.Config.Address)
}

// frameSize caps an impossible length at the size of the reader's buffer.
func frameSize(p []byte) int {
	if len(p) < 4 {
		return 0
	}
	return min(machine.BigEndian16(p[2:])+overhead, maxFrame)
}

func (f *firmware) Peek(p []byte) (machine.Command, int) {
	size := frameSize(p)
	if size < overhead+3 || size > len(p) || size != machine.BigEndian16(p[2:])+overhead {
		return machine.Command{}, 0
	}
	if p[0] != startByte || p[4] != 'C' || !machine.IsSealed(p[:size]) {
		return machine.Command{}, 0
	}
	code := machine.Code{CM: p[5], PM: p[6]}
	return machine.Command{
		Address: addressOf(p[1]),
		Code:    code,
		Data:    p[7 : size-2],
		Poll:    code.CM == cmStatus && !lightCommand.Covers(code),
	}, size
}

// addressOf reads an address that is binary or a hex digit.
func addressOf(b byte) int {
	switch {
	case b >= 'A':
		return int(b-'A') + 10
	case b >= '0':
		return int(b - '0')
	}
	return int(b)
}

func (f *firmware) Receive(c byte, baud int) {
	if len(f.Partial) == 0 && c != startByte {
		f.receiveControl(c, baud)
		return
	}
	frame := f.Collect(c, frameSize)
	if frame == nil {
		return
	}
	if f.Has(machine.OnlyACKs) {
		f.Send(baud, machine.ACK)
		return
	}
	f.addressed = frame[1] == f.addressByte()
	if f.addressed {
		f.receiveFrame(frame, baud)
	}
}

// receiveFrame takes a frame with our address. Guess: a busy unit listens only for EOT.
func (f *firmware) receiveFrame(frame []byte, baud int) {
	cmd, size := f.Peek(frame)
	switch {
	case f.Busy() && cmd.Poll && f.Contradicts(machine.GuessBusySilence):
		f.Send(baud, machine.ACK)
		f.AnswerAside(cmd, baud)
	case f.Busy():
	case f.Has(machine.SilentUntilInitialised) && !f.ready() && cmd.CM != cmInitialise:
	case size == 0:
		f.Send(baud, machine.NAK)
	default:
		if cmd.CM == cmInitialise {
			f.rate = baud
		}
		f.Send(baud, machine.ACK)
		f.Execute(cmd, baud)
	}
}

// receiveControl takes any byte outside a frame, the remains of a damaged one
// included. Control bytes carry no address, so the guess is that they concern
// the unit addressed last, except that EOT stops any unit that is busy.
func (f *firmware) receiveControl(c byte, baud int) {
	heeds := f.addressed || f.Contradicts(machine.GuessOnlyAddressedHeeds)
	switch {
	case f.Has(machine.OnlyACKs):
	case c == machine.EOT && (heeds || f.Busy()):
		f.Cancel()
		f.LastReply = nil
		f.Send(baud, machine.EOT)
	case !heeds:
	case c == machine.NAK && f.Contradicts(machine.GuessNAKRepeatsCurrent):
		f.RepeatOldReply()
	case c == machine.NAK:
		f.RepeatReply()
	case c == machine.ACK && !f.Has(machine.RepeatAfterACK):
		f.LastReply = nil
	}
}
