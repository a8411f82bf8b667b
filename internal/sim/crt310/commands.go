package crt310

import (
	"slices"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
	"github.com/ifd-crt/ifd-crt/internal/sim/storage"
)

// reply is a status byte and data, or an abnormal reply's error byte.
type reply struct {
	abnormal bool
	status   byte
	data     []byte
}

// The status bytes that most commands share.
const (
	statusYes       = 'Y'
	statusNo        = 'N'
	statusNoCard    = 'E'
	statusMisplaced = 'W'
	statusSpent     = 'F'
)

// The abnormal replies of 7.2.2.
var (
	undefined    = abnormal(0x00)
	badParameter = abnormal(0x01)
	notFitted    = abnormal(0x02)
	badData      = abnormal(0x04)
	oddCard      = abnormal(0x06)
)

func abnormal(code byte) reply { return reply{abnormal: true, status: code} }

func withStatus(status byte, data ...byte) reply {
	return reply{status: status, data: data}
}

// yesIf is Y and the data, or N alone.
func yesIf(ok bool, data ...byte) reply {
	if ok {
		return withStatus(statusYes, data...)
	}
	return withStatus(statusNo)
}

// need is what a command works on.
type need int

const (
	nothing need = iota
	restart
	motor
	samSockets
	atAntenna
	atContacts
)

func (n need) work() machine.Work {
	return [...]machine.Work{
		nothing:    machine.Instant,
		restart:    machine.Initialising,
		motor:      machine.Moving,
		samSockets: machine.OnSAM,
		atAntenna:  machine.OnCard,
		atContacts: machine.OnCard,
	}[n]
}

// command is a row of the manual. Its reply repeats the first before
// bytes of the command's data, then has the status, then repeats after more.
type command struct {
	machine.Opcode
	needs         need
	before, after int
	run           func(*firmware, machine.Command) reply
}

func (s *command) layOut(cmd machine.Command, result reply) []byte {
	if s.before == noStatus {
		return result.data
	}
	before := cmd.Data[:s.before]
	switch {
	case cmd.Is(0x3A, 0x31): // 9.6.2 names a zone that the command lacks
		before = []byte{0x30}
	case cmd.Is(0x35, 0x31): // 9.1.2 has a number even when it fails
		result.data = append(result.data, 0, 0, 0, 0)[:4]
	}
	return slices.Concat(before, []byte{result.status}, cmd.Data[s.before:][:s.after], result.data)
}

const (
	noStatus    = -1  // as before: the reply has no status byte
	maxTransfer = 128 // the most that a memory card moves in one command
)

