package drivers

import (
	"time"

	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Model is what is known of a type of reader before one is connected.
type Model struct {
	Name    string // as typed in DEVICENAME
	Vendor  string
	Product string

	Link        string // units can share a line only if this is the same
	Addresses   int    // how many can; 0 if the link has no addresses
	Rates       []int  // in the order that baud=auto tries them
	FixedRates  []int  // that it never tries
	SAMs        int
	Kinds       []Kind
	Interfaces  []Interface
	Voltages    []Voltage // 5 V first; none if it has no contacts
	SAMVoltages []Voltage
	Entries     []Entry // the default first; none if it has no motor

	// Options names those that only some models have, as far as the fields
	// above do not imply them.
	Options []string

	// Open returns a driver for the unit at conn. It does no I/O.
	Open func(conn *line.Conn, config Config) Reader

	// Probe looks for this model at an address, with commands that move no
	// card and change no stored setting. It leaves conn at the rate found.
	// If another kind of unit answers, it returns false and a Warning that
	// says what it heard.
	Probe func(conn *line.Conn, addr int) (Info, bool)
}

// AnyAddress leaves it to the driver to find a unit at its factory address.
const AnyAddress = -1

// Config holds the options that concern a driver.
type Config struct {
	Addr          int // or AnyAddress
	Entry         Entry
	Timeout       time.Duration // the longest wait for a card's answer
	MotionTimeout time.Duration // the longest wait for a move; 0 is 15 s
	TrustFirmware bool
	Counters      bool
	Hold          time.Duration
	APDUHold      time.Duration
	Header        [2]byte

	// Interface, if set, is the only side on which cards will be used, so a
	// dispenser takes them straight to it.
	Interface Interface
	// ProtectedBit is how a dispenser reports a protected byte of an SLE card.
	ProtectedBit ProtectedBit
}

// ProtectedBit is a value of the protected-bit option. Empty finds it out from
// an SLE4428, and takes it for 0 with an SLE4442.
type ProtectedBit string

// On the chip a protected byte's bit is 0. The CRT-591's manual says 1.
const (
	ProtectedIs0 ProtectedBit = "0"
	ProtectedIs1 ProtectedBit = "1"
)
