package f2

import (
	"bytes"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
)

// Parameters of CMRF (3.6).
const (
	pmTypeAAPDU = '4'
	pmTypeBAPDU = '5'
	pmSleep     = '9'
)

// ContactlessKinds lists the cards that the antenna reaches.
var ContactlessKinds = []drivers.Kind{drivers.CPU, drivers.MifareMini, drivers.Mifare1K, drivers.Mifare4K, drivers.Ultralight}

// rfCard is what all contactless cards have.
type rfCard struct {
	unit       *Unit
	info       drivers.CardInfo
	typeBFirst bool
}

var _ drivers.Card = (*rfCard)(nil)

func (c *rfCard) Info() drivers.CardInfo { return c.info }
func (c *rfCard) Deactivate() error      { return c.unit.Release() }

// isoCard is an ISO 14443-4 card (3.6.5, 3.6.6).
type isoCard struct{ rfCard }

var _ drivers.Transmitter = (*isoCard)(nil)

func (c *isoCard) Transmit(command []byte) ([]byte, error) {
	if c.info.TypeB {
		return c.unit.transmit(CMRF, pmTypeBAPDU, command)
	}
	return c.unit.transmit(CMRF, pmTypeAAPDU, command)
}

// ActivateRF activates the card at the antenna. A kind of storage card, if
// given, overrides what the card claims to be.
func (u *Unit) ActivateRF(target drivers.Target) (drivers.Card, error) {
	info, err := u.selectRF(target.TypeBFirst)
	if err != nil {
		return nil, err
	}
	if target.Kind.Interface() == drivers.Contactless && !info.TypeB {
		info.Kind = target.Kind
	}
	card := rfCard{unit: u, info: info, typeBFirst: target.TypeBFirst}
	if info.Kind == drivers.CPU {
		return &isoCard{card}, nil
	}
	return newMifare(card), nil
}

// selectRF looks for a card of one type, then of the other (3.6.1).
func (u *Unit) selectRF(typeBFirst bool) (drivers.CardInfo, error) {
	order := "AB"
	if typeBFirst {
		order = "BA"
	}
	data, err := u.PowerUp(CMRF, []byte(order)...)
	if err != nil {
		return drivers.CardInfo{}, err
	}
	return parseActivation(bytes.Clone(data))
}

// parseActivation reads a letter for the type, and then Type B's ATQB, or Type
// A's ATQA, UID with its length, SAK and ATS.
func parseActivation(data []byte) (drivers.CardInfo, error) {
	const atqbLen, uidAt = 12, 4
	info := drivers.CardInfo{Kind: drivers.CPU, Interface: drivers.Contactless}
	switch {
	case len(data) > atqbLen && data[0] == 'B':
		info.TypeB = true
		info.ATQB = data[1 : 1+atqbLen]
		info.UID = info.ATQB[1:5]
		return info, nil
	case len(data) > uidAt && (data[0] == 'A' || data[0] == 'M'):
		sakAt := uidAt + int(data[uidAt-1])
		if sakAt == uidAt || sakAt >= len(data) {
			break
		}
		info.UID = data[uidAt:sakAt]
		info.ATQA = data[1:3]
		info.SAK = data[sakAt : sakAt+1]
		if data[0] == 'A' {
			info.ATS = data[sakAt+1:]
		} else {
			info.Kind = mifareKind(data[sakAt])
		}
		return info, nil
	}
	return drivers.CardInfo{}, linkfault.Malformed("description of the contactless card")
}

// mifareKind goes by the SAK, as NXP's AN10833 does. The ATQA, which the
// manual uses, is the same for a Mini and a 1K, and changes with the UID's length.
func mifareKind(sak byte) drivers.Kind {
	const classic, large, mini = 0x08, 0x10, 0x01
	switch {
	case sak&large != 0:
		return drivers.Mifare4K
	case sak&(classic|mini) == classic|mini:
		return drivers.MifareMini
	case sak&(classic|mini) != 0:
		return drivers.Mifare1K
	}
	return drivers.Ultralight
}

// SetAwake implements [drivers.Antenna] (CRT-711 4.7.7). The CRT-591's manual
// lists the command without describing it; the same parameter is a guess.
func (u *Unit) SetAwake(awake bool) error {
	set := byte('0')
	if awake {
		set = '1'
	}
	_, err := u.Harmless(frame.ActivationLimit, CMRF, pmSleep, set)
	return err
}
