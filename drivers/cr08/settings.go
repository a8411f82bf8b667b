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

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// settings is the data of command B0 (6.2).
type settings [21]byte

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
	maxAffix     = 2
	intervalStep = 25 * time.Millisecond
)

func (s *settings) pushes() bool { return s[atMode]&modePush != 0 }
func (s *settings) typed() bool  { return s[atMode]&modeTyped != 0 }
func (s *settings) bare() bool   { return s[atOutput]&outputBare != 0 }

func (s *settings) affix(at int) []byte { return s[at+1 : at+1+min(int(s[at]), maxAffix)] }

// problem says why no card can be seen with these settings, if so.
func (s *settings) problem() string {
	switch format := s[atOutput] & formatBits; {
	case s[atOutput]&(outputBare|outputFramed) == 0:
		return "its stored setting output is none, so it reports no card: run crtctl settings output=framed"
	case format != outputHex && format != outputDecimal && format != outputString:
		return "its stored setting format is not one of hex, decimal and string, so card numbers cannot be read: run crtctl settings format=hex"
	}
	return ""
}

// setting is one item of the settings verb. Its set returns what would have
// been right.
type setting struct {
	name string
	get  func(*settings) any
	set  func(*settings, string) error
}

var settingTable = []setting{
	{"baud", func(s *settings) any { return int(binary.BigEndian.Uint32(s[atBaud:])) }, func(s *settings, v string) error {
		baud, _ := strconv.Atoi(v)
		if !slices.Contains(rates, baud) {
			return fmt.Errorf("one of %v", rates)
		}
		binary.BigEndian.PutUint32(s[atBaud:], uint32(baud))
		return nil
	}},
	{"number", func(s *settings) any { return int(binary.BigEndian.Uint32(s[atNumber:])) }, func(s *settings, v string) error {
		n, err := strconv.ParseUint(v, 10, 31)
		if err != nil {
			return errors.New("a whole number")
		}
		binary.BigEndian.PutUint32(s[atNumber:], uint32(n))
		return nil
	}},
	lights("backlight", 4),
	lights("card-light", 0),
	toggle("buzzer", atMode, modeBuzzer),
	toggle("relay", atMode, modeRelay),
	choice("report", atMode, modePush, map[string]byte{"push": modePush, "poll": 0}),
	toggle("typed", atMode, modeTyped),
	{"interval", func(s *settings) any { return (time.Duration(s[atInterval]) * intervalStep).String() }, func(s *settings, v string) error {
		d, err := time.ParseDuration(v)
		if err != nil || d < 0 || d%intervalStep != 0 || d > 0xFF*intervalStep {
			return fmt.Errorf("a multiple of %v up to %v", intervalStep, 0xFF*intervalStep)
		}
		s[atInterval] = byte(d / intervalStep)
		return nil
	}},
	choice("output", atOutput, outputBare|outputFramed, map[string]byte{"framed": outputFramed, "bare": outputBare, "none": 0}),
	choice("format", atOutput, formatBits, map[string]byte{"hex": outputHex, "decimal": outputDecimal, "string": outputString}),
	toggle("reversed", atOutput, outputReversed),
	affix("prefix", atPrefix),
	affix("suffix", atSuffix),
	{"header", func(s *settings) any { return fmt.Sprintf("%X", s[atHeader:atHeader+2]) }, func(s *settings, v string) error {
		b, err := hex.DecodeString(v)
		if err != nil || len(b) != 2 {
			return errors.New("four hex digits")
		}
		copy(s[atHeader:], b)
		return nil
	}},
}

func choice(name string, at int, mask byte, words map[string]byte) setting {
	return setting{name, func(s *settings) any {
		for word, bits := range words {
			if s[at]&mask == bits {
				return word
			}
		}
		return "invalid"
	}, func(s *settings, v string) error {
		bits, ok := words[v]
		if !ok {
			return errors.New(strings.Join(slices.Sorted(maps.Keys(words)), " or "))
		}
		s[at] = s[at]&^mask | bits
		return nil
	}}
}

func toggle(name string, at int, bit byte) setting {
	return choice(name, at, bit, map[string]byte{"on": bit, "off": 0})
}

func lights(name string, shift int) setting {
	colours := []string{"white", "red", "green", "blue"} // from the lowest bit
	return setting{name, func(s *settings) any {
		var lit []string
		for i, colour := range colours {
			if s[atLights]>>(shift+i)&1 != 0 {
				lit = append(lit, colour)
			}
		}
		if lit == nil {
			return "off"
		}
		return strings.Join(lit, ",")
	}, func(s *settings, v string) error {
		s[atLights] &^= 0x0F << shift
		for colour := range strings.SplitSeq(v, ",") {
			if i := slices.Index(colours, colour); i >= 0 {
				s[atLights] |= 1 << (shift + i)
			} else if v != "off" {
				return fmt.Errorf("off, or any of %s", strings.Join(colours, ","))
			}
		}
		return nil
	}}
}

func affix(name string, at int) setting {
	return setting{name, func(s *settings) any { return fmt.Sprintf("%X", s.affix(at)) }, func(s *settings, v string) error {
		b, err := hex.DecodeString(v)
		if err != nil || len(b) > maxAffix {
			return errors.New("up to two bytes in hex")
		}
		clear(s[at : at+1+maxAffix])
		s[at] = byte(copy(s[at+1:], b))
		return nil
	}}
}

func (r *reader) Settings() (fields []drivers.Field, _ error) {
	for _, item := range settingTable {
		fields = append(fields, drivers.Field{Name: item.name, Value: item.get(&r.link.settings)})
	}
	return fields, nil
}

// reportsSetting is the switch of command 53 (7.6.1), which cannot be read back.
const reportsSetting = "reports"

func (r *reader) Configure(changes map[string]string) error {
	next, err := r.link.settings.with(changes)
	if err != nil {
		return err
	}
	if _, changed := changes["baud"]; changed {
		if err := r.link.conn.CheckRate(int(binary.BigEndian.Uint32(next[atBaud:]))); err != nil {
			return drivers.ErrBadRequest.With("%v", err)
		}
	}
	if value, ok := changes[reportsSetting]; ok {
		if _, err := r.ask(cmdReports, map[string]byte{"on": 0x02, "off": 0x03}[value]); err != nil {
			return err
		}
	}
	if next == r.link.settings {
		return nil
	}
	next[0] = 1
	_, err = r.do(request{cmd: cmdSettings, data: next[:], limit: frame.StatusLimit, sent: line.Plain, received: line.Plain}, refused)
	if err == nil {
		r.link.setHeader([2]byte(next[atHeader:]))
	}
	return err
}

func (s *settings) with(changes map[string]string) (settings, error) {
	next := *s
	for name, value := range changes {
		value = strings.ToLower(value)
		i := slices.IndexFunc(settingTable, func(item setting) bool { return item.name == name })
		var err error
		switch {
		case i >= 0:
			err = settingTable[i].set(&next, value)
		case name != reportsSetting:
			return next, drivers.ErrBadRequest.With("unknown setting %q: use %s, or one that the settings verb alone lists", name, reportsSetting)
		case changes[name] != "on" && changes[name] != "off":
			err = errors.New("on or off")
		}
		if err != nil {
			return next, drivers.ErrBadRequest.With("bad value %q for %s: it takes %v", value, name, err)
		}
	}
	return next, nil
}
