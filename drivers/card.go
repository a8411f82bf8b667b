package drivers

// Card is an activated card or SAM.
type Card interface {
	Info() CardInfo

	// Deactivate cuts the card's power and leaves it where it is.
	Deactivate() error
}

// Transmitter is a card that takes ISO 7816 short APDUs.
type Transmitter interface {
	// Transmit sends 4 to 261 bytes, at most once, and returns the card's
	// answer with its status word. The answer is valid until the next call
	// to the reader or any of its cards.
	Transmit(command []byte) ([]byte, error)
}

// WarmResetter is a card that can be reset without losing power. Its Info
// then holds the new ATR.
type WarmResetter interface {
	WarmReset() error
}

// Target says what to activate. The zero value is whatever card is inside.
type Target struct {
	SAM       int       // a socket, from 1; 0 is the card path
	Interface Interface // empty tries the contacts, then the antenna
	Kind      Kind      // empty detects it
	Voltage   Voltage   // empty is 5 V

	// EMV activates a contact CPU card or a SAM by EMV's rules, which refuse
	// many ordinary cards, and not by ISO's. TypeBFirst looks for a Type B
	// card before a Type A one. A reader without the choice ignores them.
	EMV        bool
	TypeBFirst bool
}

// CardInfo describes an activated card.
type CardInfo struct {
	Kind      Kind
	Interface Interface

	// ATR is a contact CPU card's answer to reset, or a memory card's four
	// reset bytes where the reader reports them.
	ATR []byte
	// Protocol is the one that the reader chose for a contact CPU card:
	// 0 for T=0, 1 for T=1.
	Protocol int

	UID []byte // of a contactless card, in transmission order; Type B's PUPI
	// ATS is an ISO 14443-4 Type A card's, as the reader sent it: with or
	// without its length byte and a trailing parameter byte. The CR08 has none.
	ATS   []byte
	TypeB bool
	ATQB  []byte // the 12 bytes from 50 on, where the reader reports them

	// ATQA and SAK are a Type A card's, where the reader reports them. The
	// ATQA has its high byte first: 00 04 is a Mifare Classic 1K's.
	ATQA []byte
	SAK  []byte

	// MaxAnswer is the most bytes of data, without the status word, that the
	// reader can carry in one answer from this card. Zero means 256.
	MaxAnswer int
}

// Interface is the side on which a card is reached.
type Interface string

// The values of the interface option.
const (
	Contact     Interface = "contact"
	Contactless Interface = "contactless"
)

// Voltage is a contact card's supply, in volts.
type Voltage string

// The values of the voltage options.
const (
	Volts5  Voltage = "5"
	Volts3  Voltage = "3"
	Volts18 Voltage = "1.8"
)

// Kind is a type of card.
type Kind string

// The values of the card option.
const (
	CPU        Kind = "cpu"
	MifareMini Kind = "mifaremini"
	Mifare1K   Kind = "mifare1k"
	Mifare4K   Kind = "mifare4k"
	Ultralight Kind = "ultralight"
	Identity   Kind = "identity" // of which only its number can be read
	SLE4442    Kind = "sle4442"
	SLE4428    Kind = "sle4428"
	AT24C01    Kind = "24c01"
	AT24C02    Kind = "24c02"
	AT24C04    Kind = "24c04"
	AT24C08    Kind = "24c08"
	AT24C16    Kind = "24c16"
	AT24C32    Kind = "24c32"
	AT24C64    Kind = "24c64"
	AT24C128   Kind = "24c128"
	AT24C256   Kind = "24c256"
	AT88SC102  Kind = "at88sc102"
	AT88SC1604 Kind = "at88sc1604"
	AT88SC1608 Kind = "at88sc1608"
	AT45D041   Kind = "at45d041"
)

// Interface returns the one side that this kind of card has, or "" if it may
// have either.
func (k Kind) Interface() Interface {
	switch k {
	case "", CPU:
		return ""
	case MifareMini, Mifare1K, Mifare4K, Ultralight, Identity:
		return Contactless
	default:
		return Contact
	}
}

// Tries reports whether the target allows looking for a card on that side.
func (t Target) Tries(side Interface) bool {
	only := t.Kind.Interface()
	return (t.Interface == "" || t.Interface == side) && (only == "" || only == side)
}
