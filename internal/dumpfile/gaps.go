package dumpfile

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/text"
)

// GapsSuffix is added to a dump's name to give that of its list of gaps.
const GapsSuffix = ".gaps"

// gapsHeading is the first line of such a list.
const gapsHeading = "# These bytes of the dump are not the card's. crtctl restore leaves them out."

// Gap is a run of bytes that was not copied.
type Gap struct {
	Offset int    `json:"offset"`
	Length int    `json:"length"`
	Why    string `json:"why"`
	// Secret marks a key or a code that the card does not show. A dump that
	// lacks only those is complete.
	Secret bool `json:"secret,omitempty"`

	isGuess bool // no mark says so, but the bytes cannot be a card's
}

// End returns the offset of the first byte after the gap.
func (g Gap) End() int { return g.Offset + g.Length }

func (g Gap) String() string { return fmt.Sprintf("%04X-%04X %s", g.Offset, g.End()-1, g.Why) }

// Gaps is a list of gaps.
type Gaps []Gap

// Add appends a gap, or joins it to the last one if it continues that.
func (gaps *Gaps) Add(g Gap) {
	if len(*gaps) > 0 {
		last := &(*gaps)[len(*gaps)-1]
		if last.Why == g.Why && last.End() == g.Offset {
			last.Length += g.Length
			return
		}
	}
	*gaps = append(*gaps, g)
}

// Touch reports whether any of these bytes is in a gap.
func (gaps Gaps) Touch(offset, length int) bool {
	return slices.ContainsFunc(gaps, func(g Gap) bool { return g.Offset < offset+length && offset < g.End() })
}

// LackData reports whether more than secrets is missing.
func (gaps Gaps) LackData() bool {
	return slices.ContainsFunc(gaps, func(g Gap) bool { return !g.Secret })
}

// Sort puts the gaps in the order of their offsets.
func (gaps Gaps) Sort() {
	slices.SortStableFunc(gaps, func(a, b Gap) int { return a.Offset - b.Offset })
}

func (gaps Gaps) with(others Gaps) Gaps {
	all := slices.Concat(gaps, others)
	all.Sort()
	return all
}

// cover reports whether every byte of the other gaps is in one of these.
func (gaps Gaps) cover(others Gaps) bool {
	for _, other := range others {
		for offset := other.Offset; offset < other.End(); offset++ {
			if !gaps.Touch(offset, 1) {
				return false
			}
		}
	}
	return true
}

// List returns the contents of the file that goes beside a dump.
func (gaps Gaps) List() []byte {
	list := fmt.Appendln(nil, gapsHeading)
	for _, gap := range gaps {
		list = fmt.Appendln(list, gap)
	}
	return list
}

// ParseGaps reads what [Gaps.List] writes.
func ParseGaps(list []byte) (Gaps, error) {
	const addressBits = 30
	var gaps Gaps
	var mistakes text.Mistakes
	for number, line := range text.ContentLines(list) {
		words := strings.Fields(line)
		from, to, _ := strings.Cut(strings.TrimRight(words[0], ":,;"), "-")
		first, firstErr := strconv.ParseUint(from, 16, addressBits)
		last, lastErr := strconv.ParseUint(to, 16, addressBits)
		if firstErr != nil || lastErr != nil || last < first {
			mistakes.Add(number, errors.New("it does not begin with a range of bytes, such as 0040-007F"))
			continue
		}
		gaps = append(gaps, Gap{Offset: int(first), Length: int(last-first) + 1, Why: strings.Join(words[1:], " ")})
	}
	return gaps, mistakes.Err()
}
