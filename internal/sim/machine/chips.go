package machine

import (
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/storage"
)

// session is what the firmware remembers of the card that it has activated.
type session struct {
	CPU    CPUSession
	Memory card.Chip       // an activated memory chip
	I2C    storage.I2CType // what the host declared it to be
	RF     card.Chip       // the selected contactless chip
	Sector int             // the authenticated Mifare sector, if authenticated
	Keyed  bool
}

// CPUSession is an activated CPU card or SAM; Chip is nil when there is none.
type CPUSession struct {
	Chip     *card.CPU
	Protocol int
	EMV      bool
}

// APDUChip is either side of a CPU card.
type APDUChip interface {
	Transmit(command []byte) ([]byte, error)
	Delay() time.Duration
}

var (
	_ APDUChip = (*card.CPU)(nil)
	_ APDUChip = (*card.TypeA)(nil)
	_ APDUChip = (*card.TypeB)(nil)
)

// The sizes of a short APDU and its response.
const (
	MinAPDU     = 4
	MaxAPDU     = 261
	MaxResponse = 258
)

// WarmReset restarts the activated chip, and ends the session if it stays mute.
func (s *CPUSession) WarmReset() (atr []byte, ok bool) {
	if s.Chip == nil {
		return nil, false
	}
	atr, err := s.Chip.WarmReset()
	if err != nil {
		s.PowerOff()
		return nil, false
	}
	s.Protocol = card.Protocol(atr)
	return atr, true
}

// PowerOff ends the session.
func (s *CPUSession) PowerOff() {
	if s.Chip != nil {
		s.Chip.PowerOff()
	}
	*s = CPUSession{}
}

// Transmit hands an APDU to a chip, and books the time that it takes.
func (u *Unit) Transmit(chip APDUChip, apdu []byte) (response []byte, ok bool) {
	u.counts.APDUs++
	u.DelayReply(chip.Delay())
	if owner := u.ownerOf(chip); owner != nil {
		u.Tell(Event{Kind: GotAPDU, Card: owner, Data: apdu})
	}
	response, err := chip.Transmit(slices.Clone(apdu))
	return response, err == nil && len(response) >= 2
}

// ownerOf returns the card that a chip is part of, or nil for a SAM that was pulled out.
func (u *Unit) ownerOf(chip APDUChip) *card.Card {
	if u.Card != nil && u.Card.Holds(chip) {
		return u.Card
	}
	for _, socket := range u.SAMs {
		if socket.card != nil && socket.card.Holds(chip) {
			return socket.card
		}
	}
	return nil
}

// EndSession cuts the power of the card in the channel.
func (u *Unit) EndSession() {
	u.ContactsOff()
	u.FieldOff()
}

// ContactsOff cuts the power at the contacts.
func (u *Unit) ContactsOff() {
	if u.Card != nil && u.Card.Contact != nil {
		u.Card.Contact.PowerOff()
	}
	u.Session.CPU = CPUSession{}
	u.Session.Memory = nil
}

// FieldOff switches the antenna's field off.
func (u *Unit) FieldOff() {
	if u.Card != nil && u.Card.Contactless != nil {
		u.Card.Contactless.PowerOff()
	}
	if u.Session.RF != nil {
		u.Session.RF.PowerOff()
	}
	u.Session.RF = nil
	u.Session.Keyed = false
}

// AntennaReaches reports whether there is a card within the antenna's reach.
func (u *Unit) AntennaReaches() bool {
	if u.Position == Contacts {
		return u.Hardware.WideAntenna && !u.Contradicts(GuessMifareWithContactsDown)
	}
	return u.Position == Antenna
}

// Touching returns the chip under the contacts, or nil.
func (u *Unit) Touching() card.Chip {
	if u.Position != Contacts {
		return nil
	}
	return u.Card.Contact
}

// InField returns the chip within the antenna's reach, or nil.
func (u *Unit) InField() card.Chip {
	if !u.AntennaReaches() {
		return nil
	}
	return u.Card.Contactless
}

// SelectRF resets the field and selects a chip in it. It returns nil if the chip does not answer.
func (u *Unit) SelectRF(chip card.Chip) card.Chip {
	u.FieldOff()
	selectable, ok := chip.(interface{ Select() error })
	if !ok {
		return nil
	}
	if err := selectable.Select(); err != nil {
		return nil
	}
	u.Session.RF = chip
	return chip
}

// holdsSlowCard reports whether a card here takes real time to answer.
func (u *Unit) holdsSlowCard() bool {
	return isSlow(u.Card) || slices.ContainsFunc(u.SAMs, func(s SAMSocket) bool { return isSlow(s.card) })
}

func isSlow(c *card.Card) bool {
	if c == nil || c.Processor() == nil {
		return false
	}
	_, ok := c.Processor().Application().(card.SlowApplication)
	return ok
}

// AnticollisionOf returns what a Type A chip says on being selected.
func AnticollisionOf(chip card.Chip) (card.Anticollision, bool) {
	switch c := chip.(type) {
	case *card.TypeA:
		return c.Anticollision, true
	case *card.Classic:
		return c.Anticollision, true
	case *card.Ultralight:
		return c.Anticollision, true
	}
	return card.Anticollision{}, false
}

// Supply is how a CPU card is activated.
type Supply struct {
	Voltage card.Voltage
	EMV     bool // the firmware judges the ATR by EMV's rules
}

// ResetCard is a cold reset of the card under the contacts.
func (u *Unit) ResetCard(supply Supply) (atr []byte, ok bool) {
	u.ContactsOff()
	if u.Position != Contacts {
		return nil, false
	}
	return u.coldReset(&u.Session.CPU, u.Card, supply)
}

func (u *Unit) coldReset(s *CPUSession, c *card.Card, supply Supply) (atr []byte, ok bool) {
	s.PowerOff()
	if c == nil {
		return nil, false
	}
	u.Tell(Event{Kind: Powered, Card: c, Voltage: supply.Voltage, EMV: supply.EMV})
	cpu, ok := c.Contact.(*card.CPU)
	if !ok {
		return nil, false
	}
	atr, err := cpu.PowerOn(supply.Voltage)
	if err != nil {
		return nil, false
	}
	*s = CPUSession{Chip: cpu, Protocol: card.Protocol(atr), EMV: supply.EMV}
	return atr, true
}
