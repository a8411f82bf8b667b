package drivers

// The optional interfaces of storage cards.
//
// Callers keep addresses and lengths within the card. What the card turns
// down is [ErrRefused]. Nothing that writes, counts or presents a code is sent
// twice, and since chips ignore some writes in silence, a nil error from one
// is no proof: the caller reads back. A read returns exactly what was asked
// for, valid until the next call to the reader or any of its cards.

// Sizes of Mifare cards' units, in bytes.
const (
	KeySize   = 6
	BlockSize = 16
	PageSize  = 4
)

// Key is one of a Classic sector's two keys.
type Key struct {
	B     bool // key B, not key A
	Bytes [KeySize]byte
}

// Block is the number of a Classic block, counted from the card's first.
type Block int

// A 4K card has 32 sectors of 4 blocks, then 8 of 16.
const firstLargeBlock = 128

// Sector returns the number of the block's sector.
func (b Block) Sector() int {
	if b < firstLargeBlock {
		return int(b) / 4
	}
	return firstLargeBlock/4 + int(b-firstLargeBlock)/16
}

// Offset returns the block's place in its sector.
func (b Block) Offset() int { return int(b & b.lastOffset()) }

// Trailer returns the last block of the block's sector.
func (b Block) Trailer() Block { return b | b.lastOffset() }

func (b Block) lastOffset() Block {
	if b < firstLargeBlock {
		return 3
	}
	return 15
}

// Reselecter is a Mifare card, which halts whenever it refuses a command.
type Reselecter interface {
	// Reselect wakes the card. It fails with [ErrCardLost] if none answers,
	// or another does.
	Reselect() error
}

// Classic is a Mifare Classic card. Blocks lie in the sector that was last
// authenticated.
type Classic interface {
	Reselecter
	Authenticate(Block, Key) error
	ReadBlocks(first Block, count int) ([]byte, error)
	// WriteBlocks writes whole blocks, none of them a trailer.
	WriteBlocks(first Block, data []byte) error
	// WriteTrailer writes exactly these bytes or none. A reader that does not
	// write trailers gives [ErrUnsupported], or [ErrRefused] as a card does.
	WriteTrailer(trailer Block, data []byte) error
}

// Purse is a Classic card on a reader that has the value commands.
type Purse interface {
	// Add increments a value block, or decrements it if amount is negative.
	// The amount is never zero.
	Add(block Block, amount int32) error
}

// Paged is a Mifare Ultralight card.
type Paged interface {
	Reselecter
	ReadPages(first, count int) ([]byte, error)
	WritePage(page int, data []byte) error
}

// Memory is a contact card's memory, addressed by the byte.
type Memory interface {
	// Span returns the most bytes from address on that one call can take.
	Span(address int) int
	Read(address, length int) ([]byte, error)
	Write(address int, data []byte) error
}

// Guarded is a memory card with codes. They are numbered from 0:
//
//	SLE4442, SLE4428  the only one
//	AT88SC102         the main code, then the two zones' erase keys
//	AT88SC1604        the main code, then each zone's code and erase code
//	AT88SC1608        eight write passwords, then eight read passwords
type Guarded interface {
	Memory
	// Present uses up one try. A wrong value is [ErrRefused] or [ErrBlocked].
	Present(code int, value []byte) error
}

// CodeChanger is a memory card whose reader has a command to change a code.
type CodeChanger interface {
	ChangeCode(code int, value []byte) error
}

// SecurityMemory is an SLE4442, which keeps its code apart from its data.
type SecurityMemory interface {
	CodeChanger
	// ReadSecurity returns the error counter, then the three bytes of the
	// code, which are hidden until it has been presented.
	ReadSecurity() ([]byte, error)
}

// Protectable is an SLE card, whose bytes can be made read-only for ever.
type Protectable interface {
	Guarded
	// Protected reports on each byte. It is not limited by Span.
	Protected(address, length int) ([]bool, error)
	// Protect locks bytes that already hold data.
	Protect(address int, data []byte) error
}

// Personalisation is a change of an AT88SC102's or AT88SC1604's security level.
type Personalisation int

// Level 1 is the issuer's; level 2 hides and freezes the codes.
const (
	TryLevel2 Personalisation = iota
	BackToLevel1
	Level2ForEver
)

// Erasable is an AT88SC102 or AT88SC1604, on which a write only clears bits.
type Erasable interface {
	Guarded
	CodeChanger
	// Zone returns the application zone of an address, from 1, or else 0.
	Zone(address int) int
	// Erase sets every bit of at most Span bytes.
	Erase(address, length int) error
	Personalise(Personalisation) error
}

// ZoneEraser is an AT88SC102, whose zones are erased whole at level 2.
type ZoneEraser interface {
	// EraseZone erases zone 1 or 2. Counted says that zone 2's erase counter
	// is in use; when that runs out, the error is [ErrBlocked].
	EraseZone(zone int, key []byte, counted bool) error
	DisableEraseCounter() error
}

// Authenticating is an AT88SC1608. Its memory is its eight zones, end to end.
type Authenticating interface {
	Guarded
	Configuration() Memory
	// Fuses returns FAB, CMA and PER in bits 0 to 2, each clear once blown.
	Fuses() (byte, error)
	// BlowFuse blows the first of those that is intact.
	BlowFuse() error
	StartAuthentication(random []byte) error
	FinishAuthentication(challenge []byte) error
}
