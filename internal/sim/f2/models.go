package f2

import (
	"cmp"
	"slices"

	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

// The models of this link.
var (
	CRT591 = machine.Hardware{
		Model: machine.CRT591, NewFirmware: newFirmware, Rates: rates, SAMSockets: 5,
		Addressed: true, Motor: true, Stacker: true, Contacts: true,
	}
	CRT571 = machine.Hardware{
		Model: machine.CRT571, NewFirmware: newFirmware, Rates: rates, SAMSockets: 5,
		Addressed: true, Motor: true, Stacker: true, Contacts: true,
	}
	CRT711 = machine.Hardware{
		Model: machine.CRT711, NewFirmware: newFirmware, Rates: rates, SAMSockets: 5,
		Addressed: true, Motor: true, FactoryAddress: 15,
	}
)

// manualRates are those that a fresh unit locks on to.
var manualRates = []int{9600, 19200, 38400, 57600}

// rates adds the one that real units were seen at, though it is in no manual.
func rates(machine.Config) []int { return slices.Concat(manualRates, []int{115200}) }

// entryMode says which cards the gate opens for.
type entryMode int

const (
	entryShut entryMode = iota
	entryOpen
	entryForStripes
)

// series is what differs between the firmwares of this link.
type series struct {
	// What the unit says of itself: to initialise, and to the commands for
	// version and configuration. Where the last two are empty they are made up.
	identity, version, configuration string

	commands []command                 // beyond the common ones, the moves and the entry modes
	moves    map[byte]machine.Position // by PM; Absent leaves the card where it is
	entries  map[byte]entryMode        // by PM
	sensors  int

	emptyStacker  errorCode
	cardLost      errorCode // for a card that is pulled away while it works
	binFullStatus byte
	recaptures    bool // it bins an uncollected card by itself

	// collector marks the CRT-711. It has its bin in st1, an eject counter, no
	// length byte before Mifare operands and no Mifare failure but 6F00.
	collector bool
}

// seriesOf applies the unit's variants and contradicted guesses to its model.
func seriesOf(u *machine.Unit) series {
	var s series
	switch {
	case u.Config.Model == machine.CRT711:
		s = crt711()
	case u.Config.Model == machine.CRT571:
		s = crt571(u.Has(machine.StatusLight))
	case u.Has(machine.R02):
		s = crt591R02(u.Has(machine.R02Moves))
	case u.Has(machine.MR):
		s = crt591MR()
	default:
		s = crt591M001()
	}
	if u.Has(machine.Stranger) {
		s.identity = "KD-9000 V2.3" // made up
		s.version = ""
		s.moves[0x30] = machine.InBin
		s.moves[0x33] = machine.Outside
		s.moves[0x39] = machine.Gate
	}
	if u.Contradicts(machine.GuessMoveCodes) {
		s.moves[0x33], s.moves[0x39] = s.moves[0x39], s.moves[0x33]
	}
	if u.Contradicts(machine.GuessEntryCode) {
		s.entries[0x30], s.entries[0x31] = s.entries[0x31], s.entries[0x30]
	}
	if u.Config.Model == machine.CRT591 && u.Has(machine.TenSensors) {
		s.sensors = 10
	}
	if u.Config.Firmware != "" {
		s.identity = u.Config.Firmware
		s.version = ""
	}
	s.sensors = cmp.Or(u.Config.Sensors, s.sensors)
	return s
}

// crt591M001 follows the CRT-591's manual of 2013.
func crt591M001() series {
	return series{
		identity: "CRT-591-M001",
		commands: slices.Concat(dispenserCommands, []command{versionCommand, resetModuleCommand}),
		moves: map[byte]machine.Position{
			0x30: machine.Gate, 0x31: machine.Contacts, 0x32: machine.Antenna, 0x33: machine.InBin, 0x39: machine.Outside,
		},
		entries:       map[byte]entryMode{0x30: entryOpen, 0x31: entryShut},
		sensors:       8,
		emptyStacker:  stackerEmpty,
		cardLost:      cardSilent,
		binFullStatus: '1',
	}
}

// crt591MR follows revision 1.4 of that manual, of 2025. It does not say what
// the new moves do with an empty channel; the guess is that they dispense.
func crt591MR() series {
	s := crt591M001()
	s.version = "C591_MR01_A_150123"
	s.commands = slices.Concat(dispenserCommands, mrCommands)
	s.moves[0x61] = machine.Gate
	s.moves[0x62] = machine.Contacts
	s.moves[0x63] = machine.Antenna
	s.moves[0x64] = machine.Mouth
	s.cardLost = positionChanged
	return s
}

// crt591R02 follows the reports of a real unit, which has no manual. Guesses:
// moves 30 and 32 are the M001's, and its reading position is the antenna.
func crt591R02(ownMoves bool) series {
	s := crt591M001()
	s.identity = "CRT-591-V1.00"
	s.version = "C591_R02_A_170413"
	s.configuration = "9V10HRLD2"
	if ownMoves {
		s.moves[0x31] = machine.Gate
		s.moves[0x33] = machine.Absent
		s.moves[0x34] = machine.Antenna
	}
	s.moves[0x39] = machine.InBin
	s.entries = map[byte]entryMode{0x30: entryShut, 0x31: entryOpen, 0x32: entryForStripes}
	s.sensors = r02Sensors
	s.emptyStacker = r02StackerEmpty
	s.binFullStatus = '2'
	s.recaptures = ownMoves
	return s
}

// crt571 follows the manual of a clone, the MTK-F31. What the CRT-571 itself
// answers to initialise is unknown, so its identity here is made up.
func crt571(hasLight bool) series {
	s := crt591M001()
	s.identity = "CRT-571-V1.00"
	s.version = "C571_V1.00_A_090910"
	s.commands = slices.Concat(dispenserCommands, []command{versionCommand})
	if hasLight {
		s.commands = append(s.commands, lightCommand)
	}
	s.sensors = 10
	return s
}

func crt711() series {
	s := crt591M001()
	s.identity = "CRT-711-V10"
	s.commands = crt711Commands
	s.moves = map[byte]machine.Position{0x30: machine.Gate, 0x33: machine.InBin, 0x39: machine.Outside}
	s.sensors = 4
	s.collector = true
	return s
}
