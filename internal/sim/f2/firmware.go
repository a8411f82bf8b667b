package f2

import (
	"fmt"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
	"github.com/ifd-crt/ifd-crt/internal/sim/storage"
)

// firmware is the software of one unit.
type firmware struct {
	*machine.Unit
	series   series
	commands []command
	state
	stored
}

var _ machine.Firmware = (*firmware)(nil)

// state is what a power cut makes the unit forget.
type state struct {
	rate        int  // 0 until the first initialise
	addressed   bool // the last frame was ours, and so are the control bytes after it
	initialised bool
	entry       entryMode
	counting    bool
	rfAsleep    bool
	selectedSAM int
}

// stored is what outlasts a power cut.
type stored struct {
	binCount, ejectCount int
	keys                 [2][storage.Sectors1K][storage.KeySize]byte
}

func newFirmware(u *machine.Unit) machine.Firmware {
	s := seriesOf(u)
	return &firmware{
		Unit:     u,
		series:   s,
		commands: s.allCommands(),
		state:    state{rate: u.Config.Baud, initialised: u.Config.Initialised},
	}
}

func (f *firmware) Boot() { f.state = state{} }

func (f *firmware) ready() bool { return f.initialised || f.Has(machine.ReadyAtPowerOn) }

// lookUp returns a command's row, or else the reply that refuses it.
func (f *firmware) lookUp(cmd machine.Command) (*command, reply) {
	switch {
	case !f.ready() && cmd.CM != cmInitialise:
		return nil, notInitialised.result()
	case f.Has(machine.NoCardModule) && needsCardModule(cmd.CM):
		return nil, notFitted.result()
	}
	failure := undefined
	for i := range f.commands {
		row := &f.commands[i]
		switch {
		case row.Covers(cmd.Code) && row.Fits(cmd.Data):
			return row, reply{}
		case row.Covers(cmd.Code):
			return nil, badData.result()
		case row.CM == cmd.CM:
			failure = badParameter
		}
	}
	return nil, failure.result()
}

func (f *firmware) WorkOf(cmd machine.Command) machine.Work {
	if c, _ := f.lookUp(cmd); c != nil {
		return c.work
	}
	return machine.Instant
}

func (f *firmware) Perform(cmd machine.Command) []byte {
	row, result := f.lookUp(cmd)
	if row != nil {
		result = row.run(f, cmd)
	}
	if result.withheld {
		return nil
	}
	return f.frame(cmd.Code, result)
}

func (f *firmware) Refuse(cmd machine.Command, code byte) []byte {
	return f.frame(cmd.Code, errorCodeOf(code).result())
}

func errorCodeOf(code byte) errorCode { return errorCode(fmt.Sprintf("%02X", code)) }

func (f *firmware) CardLost(cmd machine.Command) []byte {
	return f.frame(cmd.Code, f.series.cardLost.result())
}

func (f *firmware) frame(code machine.Code, result reply) []byte {
	if f.Has(machine.Misprints) {
		code = f.misprinted(code, result.err != "")
	}
	frame := make([]byte, 4, overhead+6+len(result.data))
	if result.err == "" {
		st0, st1, st2 := f.statusBytes()
		frame = append(frame, 'P', code.CM, code.PM, st0, st1, st2)
	} else {
		frame = append(frame, 'N', code.CM, code.PM, result.err[0], result.err[1])
	}
	frame = append(frame, result.data...)
	n := len(frame) - 4
	copy(frame, []byte{startByte, f.addressByte(), byte(n >> 8), byte(n)})
	return machine.Sealed(frame)
}

// misprinted gives a reply the code that the manual prints for it.
func (f *firmware) misprinted(code machine.Code, failed bool) machine.Code {
	switch {
	case failed && code.Is(0x53, 0x30, 0x32): // CRT-591 3.4.1, 3.4.3
		code.CM = 0x54
	case failed && code.Is(0x52, 0x34): // CRT-591 3.3.5, CRT-711 4.6.5
		code.PM = 0x44
	case f.series.collector && (code.Is(0x50, 0x31) || code.Is(0xA4, 0x31)): // CRT-711 4.5, 4.10
		code.PM = 0x30
	}
	return code
}

func (f *firmware) Admits(offered *card.Card) bool {
	return f.entry == entryOpen || f.entry == entryForStripes && offered.HasStripe()
}

func (f *firmware) Entered(*card.Card) machine.Position { return machine.Antenna }
