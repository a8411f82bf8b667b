package cr08

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

// setting is one item of the settings verb.
type setting struct {
	name string
	get  func(*settings) any
	// set stores a value, or returns what would have been right.
	set func(*settings, string) error
}

var settingTable = []setting{
	{"baud", func(s *settings) any { return s.baud() }, setBaud},
	{"number", getNumber, setNumber},
	lights("backlight", 4),
	lights("card-light", 0),
	toggle("buzzer", atMode, modeBuzzer),
	toggle("relay", atMode, modeRelay),
	choice("report", atMode, modePush, map[string]byte{"push": modePush, "poll": 0}),
	toggle("typed", atMode, modeTyped),
	{"interval", getInterval, setInterval},
	choice("output", atOutput, outputBare|outputFramed, map[string]byte{"framed": outputFramed, "bare": outputBare, "none": 0}),
	choice("format", atOutput, formatBits, map[string]byte{"hex": outputHex, "decimal": outputDecimal, "string": outputString}),
	toggle("reversed", atOutput, outputReversed),
	affix("prefix", atPrefix),
	affix("suffix", atSuffix),
	{"header", getHeader, setHeader},
}

func setBaud(s *settings, value string) error {
	baud, err := strconv.Atoi(value)
	if err != nil || !slices.Contains(rates, baud) {
		return fmt.Errorf("one of %v", rates)
	}
	binary.BigEndian.PutUint32(s[atBaud:], uint32(baud))
	return nil
}

func getNumber(s *settings) any { return int(binary.BigEndian.Uint32(s[atNumber:])) }

func setNumber(s *settings, value string) error {
	n, err := strconv.ParseUint(value, 10, 31)
	if err != nil {
		return errors.New("a whole number")
	}
	binary.BigEndian.PutUint32(s[atNumber:], uint32(n))
	return nil
}

func getInterval(s *settings) any { return s.interval().String() }

func setInterval(s *settings, value string) error {
	const longest = 0xFF * intervalStep
	d, err := time.ParseDuration(value)
	if err != nil || d < 0 || d%intervalStep != 0 || d > longest {
		return fmt.Errorf("a multiple of %v up to %v", intervalStep, longest)
	}
	s[atInterval] = byte(d / intervalStep)
	return nil
}

func getHeader(s *settings) any { return fmt.Sprintf("%X", s[atHeader:atHeader+2]) }

func setHeader(s *settings, value string) error {
	header, err := hex.DecodeString(value)
	if err != nil || len(header) != 2 {
		return errors.New("four hex digits")
	}
	copy(s[atHeader:], header)
	return nil
}

// choice is a setting of a few bits in one byte, with a word for each value.
func choice(name string, at int, mask byte, words map[string]byte) setting {
	get := func(s *settings) any {
		for word, bits := range words {
			if s[at]&mask == bits {
				return word
			}
		}
		return "invalid"
	}
	set := func(s *settings, value string) error {
		bits, ok := words[value]
		if !ok {
			return errors.New(strings.Join(slices.Sorted(maps.Keys(words)), " or "))
		}
		s[at] = s[at]&^mask | bits
		return nil
	}
	return setting{name, get, set}
}

func toggle(name string, at int, bit byte) setting {
	return choice(name, at, bit, map[string]byte{"on": bit, "off": 0})
}

// lightColours is in the order of the bits, from the lowest.
var lightColours = []string{"white", "red", "green", "blue"}

// lights is a setting of four bits, one for each colour, from the bit shift on.
func lights(name string, shift int) setting {
	get := func(s *settings) any {
		var lit []string
		for i, colour := range lightColours {
			if s[atLights]&(1<<(shift+i)) != 0 {
				lit = append(lit, colour)
			}
		}
		if lit == nil {
			return "off"
		}
		return strings.Join(lit, ",")
	}
	set := func(s *settings, value string) error {
		s[atLights] &^= 0x0F << shift
		if value == "off" {
			return nil
		}
		for colour := range strings.SplitSeq(value, ",") {
			i := slices.Index(lightColours, colour)
			if i < 0 {
				return fmt.Errorf("off, or any of %s", strings.Join(lightColours, ","))
			}
			s[atLights] |= 1 << (shift + i)
		}
		return nil
	}
	return setting{name, get, set}
}

func affix(name string, at int) setting {
	get := func(s *settings) any { return fmt.Sprintf("%X", s.affix(at)) }
	set := func(s *settings, value string) error {
		text, err := hex.DecodeString(value)
		if err != nil || len(text) > maxAffix {
			return errors.New("up to two bytes in hex")
		}
		clear(s[at : at+1+maxAffix])
		s[at] = byte(len(text))
		copy(s[at+1:], text)
		return nil
	}
	return setting{name, get, set}
}
