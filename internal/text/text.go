// Package text reads what people type and save, and shows what cards and
// readers say without letting it drive a terminal.
package text

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"iter"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const byteOrderMark = "\ufeff"

// Decode returns a file's text without byte-order marks, from UTF-8 or from
// the UTF-16 that Windows calls Unicode.
func Decode(data []byte) string {
	if order := utf16Order(data); order != nil {
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		data = []byte(string(utf16.Decode(units)))
	}
	// Files that were joined have marks in the middle too.
	return strings.ReplaceAll(string(data), byteOrderMark, "")
}

// IsUTF16 reports whether [Decode] takes the file for UTF-16.
func IsUTF16(data []byte) bool { return utf16Order(data) != nil }

// utf16Order goes by the byte-order mark, or else by the zero half of a first
// character that is ASCII. It returns nil for any other text.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case len(data) < 2 || len(data)%2 != 0:
		return nil
	case bytes.HasPrefix(data, []byte{0xFF, 0xFE}), data[0] != 0 && data[1] == 0:
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xFE, 0xFF}), data[0] == 0 && data[1] != 0:
		return binary.BigEndian
	}
	return nil
}

// Lines decodes a file and splits it at any system's line ends.
func Lines(data []byte) []string {
	var lines []string
	for _, line := range NumberedLines(data) {
		lines = append(lines, line)
	}
	return lines
}

// NumberedLines is [Lines] for a file that may be large. It counts from 1.
func NumberedLines(data []byte) iter.Seq2[int, string] {
	const dosEndOfFile = "\x1a"
	contents := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(Decode(data))
	contents = strings.TrimRight(contents, dosEndOfFile)
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.Lines(contents) {
			number++
			if !yield(number, strings.TrimSuffix(line, "\n")) {
				return
			}
		}
	}
}

// IsPlain reports whether a file is mostly ASCII text, in UTF-8 or UTF-16.
// Of random bytes, fewer than four in ten are.
func IsPlain(data []byte) bool {
	plain, all := 0, 0
	for _, r := range Decode(data) {
		all++
		if ' ' <= r && r <= '~' || unicode.IsSpace(r) {
			plain++
		}
	}
	return 4*plain > 3*all
}

// Uncomment returns a line without its # or // comment and its outer spaces.
func Uncomment(line string) string {
	line, _, _ = strings.Cut(line, "#")
	line, _, _ = strings.Cut(line, "//")
	return strings.TrimSpace(line)
}

// colourCode stays in text that was saved from a terminal.
var colourCode = regexp.MustCompile(`\x1b\[[0-9;]*m`)

// ContentLines yields the lines that are more than a comment, without their
// comments, outer spaces and colours.
func ContentLines(data []byte) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for number, line := range NumberedLines(data) {
			if strings.Contains(line, "\x1b") {
				line = colourCode.ReplaceAllString(line, "")
			}
			line = Uncomment(line)
			if line != "" && !yield(number, line) {
				return
			}
		}
	}
}

// Safe escapes everything in s that a terminal would act on or hide: control
// codes, line ends, direction marks and bytes that are not UTF-8.
func Safe(s string) string {
	var safe strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		isBadByte := r == utf8.RuneError && size == 1
		if strconv.IsPrint(r) && !isBadByte {
			safe.WriteRune(r)
		} else {
			quoted := strconv.Quote(s[:size])
			safe.WriteString(quoted[1 : len(quoted)-1])
		}
		s = s[size:]
	}
	return safe.String()
}

// SafeJSON is [Safe] for compact JSON, whose meaning it keeps. JSON itself
// lets DEL, the C1 controls and direction marks through.
func SafeJSON(compact []byte) []byte {
	var safe []byte
	for _, r := range string(compact) {
		if strconv.IsPrint(r) {
			safe = utf8.AppendRune(safe, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			safe = fmt.Appendf(safe, `\u%04x`, unit)
		}
	}
	return safe
}
