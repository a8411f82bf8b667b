package f2

import (
	"slices"

	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

// errorCode is a code from the CRT-591's table 2.2 or the CRT-711's 3.1.2.
type errorCode string

const (
	undefined       errorCode = "00"
	badParameter    errorCode = "01"
	notFitted       errorCode = "03"
	badData         errorCode = "04"
	jam             errorCode = "10"
	tooLong         errorCode = "13"
	tooShort        errorCode = "14"
	positionChanged errorCode = "16"
	counterFull     errorCode = "50"
	noActivation    errorCode = "61"
	wrongProtocol   errorCode = "62"
	cardSilent      errorCode = "63"
	protocolError   errorCode = "64"
	notActivated    errorCode = "65"
	wrongCard       errorCode = "66"
	notEMV          errorCode = "69"
	noBarcode       errorCode = "70"
	stackerEmpty    errorCode = "A0"
	r02StackerEmpty errorCode = "0A"
	binFull         errorCode = "A1"
	notInitialised  errorCode = "B0"
)

// reply is a positive reply's data, or an error and its data.
type reply struct {
	err      errorCode
	data     []byte
	withheld bool // nothing is sent
}

// result is a reply without data, positive if e is empty.
func (e errorCode) result() reply { return reply{err: e} }

func success(data ...byte) reply { return reply{data: data} }

const (
	cmInitialise = 0x30
	cmStatus     = 0x31
	cmMove       = 0x32
	cmEntry      = 0x33
	cmSAM        = 0x52
)

// command is a row of a manual.
type command struct {
	machine.Opcode
	work machine.Work
	run  func(*firmware, machine.Command) reply
}

// commonCommands are common to all models (CRT-591 2.1.1, CRT-711 3).
var commonCommands = []command{
	{machine.Op(0x30, 0x30, 0x31, 0, 0), machine.Initialising, (*firmware).initialise},
	{machine.Op(0x30, 0x33, 0x35, 0, 0), machine.Initialising, (*firmware).initialise},
	{machine.Op(0x30, 0x37, 0x37, 0, 0), machine.Initialising, (*firmware).initialise},
	{machine.Op(0x31, 0x30, 0x31, 0, 0), machine.Instant, (*firmware).status},
	{machine.Op(0x50, 0x31, 0x31, 0, 0), machine.Moving, (*firmware).detectRF},
	{machine.Op(0x52, 0x30, 0x30, 0, 1), machine.OnSAM, (*firmware).coldReset},
	{machine.Op(0x52, 0x31, 0x31, 0, 0), machine.Instant, (*firmware).cpuOff},
	{machine.Op(0x52, 0x32, 0x32, 0, 0), machine.Instant, (*firmware).cpuStatus},
	{machine.Op(0x52, 0x33, 0x34, machine.MinAPDU, machine.MaxAPDU), machine.OnSAM, (*firmware).contactAPDU},
	{machine.Op(0x52, 0x38, 0x38, 0, 0), machine.OnSAM, (*firmware).warmReset},
	{machine.Op(0x52, 0x39, 0x39, machine.MinAPDU, machine.MaxAPDU), machine.OnSAM, (*firmware).contactAPDU},
	{machine.Op(0x52, 0x40, 0x40, 1, 1), machine.Instant, (*firmware).selectSAM},
	{machine.Op(0x60, 0x30, 0x30, 0, 2), machine.OnCard, (*firmware).activateRF},
	{machine.Op(0x60, 0x31, 0x31, 0, 0), machine.Instant, (*firmware).deactivateRF},
	{machine.Op(0x60, 0x32, 0x32, 0, 0), machine.Instant, (*firmware).rfStatus},
	{machine.Op(0x60, 0x33, 0x33, 4, maxData), machine.OnCard, (*firmware).mifare},
	{machine.Op(0x60, 0x34, 0x35, machine.MinAPDU, machine.MaxAPDU), machine.OnCard, (*firmware).rfAPDU},
	{machine.Op(0x60, 0x39, 0x39, 1, 1), machine.Instant, (*firmware).sleepRF},
	{machine.Op(0xA3, 0x30, 0x30, 0, 0), machine.Instant, (*firmware).configuration},
	{machine.Op(0xA5, 0x30, 0x30, 0, 0), machine.Instant, (*firmware).readCounter},
	{machine.Op(0xA5, 0x31, 0x31, 3, 3), machine.Instant, (*firmware).setCounter},
}

// dispenserCommands are those of the CRT-571 and of every CRT-591.
var dispenserCommands = []command{
	{machine.Op(0x50, 0x30, 0x30, 0, 0), machine.Moving, (*firmware).detectContact},
	{machine.Op(0x51, 0x30, 0x30, 0, 1), machine.OnCard, (*firmware).coldReset},
	{machine.Op(0x51, 0x31, 0x31, 0, 0), machine.Instant, (*firmware).cpuOff},
	{machine.Op(0x51, 0x32, 0x32, 0, 0), machine.Instant, (*firmware).cpuStatus},
	{machine.Op(0x51, 0x33, 0x34, machine.MinAPDU, machine.MaxAPDU), machine.OnCard, (*firmware).contactAPDU},
	{machine.Op(0x51, 0x38, 0x38, 0, 0), machine.OnCard, (*firmware).warmReset},
	{machine.Op(0x51, 0x39, 0x39, machine.MinAPDU, machine.MaxAPDU), machine.OnCard, (*firmware).contactAPDU},
	{machine.Op(0x53, 0x30, 0x30, 0, 0), machine.OnCard, (*firmware).resetSLE},
	{machine.Op(0x53, 0x31, 0x31, 0, 0), machine.Instant, (*firmware).memoryOff},
	{machine.Op(0x53, 0x32, 0x32, 0, 0), machine.Instant, (*firmware).sleStatus},
	{machine.Op(0x53, 0x33, 0x33, 5, machine.MaxAPDU), machine.OnCard, (*firmware).sle4442},
	{machine.Op(0x53, 0x34, 0x34, 5, machine.MaxAPDU), machine.OnCard, (*firmware).sle4428},
	{machine.Op(0x54, 0x30, 0x30, 1, 2), machine.OnCard, (*firmware).activateI2C},
	{machine.Op(0x54, 0x31, 0x31, 0, 0), machine.Instant, (*firmware).memoryOff},
	{machine.Op(0x54, 0x32, 0x32, 0, 0), machine.Instant, (*firmware).i2cStatus},
	{machine.Op(0x54, 0x33, 0x34, 5, machine.MaxAPDU), machine.OnCard, (*firmware).transferI2C},
	{machine.Op(0xA2, 0x30, 0x30, 0, 0), machine.Instant, (*firmware).serialNumber},
}

var crt711Commands = []command{
	{machine.Op(0x70, 0x30, 0x30, 0, 0), machine.Instant, (*firmware).scanBarcode},
	{machine.Op(0xA4, 0x30, 0x31, 0, 0), machine.Instant, (*firmware).version},
	{machine.Op(0xA6, 0x30, 0x30, 0, 0), machine.Instant, (*firmware).readCounter},
	{machine.Op(0xA6, 0x31, 0x31, 3, 3), machine.Instant, (*firmware).setCounter},
}

var mrCommands = []command{
	{machine.Op(0x32, 0x72, 0x72, 0, 1), machine.Moving, (*firmware).reverseStacker},
	{machine.Op(0xDC, 0x31, 0x31, 0, 0), machine.Instant, (*firmware).version},
}

// These are missing from some firmware.
var (
	versionCommand     = command{machine.Op(0xA4, 0x30, 0x30, 0, 0), machine.Instant, (*firmware).version}
	resetModuleCommand = command{machine.Op(0xA6, 0x30, 0x30, 0, 0), machine.Instant, (*firmware).resetModule}
	lightCommand       = command{machine.Op(0x31, 0x60, 0x60, 1, 1), machine.Instant, (*firmware).light}
)

// allCommands returns the whole table of a series.
func (s series) allCommands() []command {
	// The CRT-711's move and entry commands take an optional byte that its
	// manual leaves unexplained.
	optional := 0
	if s.collector {
		optional = 1
	}
	all := slices.Concat(commonCommands, s.commands)
	for pm := range s.moves {
		all = append(all, command{machine.Op(cmMove, pm, pm, 0, optional), machine.Moving, (*firmware).moveCard})
	}
	for pm := range s.entries {
		all = append(all, command{machine.Op(cmEntry, pm, pm, 0, optional), machine.Instant, (*firmware).setEntry})
	}
	return all
}

// needsCardModule reports whether a command talks to a chip.
func needsCardModule(cm byte) bool { return cm >= 0x50 && cm <= 0x60 }
