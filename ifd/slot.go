package ifd

import (
	"bytes"
	"sync/atomic"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/mapper"
)

// maxFreshStarts is how often in a row a card that fails to power up is shown
// as removed and inserted, which makes pcscd try again, before it is left mute.
const maxFreshStarts = 2

// Slot is a reader's card path, one of its SAM sockets, or its control slot.
// Present, Wait, Wake and Attribute never wait for the reader.
type Slot struct {
	unit     *unit
	sam      int // its socket, or 0
	presence presence
	session  atomic.Pointer[session] // nil while no card is powered

	// The rest belongs to whoever holds the unit's lock.
	mapper      *mapper.Slot
	answer      []byte
	worked      bool // this card has been powered before
	freshStarts int
	unprobed    bool
	lostProbes  int
}

// session describes a powered card.
type session struct {
	atr  []byte
	card drivers.CardInfo
}

var (
	errNoCard    = drivers.ErrNoCard.With("there is no card in the slot")
	errUnpowered = drivers.ErrCardLost.With("the card is not powered")
)

func newSlot(u *unit, index int) *Slot {
	s := &Slot{unit: u, presence: presence{wake: make(chan struct{}, 1)}}
	if index <= u.device.SAMs {
		s.sam = index
	}
	s.mapper = mapper.NewSlot(mapper.Config{
		Reader: u.reader, Target: s.target(), Firmware: u.firmware, Log: s.logf,
		Dialect: u.device.Dialect, Extended: u.device.Extended, ATS: u.device.ATS,
	})
	return s
}

func (s *Slot) target() drivers.Target {
	if s.sam == 0 {
		return s.unit.device.Card
	}
	return drivers.Target{SAM: s.sam, Voltage: s.unit.device.SAMVoltage}
}

// Present reports whether pcscd should see a card.
func (s *Slot) Present() bool { return s.presence.answer() }

// Wait returns when Present may have changed, on Wake, or after timeout.
func (s *Slot) Wait(timeout time.Duration) { s.presence.wait(timeout) }

// Wake ends the current Wait, or else the next.
func (s *Slot) Wake() { s.presence.signal() }

// PowerUp activates the card from cold and returns its ATR.
func (s *Slot) PowerUp() ([]byte, error) { return s.activate((*mapper.Slot).PowerUp) }

// Reset resets the card, warm if it can be, and returns its ATR.
func (s *Slot) Reset() ([]byte, error) { return s.activate((*mapper.Slot).Reset) }

func (s *Slot) activate(how func(*mapper.Slot) ([]byte, error)) (atr []byte, err error) {
	err = s.useCard(func() error {
		s.session.Store(nil)
		if atr, err = how(s.mapper); err != nil {
			s.activationFailed(err)
			return err
		}
		atr = bytes.Clone(atr)
		card, _ := s.mapper.Card()
		s.session.Store(&session{atr, card})
		s.worked, s.freshStarts = true, 0
		return nil
	})
	return atr, err
}

// activationFailed starts over unless the card itself is at fault. One that
// worked before and no longer does may have been swapped between two polls.
func (s *Slot) activationFailed(err error) {
	s.logf("cannot power the card: %v", err)
	reason := drivers.ReasonOf(err)
	passing := reason.OfLink() || reason == drivers.ErrNoCard || reason == drivers.ErrCardLost || reason == drivers.ErrWrongPosition
	if (s.worked || passing) && s.freshStarts < maxFreshStarts {
		s.freshStarts++
		s.endSession()
	}
	s.unit.noteJam(err)
}

// PowerDown cuts the card's power. It never moves the card or removes it.
func (s *Slot) PowerDown() error {
	if s.session.Load() == nil {
		return nil
	}
	return s.unit.use(func() error {
		s.session.Store(nil)
		return s.mapper.PowerDown()
	})
}

// Speaks reports whether the powered card can be used with T=protocol. The
// reader chooses a contact CPU card's; other cards take either.
func (s *Slot) Speaks(protocol int) bool {
	current := s.session.Load()
	if current == nil || protocol < 0 || protocol > 1 {
		return false
	}
	card := current.card
	return card.Kind != drivers.CPU || card.Interface != drivers.Contact || card.Protocol == protocol
}

// Transmit sends an APDU at most once. The answer is valid until the slot's
// next Transmit. After an error the application has to start over: the slot
// shows a removal, and an insertion if a card is still there.
func (s *Slot) Transmit(command []byte) ([]byte, error) {
	err := s.useCard(func() error {
		if s.session.Load() == nil {
			return errUnpowered
		}
		answer, err := s.mapper.Transmit(command)
		if err != nil {
			s.logf("the session ends: %v", err)
			s.endSession()
			return err
		}
		s.answer = append(s.answer[:0], answer...) // a poll may reuse the driver's buffer
		return nil
	})
	if err != nil {
		return nil, err
	}
	return s.answer, nil
}

// useCard is the unit's use, for a request that needs a card in this slot.
func (s *Slot) useCard(request func() error) error {
	if !s.presence.shown() {
		return errNoCard
	}
	return s.unit.use(func() error {
		if !s.presence.shown() {
			return errNoCard // it went while we waited
		}
		err := request()
		if s == s.unit.card() {
			s.unit.touchCard()
		}
		return err
	})
}

// endSession shows a removal. The card, if still there, is found again by the
// next status or probe.
func (s *Slot) endSession() {
	s.mapper.Forget()
	s.session.Store(nil)
	s.worked, s.unprobed = false, s.sam != 0
	s.presence.set(false)
}

// empty is endSession for a card that is known to have gone.
func (s *Slot) empty() {
	s.endSession()
	s.freshStarts = 0
}

func (s *Slot) logf(format string, args ...any) {
	if s.sam != 0 {
		format, args = "SAM %d: "+format, append([]any{s.sam}, args...)
	}
	s.unit.log.printf(Error, format, args...)
}
