package f2

import (
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
	"github.com/ifd-crt/ifd-crt/internal/sim/storage"
)

// CPU cards (CM 51, CRT-591 3.2) and SAMs (CM 52, 3.3) take the same commands.

// coldReset does not move the card. Guess: one that is absent or away from the
// contacts fails just as a mute one does.
func (f *firmware) coldReset(cmd machine.Command) reply {
	vcc := byte(0x30)
	if len(cmd.Data) == 1 {
		vcc = cmd.Data[0]
	}
	supply, known := supplies[vcc]
	switch {
	case !known:
		return badData.result()
	case cmd.CM == cmSAM:
		return f.resetSAM(supply)
	}
	atr, ok := f.ResetCard(supply)
	switch {
	case ok:
		return answerToReset(&f.Session.CPU, atr)
	case f.Touching() == nil && f.Config.NoChipError != 0:
		return errorCodeOf(f.Config.NoChipError).result()
	}
	return noActivation.result()
}

func (f *firmware) resetSAM(supply machine.Supply) reply {
	socket := &f.SAMs[f.selectedSAM]
	atr, ok := f.ResetSAM(socket, supply)
	switch {
	case ok:
		return answerToReset(&socket.CPUSession, atr)
	case socket.Empty() && f.Contradicts(machine.GuessEmptySocket):
		f.PowerOffSAMs()
		return reply{withheld: true}
	}
	return noActivation.result()
}

func (f *firmware) warmReset(cmd machine.Command) reply {
	session := f.sessionOf(cmd)
	if session.Chip == nil {
		return notActivated.result()
	}
	atr, ok := session.WarmReset()
	if !ok {
		return noActivation.result()
	}
	return answerToReset(session, atr)
}

func answerToReset(session *machine.CPUSession, atr []byte) reply {
	result := success(append([]byte{machine.Digit(session.Protocol == 1)}, atr...)...)
	switch {
	case session.EMV && !card.MeetsEMV(atr):
		result.err = notEMV
	case session.Protocol > 1:
		result.err = wrongCard
	default:
		return result
	}
	session.PowerOff()
	return result
}

func (f *firmware) cpuOff(cmd machine.Command) reply {
	if cmd.CM == cmSAM {
		f.SAMs[f.selectedSAM].PowerOff()
	} else {
		f.ContactsOff()
	}
	return success()
}

func (f *firmware) cpuStatus(cmd machine.Command) reply {
	session := f.sessionOf(cmd)
	if cmd.CM == cmSAM {
		return success(machine.Digit(session.Chip != nil), byte('0'+f.selectedSAM))
	}
	return success(machine.Digit(session.Chip != nil))
}

// contactAPDU takes PM 33 for T=0, 34 for T=1 and 39 for either.
func (f *firmware) contactAPDU(cmd machine.Command) reply {
	session := f.sessionOf(cmd)
	switch {
	case session.Chip == nil:
		return notActivated.result()
	case cmd.PM != 0x39 && int(cmd.PM-0x33) != session.Protocol:
		return wrongProtocol.result()
	}
	result := f.exchange(session.Chip, cmd.Data)
	if result.err != "" {
		session.PowerOff()
	}
	return result
}

func (f *firmware) exchange(chip machine.APDUChip, apdu []byte) reply {
	response, ok := f.Transmit(chip, apdu)
	switch {
	case !ok:
		return cardSilent.result()
	case len(response) > machine.MaxResponse:
		return protocolError.result()
	}
	return success(response...)
}

func (f *firmware) selectSAM(cmd machine.Command) reply {
	n := int(cmd.Data[0]) - '0'
	switch {
	case n < 0 || n >= f.Hardware.SAMSockets:
		return badData.result()
	case n >= len(f.SAMs):
		return notFitted.result()
	}
	if n != f.selectedSAM && f.Contradicts(machine.GuessSAMsStayPowered) {
		f.SAMs[f.selectedSAM].PowerOff()
	}
	f.selectedSAM = n
	return success()
}

// detectContact has the codes of the MR's manual; the M001's lost its own.
// Guess: it leaves the card without power.
func (f *firmware) detectContact(machine.Command) reply {
	if failure := f.bring(machine.Contacts); failure != "" {
		return failure.result()
	}
	defer f.ContactsOff()
	sle, i2c := byte('2'), byte('3')
	if f.Contradicts(machine.GuessDetectionCodes) {
		sle, i2c = i2c, sle
	}
	switch chip := f.Touching().(type) {
	case *card.CPU:
		_, answered := f.ResetCard(machine.Supply{Voltage: card.Volts5})
		if answered {
			return success('1', machine.Digit(f.Session.CPU.Protocol == 1))
		}
	case *card.SLE4442:
		return success(sle, '0')
	case *card.SLE4428:
		return success(sle, '1')
	case *card.I2C:
		return success(i2c, '0'+byte(storage.I2CTypeOf(chip)))
	}
	return success('0', '0')
}

// sessionOf returns the session that a command addresses.
func (f *firmware) sessionOf(cmd machine.Command) *machine.CPUSession {
	if cmd.CM == cmSAM {
		return &f.SAMs[f.selectedSAM].CPUSession
	}
	return &f.Session.CPU
}

// supplies has the Vcc bytes of a cold reset. The first is the default.
var supplies = map[byte]machine.Supply{
	0x30: {Voltage: card.Volts5, EMV: true},
	0x33: {Voltage: card.Volts5},
	0x35: {Voltage: card.Volts3},
}
