package f2

import (
	"bytes"
	"slices"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
	"github.com/ifd-crt/ifd-crt/internal/sim/storage"
)

// activateRF follows CRT-591 3.6.1 and CRT-711 4.7.1. It does not move the card.
func (f *firmware) activateRF(cmd machine.Command) reply {
	order := cmd.Data
	if len(order) == 0 {
		order = []byte("AB")
	}
	if len(order) != 2 || len(bytes.Trim(order, "AB0")) > 0 {
		return badData.result()
	}
	f.FieldOff()
	if f.rfAsleep {
		return noActivation.result()
	}
	for _, kind := range order {
		chip := f.SelectRF(f.chipOfType(kind))
		if chip != nil {
			return success(f.activationData(chip)...)
		}
	}
	return noActivation.result()
}

// chipOfType returns the chip in the field that answers to Type 'A' or 'B', or nil.
func (f *firmware) chipOfType(kind byte) card.Chip {
	chip := f.InField()
	_, isB := chip.(*card.TypeB)
	switch {
	case chip == nil:
		return nil
	case kind == 'A' && !isB, kind == 'B' && isB:
		return chip
	case kind == 'B' && f.Card.AlsoTypeB != nil:
		return f.Card.AlsoTypeB
	}
	return nil
}

func (f *firmware) activationData(chip card.Chip) []byte {
	if typeB, isB := chip.(*card.TypeB); isB {
		atqb := typeB.ATQB
		if f.Contradicts(machine.GuessATQBLayout) {
			atqb = atqb[1:]
		}
		return append([]byte{'B'}, atqb...)
	}
	id, _ := machine.AnticollisionOf(chip)
	selection := slices.Concat([]byte{byte(id.ATQA >> 8), byte(id.ATQA), byte(len(id.UID))}, id.UID, []byte{id.SAK})
	if typeA, isCPU := chip.(*card.TypeA); isCPU {
		return slices.Concat([]byte{'A'}, selection, f.printedATS(typeA.ATS))
	}
	return append([]byte{'M'}, selection...)
}

func (f *firmware) printedATS(ats []byte) []byte {
	if f.Contradicts(machine.GuessATSLayout) {
		return nil
	}
	if f.Has(machine.ATSWithoutLength) && len(ats) > 0 {
		ats = ats[1:]
	}
	if f.Has(machine.ATSWithParameter) {
		return append(slices.Clone(ats), 0x00) // PPS1: 106 kbit/s both ways
	}
	return ats
}

func (f *firmware) deactivateRF(machine.Command) reply {
	f.FieldOff()
	return success()
}

// sleepRF follows CRT-711 4.7.7. Guess: no card activates until it is undone.
func (f *firmware) sleepRF(cmd machine.Command) reply {
	if cmd.Data[0] != 0x30 && cmd.Data[0] != 0x31 {
		return badData.result()
	}
	sleep := byte(0x30)
	if f.Contradicts(machine.GuessSleepParameter) {
		sleep = 0x31
	}
	f.rfAsleep = cmd.Data[0] == sleep
	f.FieldOff()
	return success()
}

// rfStatus tells what the firmware activated; it does not ask the card.
func (f *firmware) rfStatus(machine.Command) reply { return success(rfTypeCode(f.Session.RF)...) }

// detectRF follows CRT-711 4.5. It pulls a card in from the gate. Guess: it
// leaves the field off.
func (f *firmware) detectRF(machine.Command) reply {
	if failure := f.bring(machine.Antenna); failure != "" {
		return failure.result()
	}
	if f.rfAsleep {
		return success(rfTypeCode(nil)...)
	}
	defer f.FieldOff()
	return success(rfTypeCode(f.SelectRF(f.InField()))...)
}

func rfTypeCode(chip card.Chip) []byte {
	switch c := chip.(type) {
	case *card.Classic:
		return []byte{'1', machine.Digit(sectorsOf(c) == storage.Sectors4K)}
	case *card.Ultralight:
		return []byte("12")
	case *card.TypeA:
		return []byte("20")
	case *card.TypeB:
		return []byte("30")
	}
	return []byte("00")
}

// rfAPDU takes PM 34 for Type A and 35 for Type B.
func (f *firmware) rfAPDU(cmd machine.Command) reply {
	if f.Session.RF == nil {
		return notActivated.result()
	}
	chip, isCPU := f.Session.RF.(machine.APDUChip)
	_, isB := f.Session.RF.(*card.TypeB)
	if !isCPU || isB != (cmd.PM == 0x35) {
		return wrongProtocol.result()
	}
	result := f.exchange(chip, cmd.Data)
	if result.err != "" {
		f.FieldOff()
	}
	return result
}
