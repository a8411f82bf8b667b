package f2

import (
	"slices"
	"strings"
	"unicode"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/decline"
)

// Firmware is one row of a model's table: how to recognise a firmware, and the
// codes that differ from one to the next. It lacks whatever a map leaves out.
type Firmware struct {
	// Names lists what initialise may answer. A name may go on after a
	// separator, as CRT-591-M001 does in CRT-591-M001-V1.1.
	Names []string
	// Version, if set, is how the version string must begin as well.
	Version string

	// Moves has the parameter that sends a card out to each place.
	Moves map[drivers.Place]byte
	// Reading has the parameter that carries a card to each reading position.
	Reading map[drivers.Interface]byte
	// Entries has the parameters that open and shut the gate.
	Entries map[drivers.Entry]byte

	// CapturesByInitialise says that initialise 31 is known to bin a card.
	CapturesByInitialise bool
	// DetectsContactCards says that command 50 30 is known to leave the card inside.
	DetectsContactCards bool
}

// The codes of the manuals (3.1.3, 3.1.4; CRT-711 4.3, 4.4).
var (
	StandardMoves   = map[drivers.Place]byte{drivers.ToGate: '0', drivers.ToBin: '3', drivers.ToDrop: '9'}
	StandardReading = map[drivers.Interface]byte{drivers.Contact: '1', drivers.Contactless: '2'}
	StandardEntries = map[drivers.Entry]byte{drivers.EntryOn: '0', drivers.EntryOff: '1'}
)

func (f *Firmware) hasName(name string) bool {
	return slices.ContainsFunc(f.Names, func(known string) bool {
		rest, found := strings.CutPrefix(name, known)
		return found && (rest == "" || isSeparator(rune(rest[0])))
	})
}

func isSeparator(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }

// identify returns the row for a firmware string, or nil if there is none.
func (u *Unit) identify(name string) (*Firmware, error) {
	rows := u.traits.Firmwares
	for i := range rows {
		row := &rows[i]
		if !row.hasName(name) {
			continue
		}
		if row.Version == "" {
			return row, nil
		}
		version, err := u.readVersion()
		if err != nil {
			return nil, err
		}
		if strings.HasPrefix(version, row.Version) {
			return row, nil
		}
	}
	trusts := u.traits.Trusts
	if u.config.TrustFirmware || trusts != nil && trusts(name) {
		return &rows[0], nil
	}
	return nil, nil
}

// Firmware returns the unit's row, or nil if its codes are not known.
func (u *Unit) Firmware() *Firmware { return u.firmware }

// checkFirmware guards the codes that differ between variants. The
// CRT-591-R02, for one, bins the card on the M001's code for letting it go.
func (u *Unit) checkFirmware() error {
	switch {
	case u.firmware != nil:
		return nil
	case u.refusal != nil:
		return decline.For(u.refusal.fault)
	}
	return decline.Because(drivers.ErrUnknownFirmware,
		"the firmware is %+q, not %s, and may move cards differently, so it is told to move none: check the model in DEVICENAME, run crtctl selftest, and then set firmware=trust",
		u.info.Firmware, u.traits.Firmwares[0].Names[0])
}
