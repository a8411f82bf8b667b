package ifd

import (
	"bytes"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/mapper"
)

const (
	// maxFreshStarts is how often in a row a card that fails to power up is
	// shown as removed and inserted, which makes pcscd try again. After that it
	// is left mute.
	maxFreshStarts = 2

	// secondWakeDelay lets pcscd take in the first wake.
	secondWakeDelay = 200 * time.Millisecond

	// lateWake is how long a wake is held back if a wait has only just begun. It
	// may be from a client that left before the card was powered, such as a verb.
	// pcscd would then power the card down just before the next client connects.
	lateWake = time.Second
)

// Slot is a reader's card path, one of its SAM sockets, or its control slot. It
// is safe for concurrent use. Present, Wait, Wake and Attribute never wait for
// the reader.
type Slot struct {
	unit     *unit
	sam      int // its socket, or 0
	presence *presence
	session  atomic.Pointer[session] // nil while no card is powered

	// The unit's lock guards the rest.
	mapper      *mapper.Slot
	hasWorked   bool // This card has been powered before.
	freshStarts int
	needsProbe  bool
	lostProbes  int
}

// session describes a powered card.
type session struct {
	atr  []byte
	card drivers.CardInfo
}

var (
	errNoCard      = drivers.ErrNoCard.With("there is no card in the slot")
	errSessionOver = drivers.ErrCardLost.With("the card's session has ended")
	errUnpowered   = drivers.ErrCardLost.With("the card is not powered")
)

func newSlot(u *unit, index int) *Slot {
	var leastWait time.Duration // A reader without a motor needs its wakes at once; see Wake.
	if u.hasMotor() {
		leastWait = lateWake
	}
	s := &Slot{unit: u, presence: newPresence(leastWait)}
	if index <= u.device.SAMs {
		s.sam = index
	}
	s.mapper = mapper.NewSlot(mapper.Config{
		Reader:   u.reader,
		Target:   s.target(),
		Firmware: u.firmware,
		Log:      s.errorf,
		Dialect:  u.device.Dialect,
		Extended: u.device.Extended,
		ATS:      u.device.ATS,
	})
	return s
}

func (s *Slot) target() drivers.Target { return s.unit.device.Target(s.sam) }

// Present reports whether pcscd should see a card.
func (s *Slot) Present() bool { return s.presence.answer() }

// Wait returns when Present may have changed, on Wake, or after timeout.
func (s *Slot) Wait(timeout time.Duration) { s.presence.wait(timeout) }

// Wake ends the current Wait, or else the next, within a second.
//
// pcscd calls it when a card's last client has gone, and would leave the card
// powered for 5 s more. A reader without a motor can't see the next card until
// then. So it gets a second wake, on which pcscd powers the card down at once,
// unless a client has connected meanwhile.
func (s *Slot) Wake() {
	s.presence.wake()
	if !s.unit.hasMotor() && s.session.Load() != nil {
		time.AfterFunc(secondWakeDelay, s.presence.wake)
	}
}

// PowerUp activates the card from cold and returns its ATR.
func (s *Slot) PowerUp() ([]byte, error) { return s.activate((*mapper.Slot).PowerUp) }

// Reset resets the card, warm if it can be, and returns its ATR.
func (s *Slot) Reset() ([]byte, error) { return s.activate((*mapper.Slot).Reset) }

func (s *Slot) activate(how func(*mapper.Slot) ([]byte, error)) (atr []byte, err error) {
	err = s.useCard(func() error {
		s.session.Store(nil)
		var answer []byte
		// Activation may carry the card to the contacts or the antenna, and so
		// needs its look in the same turn, as any move does.
		s.unit.line.Hold(func() { answer, err = how(s.mapper) })
		if err != nil {
			s.activationFailed(err)
			return err
		}
		atr = bytes.Clone(answer)
		card, _ := s.mapper.Card()
		s.session.Store(&session{atr, card})
		s.hasWorked = true
		s.freshStarts = 0
		return nil
	})
	return atr, err
}

// activationFailed starts over unless the card itself is at fault. One that
// worked before and no longer does may have been swapped between two polls.
func (s *Slot) activationFailed(err error) {
	reason := drivers.ReasonOf(err)
	if reason == drivers.ErrMute && s.sam == 0 && !s.hasWorked {
		// A ticket with only a barcode or a stripe is mute, and that is no fault.
		s.unit.log.infof("cannot power the card: %v", err)
	} else {
		s.errorf("cannot power the card: %v", err)
	}

	isPassing := reason.IsLinkFailure() || reason == drivers.ErrNoCard || reason == drivers.ErrCardLost || reason == drivers.ErrWrongPosition
	if (s.hasWorked || isPassing) && s.freshStarts < maxFreshStarts {
		s.freshStarts++
		s.endSession()
	}
	if reason == drivers.ErrJammed {
		s.unit.lookAtJam()
	}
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

// Transmit sends an APDU at most once. After an error the application has to
// start over: the slot shows a removal, and an insertion if a card is still there.
func (s *Slot) Transmit(command []byte) ([]byte, error) { return s.AppendAnswer(nil, command) }

// AppendAnswer is [Slot.Transmit] for a caller with a buffer of its own.
func (s *Slot) AppendAnswer(buffer, command []byte) ([]byte, error) {
	err := s.useCard(func() error {
		if s.session.Load() == nil {
			return errUnpowered
		}
		answer, err := s.mapper.Transmit(command)
		if err != nil {
			s.errorf("the session ends: %v", err)
			s.endSession()
			return err
		}
		buffer = append(buffer, answer...)
		return nil
	})
	if errors.Is(err, drivers.ErrNoCard) && !s.presence.confirmEmpty() {
		err = errSessionOver
	}
	if err != nil {
		return nil, err
	}
	return buffer, nil
}

// useCard is the unit's use, for a request that needs a card in this slot.
func (s *Slot) useCard(request func() error) error {
	if !s.presence.isShown() {
		return errNoCard
	}
	return s.unit.use(func() error {
		if !s.presence.isShown() {
			return errNoCard // It went while we waited.
		}
		err := request()
		if s == s.unit.card() {
			s.unit.path.Use(time.Now())
		}
		return err
	})
}

// endSession shows a removal. The card, if still there, is found again by the
// next status or probe.
func (s *Slot) endSession() {
	s.mapper.Forget()
	s.session.Store(nil)
	s.hasWorked = false
	s.needsProbe = s.sam != 0
	s.presence.set(false)
}

// empty is endSession for a card that is known to have gone.
func (s *Slot) empty() {
	s.endSession()
	s.freshStarts = 0
}

func (s *Slot) errorf(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	if s.sam != 0 {
		text = fmt.Sprintf("SAM %d: %s", s.sam, text)
	}
	s.unit.log.errorf("%s", text)
}
