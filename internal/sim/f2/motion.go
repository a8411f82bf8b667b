package f2

import (
	"fmt"
	"strconv"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

// maxCount is where a counter is full.
const maxCount = 999

// initialise follows CRT-591 3.1.1. PMs 34 to 37 are 30 to 33 with the counters on.
func (f *firmware) initialise(cmd machine.Command) reply {
	const countingBit = 0x04
	f.state = state{rate: f.rate, addressed: f.addressed, initialised: true, counting: cmd.PM&countingBit != 0}
	f.FreeJam()
	f.EndSession()
	if !f.Has(machine.InitialiseKeepsSAMs) {
		f.PowerOffSAMs()
	}
	if failure := f.bring(f.initialiseTarget(cmd.PM &^ countingBit)); failure != "" {
		return failure.result()
	}
	return success([]byte(f.series.identity)...)
}

// initialiseTarget is where initialise takes the card, or Absent if it moves nothing.
func (f *firmware) initialiseTarget(pm byte) machine.Position {
	const toGate, toBin, stay = 0x30, 0x31, 0x33
	switch {
	case pm == stay && f.Card != nil && f.Contradicts(machine.GuessInitialiseLeavesCard):
		return machine.Gate
	case pm == stay:
		return machine.Absent
	case f.Card == nil && !f.Contradicts(machine.GuessInitialiseNeverDispenses):
		return machine.Absent
	case pm == toGate:
		return machine.Gate
	case pm == toBin && f.Position == machine.Gate && f.Contradicts(machine.GuessCaptureFromGate):
		return machine.Absent
	}
	return machine.InBin
}

// moveCard follows CRT-591 3.1.3 and CRT-711 4.3.
func (f *firmware) moveCard(cmd machine.Command) reply {
	return f.bring(f.series.moves[cmd.PM]).result()
}

// bring moves a card to a position. With an empty channel a dispenser takes
// one from its stacker, wherever it is bound; the CRT-711 (a guess) runs its
// motor and reports success.
func (f *firmware) bring(to machine.Position) errorCode {
	counter := f.counterFor(to)
	switch {
	case to == machine.Absent:
		return ""
	case f.Jammed:
		return jam
	case f.Has(machine.IdleMoves):
		f.EndSession()
		return ""
	case f.Card == nil && !f.Hardware.Stacker:
		return ""
	case f.Position == machine.Mouth: // a guess: the rollers have let it go
		return positionChanged
	case to == machine.InBin && f.BinFull():
		return binFull
	case counter != nil && *counter == maxCount:
		return counterFull
	case f.Card == nil && len(f.Stacker) == 0:
		return f.series.emptyStacker
	}
	if f.Card == nil {
		f.Dispense()
	}
	if failure := f.checkLength(to); failure != "" {
		return failure
	}
	arrived := f.Move(to)
	if !arrived {
		return jam
	}
	if counter != nil {
		*counter++
	}
	if to == machine.Gate && f.series.recaptures {
		f.captureIfUncollected()
	}
	return ""
}

// captureIfUncollected starts the R02's own timer on the card at the gate.
func (f *firmware) captureIfUncollected() {
	departures := f.Departures
	f.Schedule(f.Timing.Uncollected, func() {
		if f.Departures == departures && !f.BinFull() {
			f.Carry(machine.InBin)
		}
	})
}

// checkLength keeps an odd-sized card from the reading positions. Guess: it
// can still be captured or given back.
func (f *firmware) checkLength(to machine.Position) errorCode {
	switch {
	case f.Card.Length == card.StandardLength:
		return ""
	case to != machine.Antenna && to != machine.Contacts:
		return ""
	case f.series.collector: // which has no code for it
		return jam
	case f.Card.Length == card.TooLong:
		return tooLong
	default:
		return tooShort
	}
}

// reverseStacker is the MR's way to free the stacker. It moves no card.
func (f *firmware) reverseStacker(cmd machine.Command) reply {
	if len(cmd.Data) == 1 && (cmd.Data[0] < '1' || cmd.Data[0] > '9') {
		return badData.result()
	}
	return success()
}

func (f *firmware) setEntry(cmd machine.Command) reply {
	f.entry = f.series.entries[cmd.PM]
	return success()
}

// counterFor returns the running counter that a move would add to, or nil.
func (f *firmware) counterFor(to machine.Position) *int {
	switch {
	case !f.counting:
		return nil
	case to == machine.InBin:
		return &f.binCount
	case f.series.collector && f.Inside() && (to == machine.Outside || to == machine.Gate):
		return &f.ejectCount
	}
	return nil
}

func (f *firmware) counter(cm byte) *int {
	if cm == 0xA5 {
		return &f.binCount
	}
	return &f.ejectCount
}

func (f *firmware) readCounter(cmd machine.Command) reply {
	return success(fmt.Appendf(nil, "%03d", *f.counter(cmd.CM))...)
}

func (f *firmware) setCounter(cmd machine.Command) reply {
	n, err := strconv.ParseUint(string(cmd.Data), 10, 16)
	if err != nil {
		return badData.result()
	}
	*f.counter(cmd.CM) = int(n)
	return success()
}

func (f *firmware) scanBarcode(machine.Command) reply {
	if f.Position != machine.Antenna || f.Card.Barcode == "" || len(f.Card.Barcode) > maxData {
		return noBarcode.result()
	}
	f.Tell(machine.Event{Kind: machine.BarcodeRead, Card: f.Card})
	return success([]byte(f.Card.Barcode)...)
}

// resetModule follows CRT-591 3.6.10. Guess: cards and SAMs lose their power.
func (f *firmware) resetModule(machine.Command) reply {
	f.EndSession()
	f.PowerOffSAMs()
	return success()
}
