package text

import (
	"encoding/hex"
	"fmt"
	"strings"
	"unicode"
)

// ParseHex reads bytes as people type and paste them: 00A4, 00 a4, 00:A4,
// 00-A4, [0x00, 0xA4] or \x00\xa4. Its errors do not repeat the digits, which
// may be a key.
func ParseHex(s string) ([]byte, error) {
	if len(s) > MaxLine {
		return nil, ErrLongLine
	}
	var data []byte
	s = strings.ReplaceAll(strings.ToLower(s), `\x`, " ")
	for i, group := range strings.FieldsFunc(s, separatesBytes) {
		digits, prefixed := strings.CutPrefix(group, "0x")
		if prefixed && len(digits) == 1 {
			digits = "0" + digits
		}
		for _, r := range digits {
			if !unicode.Is(unicode.ASCII_Hex_Digit, r) {
				return nil, fmt.Errorf("%q is not a hex digit", r)
			}
		}
		b, err := hex.DecodeString(digits)
		if err != nil || len(b) == 0 {
			return nil, fmt.Errorf("group %d has %d hex digits, and a byte takes two", i+1, len(digits))
		}
		data = append(data, b...)
	}
	return data, nil
}

// separatesBytes includes the invisible characters that come along from web pages.
func separatesBytes(r rune) bool {
	return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || strings.ContainsRune(`:,-[]{}"'`, r)
}

// Hex is bytes that print, and go into JSON, as upper-case hex.
type Hex []byte

func (h Hex) String() string { return fmt.Sprintf("%X", []byte(h)) }

// MarshalText implements [encoding.TextMarshaler].
func (h Hex) MarshalText() ([]byte, error) { return []byte(h.String()), nil }