var commands = []command{
	{machine.Op(0x31, 0x30, 0x30, 0, 0), nothing, noStatus, 0, (*firmware).status},
	{machine.Op(0x37, 0x31, 0x32, 2+machine.MinAPDU, 2+262), atContacts, 0, 0, (*firmware).cardAPDU},
	{machine.Op(0x37, 0x2F, 0x30, 0, 0), atContacts, 0, 0, (*firmware).resetCPU},
	{machine.Op(0x3D, 0x31, 0x32, 3+machine.MinAPDU, 3+263), samSockets, 1, 0, (*firmware).samAPDU},
	{machine.Op(0x3D, 0x2E, 0x30, 1, 1), samSockets, 1, 0, (*firmware).resetSAM},
	{machine.Op(0x4A, 0x31, 0x31, 0, 0), nothing, 0, 0, (*firmware).samsOff},
	{machine.Op(0x33, 0x30, 0x31, 0, 0), atContacts, 0, 0, (*firmware).powerContacts},

	{machine.Op(0x2E, 0x30, 0x35, 0, 0), nothing, 0, 0, (*firmware).setStop},
	{machine.Op(0x2F, 0x31, 0x34, 1, 1), nothing, 1, 0, (*firmware).setEntry},
	{machine.Op(0x30, 0x30, 0x32, 0, 0), restart, noStatus, 0, (*firmware).reset},
	{machine.Op(0x30, 0x3A, 0x3A, 0, 0), nothing, 0, 0, (*firmware).readSerial},
	{machine.Op(0x30, 0x3B, 0x3B, 2, 17), nothing, 0, 0, (*firmware).writeSerial},
	{machine.Op(0x31, 0x2E, 0x2F, 0, 0), nothing, noStatus, 0, (*firmware).sensors},
	{machine.Op(0x31, 0x31, 0x31, 0, 0), motor, noStatus, 0, (*firmware).detect},
	{machine.Op(0x32, 0x2E, 0x34, 0, 0), motor, 0, 0, (*firmware).moveCard},
	{machine.Op(0x34, 0x30, 0x36, 0, 0), nothing, 0, 0, (*firmware).setRate},
	{machine.Op(0x45, 0x30, 0x30, 2, 2), nothing, noStatus, 0, (*firmware).readStripe},
	{machine.Op(0x45, 0x31, 0x31, 2, 2), motor, noStatus, 0, (*firmware).readStripe},
	{machine.Op(0x46, 0x30, 0x31, 0, 0), nothing, 0, 0, (*firmware).light},
	{machine.Op(0x49, 0x00, 0xFF, 1, 1), nothing, 1, 0, (*firmware).blink},
	{machine.Op(0xFA, 0x30, 0x31, 0, 0), nothing, 0, 0, (*firmware).lendLine},

	{machine.Op(0x35, 0x30, 0x30, 0, 0), atAntenna, 0, 0, (*firmware).seek},
	{machine.Op(0x35, 0x31, 0x31, 0, 0), atAntenna, 0, 0, (*firmware).uid},
	{machine.Op(0x35, 0x32, 0x32, 7, 7), atAntenna, 1, 0, (*firmware).authenticate},
	{machine.Op(0x35, 0x39, 0x39, 7, 7), atAntenna, 1, 0, (*firmware).authenticate},
	{machine.Op(0x35, 0x33, 0x33, 2, 2), atAntenna, 2, 0, inSector(readBlock)},
	{machine.Op(0x35, 0x34, 0x34, 18, 18), atAntenna, 2, 0, inSector(writeBlock)},
	{machine.Op(0x35, 0x35, 0x35, 7, 7), atAntenna, 1, 0, inSector(changeKeyA)},
	{machine.Op(0x35, 0x37, 0x38, 6, 6), atAntenna, 2, 0, inSector(changeValue)},

	{machine.Op(0x36, 0x30, 0x30, 1, 1), atContacts, 1, 0, (*firmware).setI2CType},
	{machine.Op(0x36, 0x31, 0x31, 4, 4), atContacts, 1, 0, (*firmware).transferI2C},
	{machine.Op(0x36, 0x32, 0x33, 5, 4+maxTransfer), atContacts, 1, 0, (*firmware).transferI2C},

	{machine.Op(0x38, 0x30, 0x30, 0, 0), atContacts, 0, 0, (*firmware).resetSLE},
	{machine.Op(0x38, 0x31, 0x31, 2, 2), atContacts, 0, 2, onSLE(readSLE)},
	{machine.Op(0x38, 0x32, 0x32, 0, 0), atContacts, 0, 0, onSLE(readAllProtection)},
	{machine.Op(0x38, 0x33, 0x33, 0, 0), atContacts, 0, 0, onSLE(readSecurity)},
	{machine.Op(0x38, 0x34, 0x34, 3, 3), atContacts, 0, 0, onSLE(presentCode)},
	{machine.Op(0x38, 0x35, 0x35, 3, 2+maxTransfer), atContacts, 0, 2, onSLE(writeSLE)},
	{machine.Op(0x38, 0x36, 0x36, 3, 2+storage.SLE4442Protected), atContacts, 0, 0, onSLE(protectSLE4442)},
	{machine.Op(0x38, 0x37, 0x37, 3, 3), atContacts, 0, 0, onSLE(changeSLE4442Code)},

	{machine.Op(0x39, 0x30, 0x30, 0, 0), atContacts, 0, 0, (*firmware).resetSLE},
	{machine.Op(0x39, 0x31, 0x31, 3, 3), atContacts, 0, 3, onSLE(readSLE)},
	{machine.Op(0x39, 0x32, 0x32, 3, 3), atContacts, 0, 3, onSLE(readProtection)},
	{machine.Op(0x39, 0x33, 0x33, 2, 2), atContacts, 0, 0, onSLE(presentCode)},
	{machine.Op(0x39, 0x34, 0x34, 4, 3+maxTransfer), atContacts, 0, 3, onSLE(writeSLE)},
	{machine.Op(0x39, 0x35, 0x35, 4, 3+maxTransfer), atContacts, 0, 3, onSLE(writeAndProtect)},
	{machine.Op(0x39, 0x36, 0x36, 4, 4), atContacts, 0, 0, onSLE(changeSLE4428Code)},

	{machine.Op(0x3A, 0x30, 0x30, 0, 0), atContacts, 0, 0, resetAtmel[*card.AT88SC102]},
	{machine.Op(0x3A, 0x31, 0x31, 2, 2), atContacts, 0, 0, on(verify102)},
	{machine.Op(0x3A, 0x32, 0x32, 3, 3), atContacts, 1, 0, onFused(transfer102)},
	{machine.Op(0x3A, 0x33, 0x33, 3, 7), atContacts, 1, 0, onFused(erase102)},
	{machine.Op(0x3A, 0x34, 0x34, 4, 3+maxTransfer), atContacts, 1, 0, onFused(transfer102)},
	{machine.Op(0x3A, 0x35, 0x35, 3, 7), atContacts, 1, 0, on(changeCode102)},
	{machine.Op(0x3A, 0x36, 0x36, 1, 1), atContacts, 1, 0, on(personalise[*card.AT88SC102])},
	{machine.Op(0x3A, 0x37, 0x37, 0, 0), atContacts, 0, 0, on(disableEraseCounter)},

	{machine.Op(0x3B, 0x30, 0x30, 0, 0), atContacts, 0, 0, resetAtmel[*card.AT88SC1604]},
	{machine.Op(0x3B, 0x31, 0x31, 3, 3), atContacts, 1, 0, on(code1604)},
	{machine.Op(0x3B, 0x32, 0x32, 4, 4), atContacts, 1, 3, onFused(transfer1604)},
	{machine.Op(0x3B, 0x33, 0x33, 4, 4), atContacts, 1, 0, onFused(transfer1604)},
	{machine.Op(0x3B, 0x34, 0x34, 5, 4+maxTransfer), atContacts, 1, 0, onFused(transfer1604)},
	{machine.Op(0x3B, 0x35, 0x35, 3, 3), atContacts, 1, 0, on(code1604)},
	{machine.Op(0x3B, 0x36, 0x36, 1, 1), atContacts, 1, 0, on(personalise[*card.AT88SC1604])},

	{machine.Op(0x3C, 0x30, 0x30, 0, 0), atContacts, 0, 0, resetAtmel[*card.AT45D041]},
	{machine.Op(0x3C, 0x31, 0x31, 2, 2+card.AT45PageSize), atContacts, 0, 2, on(transferPage)},

	{machine.Op(0x3E, 0x30, 0x30, 0, 0), atContacts, 0, 0, (*firmware).reset1608},
	{machine.Op(0x3E, 0x31, 0x31, 4, 4), atContacts, 1, 0, (*firmware).verify1608},
	{machine.Op(0x3E, 0x32, 0x32, 3, 3), atContacts, 1, 2, on(transfer1608)},
	{machine.Op(0x3E, 0x33, 0x33, 4, 3+maxTransfer), atContacts, 1, 2, on(transfer1608)},
	{machine.Op(0x3E, 0x34, 0x34, 0, 0), atContacts, 0, 0, on(readFuses)},
	{machine.Op(0x3E, 0x35, 0x35, 0, 0), atContacts, 0, 0, on(blowFuse)},
	{machine.Op(0x3E, 0x36, 0x37, 8, 8), atContacts, 0, 0, on(authenticate1608)},
}

// laterCommands start with the cold reset as the maker's library of 2012 sends
// it, with a mode byte.
var laterCommands = slices.Concat([]command{
	{machine.Op(0x37, 0x30, 0x30, 0, 1), atContacts, 0, 0, (*firmware).resetCPU},
}, commands)
