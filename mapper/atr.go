package mapper

import (
	"errors"
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// afterPUPI is where an ATQB goes on to describe the kind of card.
const afterPUPI = 5

// buildATR returns a contact CPU card's own ATR, and makes one for any other card.
func buildATR(info drivers.CardInfo) ([]byte, error) {
	switch {
	case info.Interface == drivers.Contactless:
		return apdu.ContactlessATR(historicalBytes(info)), nil
	case info.Kind != drivers.CPU:
		return append([]byte{0x3B, chip.ResetLength}, resetBytes(info)...), nil
	}
	_, err := apdu.ParseATR(info.ATR)
	if errors.Is(err, apdu.ErrNotATR) {
		return nil, drivers.ErrMute.With("the card answered its reset with [% X]: %v", info.ATR, err)
	}
	return slices.Clone(info.ATR), nil
}

// storageCardBytes names a card that takes no APDUs, by its standard and its name.
func storageCardBytes(standard, name byte) []byte {
	return []byte{0x80, 0x4F, 0x0C, 0xA0, 0x00, 0x00, 0x03, 0x06, standard, 0x00, name, 0, 0, 0, 0}
}

// historicalBytes follows PC/SC Part 3, 3.1.3.2.3, and its supplement.
func historicalBytes(info drivers.CardInfo) []byte {
	const typeAPart3, typeBPart3, noName = 0x03, 0x07, 0x00
	if name := chip.Of(info.Kind).PCSCName; name != 0 {
		return storageCardBytes(typeAPart3, name)
	}
	if info.Kind == drivers.Identity {
		return storageCardBytes(typeBPart3, noName)
	}
	const atqbLength, unknownMBLI = 12, 0x00
	if len(info.ATQB) >= atqbLength {
		return append(slices.Clone(info.ATQB[afterPUPI:atqbLength]), unknownMBLI)
	}
	ats, _ := apdu.ParseATS(info.ATS) // a card works without its historical bytes
	return ats.Historical
}

// resetBytes returns what ACS and Omnikey readers put in a memory card's ATR.
func resetBytes(info drivers.CardInfo) []byte {
	if len(info.ATR) == chip.ResetLength {
		return info.ATR
	}
	if factory := chip.Of(info.Kind).ResetBytes; factory != nil {
		return factory // the reader does not report them
	}
	return []byte("I2C.")
}
