package dumpfile

import (
	"encoding/hex"
	"fmt"
	"strings"
	"unicode"

	"github.com/ifd-crt/ifd-crt/internal/text"
)

// Every text format has a row of hex for each block or page. A byte that was not
// read is written as -- or ??, or its row is left out.

const whyUnread = "the file marks these bytes as unread"

// rows is a card's memory, as far as a file has given it.
type rows struct {
	width int // of a row, in bytes
	data  []byte
	known []bool // for each byte
	given map[int]bool
}

func newRows(width int) *rows { return &rows{width: width, given: map[int]bool{}} }

// limit returns how many rows the largest card has.
func (r *rows) limit() int {
	if r.width == pageSize {
		return mostPages
	}
	return size4K / blockSize
}

func (r *rows) unit() string {
	if r.width == pageSize {
		return "page"
	}
	return "block"
}

// set reads one row. Its errors do not repeat the digits, which may be a key.
func (r *rows) set(index int, typed string) error {
	digits := withoutSpaces(typed)
	switch {
	case index < 0 || index >= r.limit():
		return fmt.Errorf("no card has a %s %d", r.unit(), index)
	case r.given[index]:
		return fmt.Errorf("%s %d is given twice", r.unit(), index)
	}
	r.given[index] = true
	r.extend((index + 1) * r.width)
	for _, digit := range digits {
		if !isRowDigit(digit) {
			return fmt.Errorf("%s %d has %q, which is not a hex digit", r.unit(), index, digit)
		}
	}
	if len(digits) != 2*r.width {
		return fmt.Errorf("%s %d has %d hex digits, not %d", r.unit(), index, len(digits), 2*r.width)
	}
	for i := range r.width {
		value, err := hex.DecodeString(digits[2*i:][:2])
		if err == nil { // Otherwise it is a mark.
			r.data[index*r.width+i] = value[0]
			r.known[index*r.width+i] = true
		}
	}
	return nil
}

// extend adds unread bytes until there are at least size.
func (r *rows) extend(size int) {
	missing := max(0, size-len(r.data))
	r.data = append(r.data, make([]byte, missing)...)
	r.known = append(r.known, make([]bool, missing)...)
}

// forget marks bytes as unread, whatever the file has there.
func (r *rows) forget(from, to int) {
	clear(r.data[from:to])
	clear(r.known[from:to])
}

func (r *rows) image() Image {
	image := Image{Data: r.data, Family: Classic}
	if r.width == pageSize {
		image.Family = Ultralight
	}
	for offset, known := range r.known {
		if !known {
			image.Gaps.Add(Gap{Offset: offset, Length: 1, Why: whyUnread})
		}
	}
	return image
}

func isRowDigit(r rune) bool { return unicode.Is(unicode.ASCII_Hex_Digit, r) || r == '-' || r == '?' }

func withoutSpaces(s string) string { return strings.Join(strings.Fields(s), "") }

// rowText writes bytes of the image in hex, with a mark for each one in a gap.
func (i Image) rowText(offset, width int, separator, mark string) string {
	cells := make([]string, width)
	for n := range cells {
		cells[n] = fmt.Sprintf("%02X", i.Data[offset+n])
		if mark != "" && i.Gaps.Touch(offset+n, 1) {
			cells[n] = mark
		}
	}
	return strings.Join(cells, separator)
}

func (i Image) rowWidth() int {
	if i.Family == Ultralight {
		return pageSize
	}
	return blockSize
}

func firstContentLine(contents []byte) string {
	for _, line := range text.ContentLines(contents) {
		return line
	}
	return ""
}
