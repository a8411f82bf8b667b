package dump

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/text"
)

// Gap is a run of bytes that was not copied.
type Gap struct {
	Offset int    `json:"offset"`
	Length int    `json:"length"`
	Why    string `json:"why"`
	// Secret marks a key or a code that the card does not show. A dump that
	// lacks only those is complete.
	Secret bool `json:"secret,omitempty"`
}

func (g Gap) String() string {
	return fmt.Sprintf("%04X-%04X %s", g.Offset, g.Offset+g.Length-1, g.Why)
}

// Gaps is a list of gaps, and the contents of the file that goes with a dump.
type Gaps []Gap

// add joins a gap to the last if it continues it.
func (gaps *Gaps) add(g Gap) {
	if n := len(*gaps); n > 0 {
		if last := &(*gaps)[n-1]; last.Why == g.Why && last.Offset+last.Length == g.Offset {
			last.Length += g.Length
			return
		}
	}
	*gaps = append(*gaps, g)
}

func (gaps Gaps) touch(offset, length int) bool {
	return slices.ContainsFunc(gaps, func(g Gap) bool { return g.Offset < offset+length && offset < g.Offset+g.Length })
}

// LackData reports whether more than secrets is missing.
func (gaps Gaps) LackData() bool {
	return slices.ContainsFunc(gaps, func(g Gap) bool { return !g.Secret })
}

func (gaps Gaps) bytes() []byte {
	file := []byte("# These bytes of the dump are not the card's. crtctl restore leaves them out.\n")
	for _, g := range gaps {
		file = fmt.Appendln(file, g)
	}
	return file
}

func parseGaps(file []byte) (gaps Gaps, _ error) {
	for i, line := range text.Lines(file) {
		if line = text.Uncomment(line); line == "" {
			continue
		}
		var first, last int
		if _, err := fmt.Sscanf(strings.Fields(line)[0], "%X-%X", &first, &last); err != nil || first < 0 || last < first {
			return nil, fmt.Errorf("line %d does not begin with a range of bytes, such as 0040-007F", i+1)
		}
		gaps = append(gaps, Gap{Offset: first, Length: last - first + 1})
	}
	return gaps, nil
}
