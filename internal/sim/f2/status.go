package f2

import (
	"cmp"
	"fmt"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

// unlistedPosition is an st0 that no manual has.
const unlistedPosition = '7'

// r02Sensors is the length of the R02's sensor list.
const r02Sensors = 14

// statusBytes follows CRT-591 2.1.2 and CRT-711 3.1.1.
func (f *firmware) statusBytes() (st0, st1, st2 byte) {
	if f.series.collector {
		return f.positionStatus(), machine.Digit(f.BinShowsFull()), '0'
	}
	return f.positionStatus(), f.stackerStatus(), f.binStatus()
}

func (f *firmware) positionStatus() byte {
	switch {
	case f.Has(machine.UnlistedStatus):
		return unlistedPosition
	case f.Inside():
		return '2'
	}
	return machine.Digit(f.Card != nil)
}

func (f *firmware) stackerStatus() byte {
	if len(f.Stacker) > machine.FewCards {
		return '2'
	}
	return machine.Digit(len(f.Stacker) > 0)
}

func (f *firmware) binStatus() byte {
	if f.BinShowsFull() {
		return f.series.binFullStatus
	}
	return '0'
}

// status gives a jam as an error. That is a guess: no status code stands for one.
func (f *firmware) status(cmd machine.Command) reply {
	switch {
	case f.Jammed && !f.Has(machine.StatusHidesJam):
		return jam.result()
	case cmd.PM == 0x30:
		return success()
	}
	return success(machine.Resized(f.sensors(), f.series.sensors, '0')...)
}

// sensors has a guessed order, as the drawings that place them are lost. Only
// the R02's last three are known: they follow the stacker and the bin.
func (f *firmware) sensors() []byte {
	atFront := f.Card != nil && !f.Inside()
	channel := []byte{machine.Digit(atFront), machine.Digit(f.Card != nil), machine.Digit(f.Inside())}
	bin := machine.Digit(f.BinShowsFull())
	if f.series.collector {
		return append(channel, bin)
	}
	channel = append(channel, machine.Digit(f.Position == machine.Contacts))
	stores := []byte{machine.Digit(len(f.Stacker) > 0), machine.Digit(len(f.Stacker) > machine.FewCards), bin}
	if f.series.sensors == r02Sensors {
		channel = machine.Resized(channel, r02Sensors-len(stores), '0')
	}
	return append(channel, stores...)
}

// light follows the MTK-F31's manual: two bits of mode, then a period in 100 ms.
func (f *firmware) light(cmd machine.Command) reply {
	const off, on, flash = 0, 1, 2
	const periodUnit = 100 * time.Millisecond
	period := time.Duration(cmd.Data[0]&0x3F) * periodUnit
	switch cmd.Data[0] >> 6 {
	case off:
		f.Indicators = machine.Indicators{}
	case on:
		f.Indicators = machine.Indicators{On: periodUnit}
	case flash:
		f.Indicators = machine.Indicators{On: period / 2, Off: period / 2}
	default:
		return badData.result()
	}
	return success()
}

func (f *firmware) serialNumber(machine.Command) reply {
	serial := fmt.Sprintf("SIM591%04d", f.Config.Address)
	return success(append([]byte{byte(len(serial))}, serial...)...)
}

// configuration is made up where no real one is known: no manual says what its bytes mean.
func (f *firmware) configuration(machine.Command) reply {
	madeUp := fmt.Sprintf("RF-SAM%d", len(f.SAMs))
	return success([]byte(cmp.Or(f.series.configuration, madeUp))...)
}

func (f *firmware) version(cmd machine.Command) reply {
	if cmd.Is(0xA4, 0x31) {
		return success([]byte("ICRW-V10")...) // the CRT-711's card module; made up
	}
	return success([]byte(cmp.Or(f.series.version, f.series.identity))...)
}
