package card

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
)

// maxGapsFile is far above a real list, which has a line for each key at most.
const maxGapsFile = 1 << 20

// dump is a copy of a storage chip, as crtctl dump saves it.
type dump struct {
	data []byte
	gaps []span // bytes that are not the card's
}

// loadDump gives the card's storage chip the contents of a file. Its gaps keep
// what the card had, so a key that the dump lacks is the factory's.
func (c *Card) loadDump(path string) error {
	memory := c.Memory()
	if memory == nil {
		return fmt.Errorf("a dump needs a storage card, and this is a %s card", c.Kind)
	}
	sizes := dumpSizes(memory)
	d, err := readDump(path, slices.Max(sizes))
	if err != nil {
		return err
	}
	if !slices.Contains(sizes, len(d.data)) {
		return fmt.Errorf("%s has %d bytes, and a dump of a %s card has %d", path, len(d.data), c.Kind, sizes[0])
	}
	merged := slices.Clone(d.data)
	for _, gap := range d.gaps {
		// A gap past the end tells of a part that the reader could not reach.
		if gap.start < len(merged) {
			copy(merged[gap.start:], memory.Peek(gap.start, min(gap.end, len(merged))-gap.start))
		}
	}
	memory.Poke(0, merged)
	takeUID(memory)
	return nil
}

// dumpSizes lists the sizes that a chip's dump may have, the usual one first.
func dumpSizes(memory Memory) []int {
	switch chip := memory.(type) {
	case *SLE4442:
		return []int{chip.main}
	case *AT88SC1608:
		return []int{at1608ConfigBase}
	case *Ultralight: // a reader may reach only the first pages
		return []int{chip.Size(), UltralightPages * ultralightPageSize}
	}
	return []int{memory.Size()}
}

// takeUID makes a Mifare card answer with the UID that is in its memory.
func takeUID(memory Memory) {
	const uidSizeBits = 0xC0
	start := memory.Peek(0, blockSize)
	switch chip := memory.(type) {
	case *Ultralight:
		chip.UID = slices.Concat(start[:3], start[4:8])
	case *Classic:
		chip.Anticollision = newAnticollision(classicUID(start), chip.ATQA&^uidSizeBits, chip.SAK)
	}
}

// classicUID reads block 0. A UID of four bytes is followed by a check byte.
// One long UID in 256 looks the same, and NXP's mark and the ATQA give it away.
func classicUID(block []byte) []byte {
	const nxp = 0x04
	atqa := binary.LittleEndian.Uint16(block[8:])
	looksLong := block[0] == nxp && (atqa == 0x0044 || atqa == 0x0042)
	if xor(block[:5]) == 0 && !looksLong {
		return block[:4]
	}
	return block[:7]
}

// readDump reads a raw dump of at most limit bytes, and the .gaps file beside it.
func readDump(path string, limit int) (dump, error) {
	data, err := readAtMost(path, limit)
	if err != nil {
		return dump{}, err
	}
	list, err := readAtMost(path+".gaps", maxGapsFile)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return dump{}, err
	}
	gaps, err := parseGaps(string(list))
	if err != nil {
		return dump{}, fmt.Errorf("%s.gaps: %w", path, err)
	}
	return dump{data, gaps}, nil
}

func readAtMost(path string, limit int) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	if len(data) > limit {
		return nil, fmt.Errorf("%s is too large: it may have %d bytes", path, limit)
	}
	return data, err
}

// parseGaps reads lines that begin with a first and last address, such as 0040-007F.
func parseGaps(list string) ([]span, error) {
	var gaps []span
	for i, line := range strings.Split(strings.TrimPrefix(list, "\uFEFF"), "\n") {
		line, _, _ = strings.Cut(line, "#")
		words := strings.Fields(line)
		if len(words) == 0 {
			continue
		}
		from, to, _ := strings.Cut(words[0], "-")
		first, firstErr := strconv.ParseUint(from, 16, 24)
		last, lastErr := strconv.ParseUint(to, 16, 24)
		if firstErr != nil || lastErr != nil || last < first {
			return nil, fmt.Errorf("line %d does not begin with a range of bytes, such as 0040-007F", i+1)
		}
		gaps = append(gaps, span{int(first), int(last) + 1})
	}
	return gaps, nil
}
