// Package crt571 drives the Creator CRT-571 card dispenser and its clones, the
// MTK-F31, MTK-571 and SK-AD3. It follows the MTK-F31's manual and public
// programs for all four, by which they have the CRT-591-M001's link and codes.
// Package crt591 has a worked exchange.
//
// Many are sold without a card module. They move cards as the others do, and
// refuse to activate one.
package crt571

import (
	"strings"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/dispenser"
	"github.com/ifd-crt/ifd-crt/drivers/internal/f2"
)

// Model describes the CRT-571.
var Model = dispenser.NewModel("crt571", "CRT-571", f2.Traits{
	Marks:        []string{"571", "MTK-F31", "SK-AD3"},
	Firmwares:    []f2.Firmware{dispenser.Standard("MTK-F31")},
	Trusts:       trusts,
	AddressBytes: addressBytes,
})

// trusts takes the user's word for the model, since the CRT-571's own firmware
// string is unknown and each clone has another. It stops at a unit that says it
// is one of Creator's other readers, some of which move cards differently.
func trusts(name string) bool {
	return !strings.Contains(name, "CRT-591") && !strings.Contains(name, "CRT-711")
}

// addressBytes has both of the factory addresses that the manual prints.
func addressBytes(addr int) []byte {
	if addr == drivers.AnyAddress {
		return []byte{0, 15}
	}
	return []byte{byte(addr)}
}
