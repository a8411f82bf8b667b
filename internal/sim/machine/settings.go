package machine

import (
	"errors"
	"fmt"
	"time"
)

// NumberFormat is how a CR08 writes a card's number.
type NumberFormat int

// The formats of the manual's 6.2. It shows only the first, so the others are guesses.
const (
	HexNumber     NumberFormat = iota // lower-case digits
	DecimalNumber                     // the bytes as one big-endian number, without leading zeros
	StringNumber                      // the bytes themselves, as characters
)

// Settings are what a CR08 stores, apart from its rate. The zero value is a
// polled reader that frames untyped numbers in hex.
type Settings struct {
	Pushed   bool // reports numbers unasked, instead of when polled
	Typed    bool // uses command 33 and a marker byte, instead of 30
	Bare     bool // sends numbers without a frame
	Format   NumberFormat
	Reversed bool
	// Prefix and Suffix have two bytes at most.
	Prefix, Suffix string
	// Header starts each frame. The default is 55 AA.
	Header [2]byte
	// Interval is how often a resting card is read again, and how long a
	// number waits for a poll: a multiple of 25 ms, by default 2 s.
	Interval time.Duration
	// NoReports is the switch of command 53.
	NoReports bool
	// StoreBytes is the number of settings bytes, if not the manual's 20.
	StoreBytes int
	// NumberBytes cuts each card number to this length, or fills it up with zeros.
	NumberBytes int
}

// The limits of table 6.2.
const (
	IntervalUnit = 25 * time.Millisecond
	MaxAffix     = 2
)

func (s Settings) validate() error {
	switch {
	case len(s.Prefix) > MaxAffix || len(s.Suffix) > MaxAffix:
		return fmt.Errorf("a CR08's prefix and suffix have at most %d bytes", MaxAffix)
	case s.Interval < 0 || s.Interval > 255*IntervalUnit || s.Interval%IntervalUnit != 0:
		return fmt.Errorf("a CR08's interval is a multiple of %v up to %v, not %v", IntervalUnit, 255*IntervalUnit, s.Interval)
	case s.Format < HexNumber || s.Format > StringNumber:
		return errors.New("unknown number format")
	case s.StoreBytes < 0 || s.StoreBytes > maxListLen:
		return fmt.Errorf("a CR08 has 1 to %d settings bytes, not %d", maxListLen, s.StoreBytes)
	case s.NumberBytes < 0 || s.NumberBytes > maxListLen:
		return fmt.Errorf("a card number has 1 to %d bytes, not %d", maxListLen, s.NumberBytes)
	}
	return nil
}
