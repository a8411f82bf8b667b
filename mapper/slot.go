// Package mapper makes every card in a slot look like an APDU card.
//
// A CPU card's short APDUs pass through untouched wherever the reader can carry
// them and their answers, and longer ones go in pieces. A storage card gets a
// built ATR and the pseudo-APDUs of PC/SC Part 3, ACS and Omnikey.
// docs/cards.md describes both.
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

	identities    map[drivers.Interface]drivers.CardInfo // what each side said to its last cold reset
	warmATR       []byte                                 // if it is known to differ from the cold one
	headerWritten bool                                   // a command may have changed a memory card's reset bytes
	swapped       bool                                   // the card is no longer the one that was inserted

	session
}

// session is the state of a powered card.
type session struct {
	card    drivers.Card
	cpu     *cpu
	storage storage
	atr     []byte
}

// NewSlot returns an empty slot. It does no I/O.
func NewSlot(config Config) *Slot {
	if config.Log == nil {
		config.Log = func(string, ...any) {}
	}
	return &Slot{config: config, keys: map[byte][drivers.KeySize]byte{}}
}

// PowerUp activates the card from cold and returns its ATR. The card's kind
// and side are detected once, and hold until [Slot.Forget]. If another card
// has taken its place, the error is [drivers.ErrCardLost] until then.
func (s *Slot) PowerUp() (atr []byte, err error) {
	arrived := !s.detected
	err = s.checkStillPowered()
	if err == nil {
		err = s.resetCold()
	}
	if err != nil {
		s.session = session{}
		return nil, err
	}
	if arrived {
		s.greet()
	}
	return s.atr, nil
}

// Reset resets the card, warm if it can be, and returns its ATR. Like
// [Slot.PowerUp], it fails if another card has taken the card's place.
func (s *Slot) Reset() (atr []byte, err error) {
	card, ok := s.card.(drivers.WarmResetter)
	if !ok {
		return s.PowerUp()
	}
	if err := s.resetWarm(card); err != nil {
		s.session = session{}
		return nil, err
	}
	return s.atr, nil
}

func (s *Slot) resetCold() error {
	if s.swapped {
		return errSwapped
	}
	if err := s.PowerDown(); err != nil {
		return err
	}
	card, err := s.activate(s.target())
	if err != nil {
		return err
	}
	return s.begin(card)
}

func (s *Slot) target() drivers.Target {
	target := s.config.Target
	switch {
	case s.detected:
		target.Kind = s.info.Kind
		target.Interface = s.info.Interface
	case target.Interface != "" && !target.Tries(target.Interface):
		target.Kind = "" // the configured kind is on a hybrid card's other side
	}
	return target
}

// begin starts a session with a card that has just been reset.
func (s *Slot) begin(card drivers.Card) error {
	info := card.Info()
	isTypeA := info.Kind == drivers.CPU && info.Interface == drivers.Contactless && !info.TypeB
	if isTypeA && len(info.ATS) == 0 {
		info.ATS = s.config.ATS
	}
	atr, err := buildATR(info)
	if err != nil {
		s.session = session{}
		delete(s.identities, info.Interface) // a garbled answer identifies nothing
		return errors.Join(err, card.Deactivate())
	}
	s.detected = true
	s.info = info
	s.session = session{card: card, atr: atr}
	if info.Kind != drivers.CPU {
		s.storage = s.newStorage(card)
	} else if transmitter, ok := card.(drivers.Transmitter); ok {
		s.cpu = newCPU(transmitter, info, s.config)
	}
	return nil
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
