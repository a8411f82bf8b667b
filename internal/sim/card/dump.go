package card

import (
	"fmt"
	"slices"

	"github.com/ifd-crt/ifd-crt/internal/dumpfile"
)

// loadDump gives the card's storage chip the contents of a file. Its gaps keep
// what the card had, so a key that the dump lacks is the factory's.
func (c *Card) loadDump(path string) error {
	memory := c.Memory()
	if memory == nil {
		return fmt.Errorf("a dump needs a storage card, and this is a %s card", c.Kind)
	}
	image, err := readDump(path, memory)
	if err != nil {
		return err
	}
	if image.Family != dumpfile.Other && image.Family != familyOf(memory) {
		return fmt.Errorf("%s is a dump of a %s, and this is a %s card", path, image.Family, c.Kind)
	}
	if !fits(image, memory) {
		return fmt.Errorf("%s has %d bytes, and a dump of a %s card has %d", path, len(image.Data), c.Kind, dumpSize(memory))
	}
	merged := slices.Clone(image.Data)
	for _, gap := range image.Gaps {
		// A gap past the end tells of a part that the reader could not reach.
		if gap.Offset < len(merged) {
			copy(merged[gap.Offset:], memory.Peek(gap.Offset, min(gap.End(), len(merged))-gap.Offset))
		}
	}
	memory.Poke(0, merged)
	takeUID(memory, image.UID)
	return nil
}

func readDump(path string, memory Memory) (dumpfile.Image, error) {
	file, err := dumpfile.Read(path)
	if err != nil {
		return dumpfile.Image{}, err
	}
	if familyOf(memory) == dumpfile.Other && len(file.Contents) == dumpSize(memory) {
		return file.Raw(), nil
	}
	image, err := file.Decode()
	if err != nil || image.Family != dumpfile.Classic {
		return image, err
	}
	if len(image.Data) == dumpfile.Size1KWithSignature {
		const size1K = 1024
		image.Data = image.Data[:size1K]
	}
	image, _ = image.CutTo(memory.Size())
	return image, nil
}

func familyOf(memory Memory) dumpfile.Family {
	switch memory.(type) {
	case *Classic:
		return dumpfile.Classic
	case *Ultralight:
		return dumpfile.Ultralight
	}
	return dumpfile.Other
}

// dumpSize returns how much of a chip's memory its dump holds.
func dumpSize(memory Memory) int {
	switch chip := memory.(type) {
	case *SLE4442:
		return chip.main
	case *AT88SC1608:
		return at1608ConfigBase
	}
	return memory.Size()
}

// fits also lets a smaller Mifare card's dump fill the start of a larger card.
func fits(image dumpfile.Image, memory Memory) bool {
	size := len(image.Data)
	isMifare := image.Family != dumpfile.Other
	if familyOf(memory) == dumpfile.Ultralight {
		isMifare = isMifare || dumpfile.LooksUltralight(image.Data) || size == UltralightPages*ultralightPageSize
	}
	return size == dumpSize(memory) || isMifare && size < dumpSize(memory)
}

// takeUID makes a Mifare card answer with the UID that the file names, or else
// with the one that is in its memory.
func takeUID(memory Memory, named []byte) {
	const uidSizeBits = 0xC0
	start := memory.Peek(0, blockSize)
	switch chip := memory.(type) {
	case *Ultralight:
		chip.UID = dumpfile.TagUID(start)
	case *Classic:
		uid := dumpfile.Image{Data: start, UID: named}.ClassicUID()
		chip.Anticollision = newAnticollision(uid, chip.ATQA&^uidSizeBits, chip.SAK)
	}
}
