package dump

import (
	"strconv"
	"strings"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/text"
)

// Codes are a contact card's codes, by the numbers of [drivers.Guarded].
type Codes map[int][]byte

// unnumbered stands for a code that was given without a number.
const unnumbered = -1

// ParseCodes reads codes that are written HEX, N=HEX or FIRST-LAST=HEX.
func ParseCodes(typed []string) (Codes, error) {
	codes := Codes{}
	for _, word := range typed {
		if err := codes.add(word); err != nil {
			return nil, err
		}
	}
	return codes, nil
}

func (codes Codes) add(word string) error {
	numbers, digits, isNumbered := strings.Cut(word, "=")
	if !isNumbered {
		return codes.set(unnumbered, word)
	}
	first, last, err := parseNumbers(numbers)
	if err != nil {
		return err
	}
	for n := first; n <= last; n++ {
		if err := codes.set(n, digits); err != nil {
			return err
		}
	}
	return nil
}

func (codes Codes) set(n int, digits string) error {
	value, err := text.ParseHex(digits)
	if err != nil {
		return drivers.ErrBadRequest.With("--code: %v", err)
	}
	if _, twice := codes[n]; twice {
		return drivers.ErrBadRequest.With("--code: one code is given twice; a card counts wrong tries, so give only the right one")
	}
	codes[n] = value
	return nil
}

func parseNumbers(numbers string) (first, last int, _ error) {
	const lastNumber = 15
	from, to, isRange := strings.Cut(strings.TrimSpace(numbers), "-")
	if !isRange {
		to = from
	}
	first, firstErr := strconv.Atoi(from)
	last, lastErr := strconv.Atoi(to)
	if firstErr != nil || lastErr != nil || first > last || last > lastNumber {
		return 0, 0, drivers.ErrBadRequest.With("--code: %q is not a number from 0 to %d, nor a range such as 0-7", numbers, lastNumber)
	}
	return first, last, nil
}
