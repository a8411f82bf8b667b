package dump

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/text"
)

// Key is a Mifare Classic key.
type Key [drivers.KeySize]byte

// wellKnownKeys are the factory's, the application directory's, NDEF's, and two
// that tools often write.
var wellKnownKeys = []Key{
	{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF},
	{0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5},
	{0xD3, 0xF7, 0xD3, 0xF7, 0xD3, 0xF7},
	{0xB0, 0xB1, 0xB2, 0xB3, 0xB4, 0xB5},
	{},
}

// LoadKeys reads a list with a key on each line, or the keys in a dump.
func LoadKeys(path string) ([]Key, error) {
	file, err := readFile(path)
	if err != nil {
		return nil, drivers.ErrBadRequest.With("%v", err)
	}
	keys, err := parseKeys(file)
	if err != nil {
		return nil, drivers.ErrBadRequest.With("%s: %v", path, err)
	}
	return keys, nil
}

func parseKeys(file []byte) (keys []Key, _ error) {
	if looksClassic(file) {
		return keysIn(file), nil
	}
	for i, line := range text.Lines(file) {
		found, err := parseKeyLine(strings.TrimRight(text.Uncomment(line), ",; \t"))
		if err != nil {
			return nil, fmt.Errorf("line %d: %w; a line holds a key of 12 hex digits, or a comment after #", i+1, err)
		}
		keys = append(keys, found...)
	}
	if len(keys) == 0 {
		return nil, errors.New("it holds no keys")
	}
	return keys, nil
}

// parseKeyLine also takes a key that is followed by a label, or by more keys.
func parseKeyLine(line string) (keys []Key, _ error) {
	if strings.HasPrefix(line, ";") && !strings.ContainsAny(line[:min(len(line), 2)], "0123456789abcdefABCDEF") {
		return nil, nil
	}
	whole, err := text.ParseHex(line)
	switch {
	case err == nil && len(whole) == 0:
		return nil, nil
	case err == nil && len(whole) == drivers.KeySize:
		return []Key{Key(whole)}, nil
	case err == nil:
		err = fmt.Errorf("it has %d hex digits", 2*len(whole))
	}
	for _, field := range strings.FieldsFunc(line, func(r rune) bool { return unicode.IsSpace(r) || r == ',' || r == ';' }) {
		if b, _ := text.ParseHex(field); len(b) == drivers.KeySize {
			keys = append(keys, Key(b))
		} else if len(keys) == 0 {
			return nil, err
		}
	}
	return keys, nil
}

// Codes are a contact card's codes, by the numbers of [drivers.Guarded].
type Codes map[int][]byte

// unnumbered stands for a code that was given without a number.
const unnumbered = -1

// ParseCodes reads codes that are written HEX, N=HEX or FIRST-LAST=HEX.
func ParseCodes(typed []string) (Codes, error) {
	const lastNumber = 15
	codes := Codes{}
	for _, word := range typed {
		first, last := unnumbered, unnumbered
		if numbers, rest, numbered := strings.Cut(word, "="); numbered {
			from, to, isRange := strings.Cut(strings.TrimSpace(numbers), "-")
			if !isRange {
				to = from
			}
			var errFrom, errTo error
			first, errFrom = strconv.Atoi(from)
			last, errTo = strconv.Atoi(to)
			if errFrom != nil || errTo != nil || first > last || last > lastNumber {
				return nil, drivers.ErrBadRequest.With("--code: %q is not a number from 0 to %d, nor a range such as 0-7", numbers, lastNumber)
			}
			word = rest
		}
		value, err := text.ParseHex(word)
		if err != nil {
			return nil, drivers.ErrBadRequest.With("--code: %v", err)
		}
		for n := first; n <= last; n++ {
			if _, twice := codes[n]; twice {
				return nil, drivers.ErrBadRequest.With("--code: one code is given twice; a card counts wrong tries, so give only the right one")
			}
			codes[n] = value
		}
	}
	return codes, nil
}
