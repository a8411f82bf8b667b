package crt711

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/f2"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Model describes the CRT-711.
var Model = drivers.Model{
	Name:        "crt711",
	Vendor:      "Creator",
	Product:     "CRT-711",
	Link:        f2.Link,
	Addresses:   f2.Addresses,
	Rates:       f2.Rates,
	FixedRates:  f2.FixedRates,
	SAMs:        f2.SAMs,
	Kinds:       f2.ContactlessKinds,
	Interfaces:  []drivers.Interface{drivers.Contactless},
	SAMVoltages: f2.Voltages,
	Entries:     []drivers.Entry{drivers.EntryOn, drivers.EntryOff},
	Options:     []string{"firmware", "counters", "sam-activation", "rf-order"},
	Open: func(conn *line.Conn, config drivers.Config) drivers.Reader {
		return reader{f2.NewUnit(conn, config, &traits)}
	},
	Probe: traits.Probe,
}

const cmEjectCounter = 0xA6

var traits = f2.Traits{
	Marks: []string{"711"},
	Firmwares: []f2.Firmware{{
		Names:   []string{"CRT-711-V10", "CRT-711-V1.0"}, // the manual's, and real units'
		Moves:   f2.StandardMoves,
		Entries: f2.StandardEntries,
	}},
	AddressBytes: addressBytes,
	Levels:       levels,
	Counters:     []f2.Counter{{Name: "bin", CM: f2.CMBinCounter}, {Name: "eject", CM: cmEjectCounter}},
	// The flag's two values are "no card" and "full" (3.1.1), which leaves open
	// what it shows in between.
	DoubtfulBinFlag: true,
}

// addressBytes gives the binary form first, and then the manual's (1.3.4).
func addressBytes(addr int) []byte {
	const characters = "0123456789ABCDEF"
	if addr == drivers.AnyAddress {
		return []byte{0, 15, 'F', '0'}
	}
	return []byte{byte(addr), characters[addr]}
}

// levels follows 3.1.1.
func levels(st1, _ byte) (stacker, bin drivers.Level) {
	if st1 != '0' {
		return "", drivers.Full
	}
	return "", drivers.OK
}
