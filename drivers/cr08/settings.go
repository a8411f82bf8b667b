package cr08

import (
	"encoding/binary"
	"time"
)

// settings is the data of command B0 (6.2).
type settings [settingsLen]byte

const settingsLen = 21

// Offsets in settings. The first byte is 0 to read them and 1 to write.
const (
	atBaud     = 1
	atNumber   = 5
	atLights   = 9
	atMode     = 10
	atHeader   = 11
	atPrefix   = 13
	atSuffix   = 16
	atInterval = 19
	atOutput   = 20
)

// Bits of the mode and output bytes.
const (
	modeBuzzer = 1 << 0
	modeRelay  = 1 << 1
	modePush   = 1 << 6
	modeTyped  = 1 << 7

	outputHex      = 1 << 0
	outputDecimal  = 1 << 1
	outputString   = 1 << 2
	outputReversed = 1 << 3
	outputBare     = 1 << 4
	outputFramed   = 1 << 5

	formatBits = outputHex | outputDecimal | outputString
)

const (
	maxAffix        = 2
	intervalStep    = 25 * time.Millisecond
	factoryInterval = 2 * time.Second
)

// usualSettings stands in for what a reader does not report: numbers are
// polled, and come framed and in hex.
var usualSettings = settings{atOutput: outputFramed | outputHex}

// parseSettings takes a reply of another length as far as it goes, if it looks
// like the manual's.
func parseSettings(data []byte, header [2]byte) settings {
	s := usualSettings
	if hasManualsLayout(data, header) {
		copy(s[:], data)
	}
	return s
}

// hasManualsLayout goes by the header, the one setting whose value is known.
func hasManualsLayout(data []byte, header [2]byte) bool {
	return len(data) == settingsLen || len(data) >= atPrefix && [2]byte(data[atHeader:]) == header
}

func (s *settings) baud() int { return int(binary.BigEndian.Uint32(s[atBaud:])) }

// interval is how often a card that rests on the reader is reported again.
func (s *settings) interval() time.Duration { return time.Duration(s[atInterval]) * intervalStep }

func (s *settings) pushes() bool { return s[atMode]&modePush != 0 }
func (s *settings) typed() bool  { return s[atMode]&modeTyped != 0 }
func (s *settings) bare() bool   { return s[atOutput]&outputBare != 0 }

// affix returns the prefix or the suffix, whose length precedes it.
func (s *settings) affix(at int) []byte {
	length := min(int(s[at]), maxAffix)
	return s[at+1 : at+1+length]
}

// problem says why no card can be seen with these settings, if so.
func (s *settings) problem() string {
	format := s[atOutput] & formatBits
	switch {
	case s[atOutput]&(outputBare|outputFramed) == 0:
		return "its stored setting output is none, so it reports no card: run crtctl settings output=framed"
	case format != outputHex && format != outputDecimal && format != outputString:
		return "its stored setting format is not one of hex, decimal and string, so card numbers cannot be read: run crtctl settings format=hex"
	}
	return ""
}
