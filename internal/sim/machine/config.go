package machine

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// Config describes one reader. Only Model is required.
type Config struct {
	Model Model
	// Address is the DIP switch setting of a unit on the F2 link, 0 to 15.
	Address int
	// Baud is the stored rate of a CRT-310 (default 9600) or CR08 (115200).
	// An F2 unit given one starts locked to it, as if by an earlier
	// host, until it is power-cycled; these also take 115200, as real units do.
	Baud int
	// Initialised starts an F2 unit as if it had been initialised.
	Initialised bool
	// Firmware replaces the version string of the manual.
	Firmware string
	// SAMSockets is the number fitted, if fewer than the model's most.
	SAMSockets int
	// BinCapacity is the number of cards that fill the bin; 0 never fills.
	BinCapacity int
	Timing      Timing
	Variants    Variant
	// Contradicts names the guesses that this reader proves wrong.
	Contradicts []Guess
	// Sensors is the length of the sensor list, if not the model's.
	Sensors int
	// NoChipError is the code, if not 0x61, with which a dispenser refuses a
	// CPU reset when no chip is under its contacts.
	NoChipError byte
	// CR08 holds the stored settings of that model.
	CR08 Settings
}

// Timing says how long things take. The first four default to no time at all.
type Timing struct {
	// Motion is the time for a move, a type detection or drawing a card in.
	Motion time.Duration
	// Initialise is the time for the initialise (reset) command.
	Initialise time.Duration
	// Card is the time that a card or SAM takes to answer.
	Card time.Duration
	// Reaction is the time before the reader starts to send anything.
	Reaction time.Duration
	// FrameGap is the silence that discards a partial frame. Default 100 ms.
	FrameGap time.Duration
	// Abandon is how long a START may lie unused before it wedges a CR08
	// with the variant [WedgeOnAbandon]. Default 15 s.
	Abandon time.Duration
	// Uncollected is how long an [R02] leaves a card at the gate before it
	// captures it by itself. The default of 30 s is a guess.
	Uncollected time.Duration
}

func (t Timing) withDefaults() Timing {
	t.FrameGap = cmp.Or(t.FrameGap, 100*time.Millisecond)
	t.Abandon = cmp.Or(t.Abandon, 15*time.Second)
	t.Uncollected = cmp.Or(t.Uncollected, 30*time.Second)
	return t
}

const (
	maxAddress = 15
	// maxListLen bounds what a configuration can add to a reply.
	maxListLen = 64
)

func (c Config) validate(hardware Hardware) error {
	t := c.Timing
	switch {
	case !hardware.Addressed && c.Address != 0:
		return fmt.Errorf("the %s has no address", c.Model)
	case c.Address < 0 || c.Address > maxAddress:
		return fmt.Errorf("address %d is not between 0 and %d", c.Address, maxAddress)
	case c.Baud != 0 && !slices.Contains(hardware.Rates(c), c.Baud):
		return fmt.Errorf("the %s cannot run at %d baud: use one of %v", c.Model, c.Baud, hardware.Rates(c))
	case c.SAMSockets < 0 || c.SAMSockets > hardware.SAMSockets:
		return fmt.Errorf("the %s takes at most %d SAM sockets, not %d", c.Model, hardware.SAMSockets, c.SAMSockets)
	case c.BinCapacity < 0:
		return fmt.Errorf("a bin cannot hold %d cards", c.BinCapacity)
	case c.Sensors != 0 && !hardware.Motor:
		return fmt.Errorf("the %s has no sensors", c.Model)
	case c.Sensors < 0 || c.Sensors > maxListLen:
		return fmt.Errorf("a reader has 1 to %d sensors, not %d", maxListLen, c.Sensors)
	case len(c.Firmware) > maxListLen:
		return fmt.Errorf("the firmware string is longer than %d bytes", maxListLen)
	case min(t.Motion, t.Initialise, t.Card, t.Reaction, t.FrameGap, t.Abandon, t.Uncollected) < 0:
		return fmt.Errorf("a duration is negative in %+v", t)
	}
	for _, guess := range c.Contradicts {
		if err := guess.validate(); err != nil {
			return err
		}
	}
	return c.CR08.validate()
}
