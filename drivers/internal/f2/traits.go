package f2

import "github.com/ifd-crt/ifd-crt/drivers"

// What all models have in common (1.1.1, 1.3, 3.3.8).
const (
	Link      = "F2"
	Addresses = 16
	SAMs      = 5
)

// Rates lists the rates, fastest first.
var Rates = []int{57600, 38400, 19200, 9600}

// FixedRates lists those that only the baud option can choose. No manual has
// it, but real CRT-591 variants have run at 115200.
var FixedRates = []int{115200}

// Traits is how a model differs in the shared commands.
type Traits struct {
	// Marks lists pieces of text that give the model away. Probe looks for
	// them in a unit's firmware and version strings.
	Marks []string
	// Firmwares lists those whose codes are known. The first is the one that
	// firmware=trust takes any other for.
	Firmwares []Firmware
	// Trusts, if set, says which other firmware strings need no such option.
	Trusts func(name string) bool

	// AddressBytes returns the bytes that an address may be on the wire.
	AddressBytes func(addr int) []byte
	// Levels reads st1 and st2.
	Levels func(st1, st2 byte) (stacker, bin drivers.Level)
	// Counters lists the model's counters with their commands.
	Counters []Counter

	// HasStacker says that any move with an empty channel dispenses a card.
	HasStacker bool
	// DoubtfulBinFlag says that the bin may be shown as full when it is not.
	DoubtfulBinFlag bool
	// MifareLength says that key and value commands carry a length byte.
	MifareLength bool
	// ChangesKeyA says that it has the command of that name.
	ChangesKeyA bool
}
