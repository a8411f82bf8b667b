package dump

import (
	"bytes"
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

func (m *classic) restore(image Image, extras Extras) (written int, gaps Gaps, _ error) {
	defer m.forget()
	if err := m.checkExtras(image, extras); err != nil {
		return 0, nil, err
	}
	m.addKeys(keysIn(image.Data))
	for _, s := range sectors(m.Size) {
		m.Progress("Writing", s.first()*blockSize, m.Size)
		var blocks []int
		for block := s.first(); block <= s.last(); block++ {
			switch {
			case block == 0 && !extras.Block0, block == s.last() && !extras.Trailers:
			case image.Gaps.touch(block*blockSize, blockSize):
				gaps.add(s.gap(block, notInDump))
			default:
				blocks = append(blocks, block)
			}
		}
		n, err := m.restoreSector(s, blocks, image.Data, &gaps)
		if written += n; err != nil {
			return written, gaps, err
		}
	}
	slices.SortStableFunc(gaps, func(a, b Gap) int { return a.Offset - b.Offset })
	return written, gaps, nil
}

// checkExtras refuses, before anything is written, what would ruin the card.
func (m *classic) checkExtras(image Image, extras Extras) error {
	for _, s := range sectors(m.Size) {
		if extras.Trailers && !s.trailerIn(image.Data).access().Consistent() && !image.Gaps.touch(s.last()*blockSize, blockSize) {
			return drivers.ErrBadRequest.With("the access bits of sector %d in the file contradict themselves, and would lock it for ever", drivers.Block(s).Sector())
		}
	}
	if !extras.Block0 || hasCheckByte(image.Data) {
		return nil
	}
	uid, err := m.getData(chip.TagUID)
	if err == nil && len(uid) == 4 {
		return drivers.ErrBadRequest.With("block 0 in the file has a wrong check byte after its UID, and no reader would see the card again")
	}
	return err
}

// restoreSector writes the trailer last, and only if the data went in.
func (m *classic) restoreSector(s sector, blocks []int, wanted []byte, gaps *Gaps) (written int, _ error) {
	if len(blocks) == 0 {
		return 0, nil
	}
	c, err := m.readSector(s)
	if err != nil {
		return 0, err
	}
	var done []int
	failed := false
	for _, block := range blocks {
		if m.holds(c, block, wanted) {
			continue
		}
		why := "its trailer stays as it is, since its data could not be written"
		if block != s.last() || !failed || c.keys == [2]*Key{} {
			if why, err = m.writeBlock(c, block, blockIn(wanted, block)); err != nil {
				return written, err
			}
		}
		if why != "" {
			gaps.add(s.gap(block, why))
			failed = failed || block != 0
			continue
		}
		done, written = append(done, block), written+blockSize
	}
	if len(done) == 0 {
		return 0, nil
	}
	if c, err = m.readSector(s); err != nil {
		return written, err
	}
	for _, block := range done {
		// The handler has read each block back, which new access bits may now forbid.
		if c.has(block) && !m.holds(c, block, wanted) {
			gaps.add(s.gap(block, readsBackWrong))
		}
	}
	return written, nil
}

func (m *classic) holds(c contents, block int, wanted []byte) bool {
	keysKnown := c.keys[keyA] != nil && (c.keys[keyB] != nil || c.trailerIn(m.data).access().ShowsKeyB())
	return c.has(block) && (block != c.last() || keysKnown) && bytes.Equal(blockIn(m.data, block), blockIn(wanted, block))
}

// writeBlock tries each key that opens the sector, and says why none would do.
func (m *classic) writeBlock(c contents, block int, data []byte) (why string, _ error) {
	why = c.whyMissing()
	for which, key := range c.keys {
		if key == nil {
			continue
		}
		if err := m.reopen(c, which); err != nil {
			return "", err
		}
		_, err := m.sendData(chip.InsUpdate, 0x00, byte(block), data)
		switch {
		case !isRefusal(err):
			return "", err
		case hasStatus(err, apdu.Unsupported):
			return "this reader cannot write such a block", nil
		case hasStatus(err, apdu.MemoryFailure):
			return readsBackWrong, nil
		}
		why = "the keys that open it may not write these blocks"
	}
	return why, nil
}
