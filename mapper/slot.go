// Package mapper makes every card in a slot look like an APDU card.
//
// A CPU card's traffic passes through untouched. A storage card gets a built
// ATR and the pseudo-APDUs of PC/SC Part 3, ACS and Omnikey, which
// docs/cards.md lists.
//
// What a card or reader refuses is a status word. An error means that the
// session is over: the card may be gone, or the command's outcome unknown.
package mapper

import (
	"errors"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
)

// Config describes a slot.
type Config struct {
	Reader   drivers.Reader
	Target   drivers.Target
	Dialect  string // auto, acs or pcsc
	Firmware func() string

	// Extended says how an extended APDU's data may be split. With auto, or
	// none, it is chained only for a card that announces chaining; with chain,
	// for any card. With off, every extended APDU gets 6700.
	Extended string
	// ATS stands in for a Type A card's, if the reader reports none.
	ATS []byte
	// Log, if set, is told why a command or its answer could not be carried.
	Log func(format string, args ...any)
}

// Slot is a card path or a SAM socket. It is not safe for concurrent use.
type Slot struct {
	config Config
	keys   map[byte][drivers.KeySize]byte
	panel  panel
	reply  [apdu.MaxResponse]byte
	insertion
}

// insertion is what is known of the card in the slot.
type insertion struct {
	detected     bool // info's Kind and Interface need not be found again
	typeSelected bool // by ACS's command
	info         drivers.CardInfo
	session
}

// session is the state of a powered card.
type session struct {
	card    drivers.Card
	cpu     drivers.Transmitter
	storage storage
	atr     []byte
}

// NewSlot returns an empty slot. It does no I/O.
func NewSlot(config Config) *Slot {
	return &Slot{config: config, keys: map[byte][drivers.KeySize]byte{}}
}

// PowerUp activates the card from cold and returns its ATR. The card's kind
// and side are detected once, and hold until [Slot.Forget].
func (s *Slot) PowerUp() (atr []byte, err error) {
	if err := s.PowerDown(); err != nil {
		return nil, err
	}
	target, arrived := s.config.Target, !s.detected
	if s.detected {
		target.Kind, target.Interface = s.info.Kind, s.info.Interface
	} else if target.Interface != "" && !target.Tries(target.Interface) {
		target.Kind = "" // the configured kind is on a hybrid card's other side
	}
	if err := s.activate(target); err != nil {
		return nil, err
	}
	if arrived {
		s.greet()
	}
	return s.atr, nil
}

func (s *Slot) activate(target drivers.Target) error {
	card, err := s.config.Reader.Activate(target)
	if err != nil {
		return err
	}
	return s.begin(card)
}

// begin starts a session with a card that has just been reset.
func (s *Slot) begin(card drivers.Card) error {
	info := card.Info()
	atr, err := buildATR(info)
	if err != nil {
		s.session = session{}
		return errors.Join(err, card.Deactivate())
	}
	s.detected, s.info = true, info
	s.session = session{card: card, atr: atr}
	if info.Kind == drivers.CPU {
		s.cpu, _ = card.(drivers.Transmitter)
	} else {
		s.storage = s.newStorage(card)
	}
	return nil
}

// Reset resets the card, warm if it can be, and returns its ATR.
func (s *Slot) Reset() (atr []byte, err error) {
	warm, ok := s.card.(drivers.WarmResetter)
	if !ok {
		return s.PowerUp()
	}
	switch err := warm.WarmReset(); {
	case errors.Is(err, drivers.ErrUnsupported), errors.Is(err, drivers.ErrMute):
		return s.PowerUp()
	case err != nil:
		s.session = session{}
		return nil, err
	}
	err = s.begin(s.card)
	return s.atr, err
}

// PowerDown cuts the card's power, if it has any. Even after an error, the
// card counts as unpowered.
func (s *Slot) PowerDown() error {
	card := s.card
	if card == nil {
		return nil
	}
	s.session = session{}
	return card.Deactivate()
}

// Forget drops everything about a card that has gone, without I/O. Loaded
// keys belong to the slot, and stay.
func (s *Slot) Forget() { s.insertion = insertion{} }

// SetInterface chooses the side that later power-ups use, for this card and
// the next ones. Empty tries both.
func (s *Slot) SetInterface(side drivers.Interface) {
	s.config.Target.Interface = side
	s.detected = false
}

// Card describes the card as it was last activated, if it has been.
func (s *Slot) Card() (info drivers.CardInfo, powered bool) { return s.info, s.card != nil }

// ATR returns the ATR of a powered card, or nil.
func (s *Slot) ATR() []byte { return s.atr }
