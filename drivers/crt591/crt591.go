package crt591

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/dispenser"
	"github.com/ifd-crt/ifd-crt/drivers/internal/f2"
)

// Model describes the CRT-591.
var Model = dispenser.NewModel("crt591", "CRT-591", f2.Traits{
	Marks:        []string{"591"},
	Firmwares:    []f2.Firmware{dispenser.Standard("CRT-591-M001"), r02},
	AddressBytes: addressBytes,
})

// r02 has no manual. These are the codes that a public program uses on a real
// unit. It knows of one reading position, and of no way to let a card go.
var r02 = f2.Firmware{
	Names:   []string{"CRT-591-V1.00"},
	Version: "C591_R02",
	Moves:   map[drivers.Place]byte{drivers.ToGate: '0', drivers.ToBin: '9'},
	Reading: map[drivers.Interface]byte{drivers.Contact: '4', drivers.Contactless: '4'},
	Entries: map[drivers.Entry]byte{drivers.EntryOn: '2', drivers.EntryOff: '0'},
}

// addressBytes follows 1.3.
func addressBytes(addr int) []byte {
	if addr == drivers.AnyAddress {
		return []byte{0}
	}
	return []byte{byte(addr)}
}
