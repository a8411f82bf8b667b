package dump

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

func (m *classic) restore(image Image, extras Extras) (written int, gaps Gaps, _ error) {
	defer m.forget()
	if extras.Trailers {
		if err := m.checkTrailers(image); err != nil {
			return 0, nil, err
		}
	}
	if extras.Block0 {
		if err := m.checkBlock0(image); err != nil {
			return 0, nil, err
		}
	}
	m.keys.given = slices.Concat(image.Keys(), m.keys.given)
	for _, s := range sectors(len(image.Data)) {
		m.Progress("Writing", s.first()*blockSize, len(image.Data))
		var blocks []int
		for _, block := range s.blocks() {
			switch {
			case block == 0 && !extras.Block0, block == s.last() && !extras.Trailers:
				continue
			case lacksBlock(image, block):
				gaps.Add(s.gap(block, notInDump))
			default:
				blocks = append(blocks, block)
			}
		}
		n, err := m.restoreSector(s, blocks, image.Data, &gaps)
		written += n
		if err != nil {
			return written, gaps, err
		}
	}
	gaps.Sort()
	return written, gaps, nil
}

func lacksBlock(image Image, block int) bool { return image.Gaps.Touch(block*blockSize, blockSize) }

// checkTrailers refuses, before anything is written, what would lock a sector. It
// warns of keys that are all zeros.
func (m *classic) checkTrailers(image Image) error {
	var withZeros [2][]string // the sectors' numbers, for each type of key
	for _, s := range sectors(len(image.Data)) {
		if lacksBlock(image, s.last()) {
			continue
		}
		if !s.accessIn(image.Data).Consistent() {
			return drivers.ErrBadRequest.With("the access bits of sector %d in the file contradict themselves, and would lock it for ever", s.number())
		}
		for _, which := range keyTypes {
			if Key(image.Data[s.keyOffset(which):]) == (Key{}) {
				withZeros[which] = append(withZeros[which], strconv.Itoa(s.number()))
			}
		}
	}
	for _, which := range keyTypes {
		if len(withZeros[which]) > 0 {
			m.Warn(fmt.Sprintf("%v becomes 000000000000 in these sectors: %s. Many tools save zeros for a key that they do not know, and anyone can guess that key",
				which, strings.Join(withZeros[which], ", ")))
		}
	}
	return nil
}

// checkBlock0 refuses, before anything is written, what would make the card mute.
func (m *classic) checkBlock0(image Image) error {
	if lacksBlock(image, 0) || hasCheckByte(image.Data) {
		return nil
	}
	uid, err := m.getData(chip.TagUID)
	if err == nil && isShortUID(uid) {
		return drivers.ErrBadRequest.With("block 0 in the file has a wrong check byte after its UID, or a UID of 7 bytes, and no reader would see this card again")
	}
	return err
}

// restoreSector writes the trailer last, and only if the data went in.
func (m *classic) restoreSector(s sector, blocks []int, wanted []byte, gaps *Gaps) (written int, _ error) {
	if len(blocks) == 0 {
		return 0, nil
	}
	state, err := m.readSector(s)
	if err != nil {
		return 0, err
	}
	var done []int
	dataFailed := false
	for _, block := range blocks {
		if m.holds(state, block, wanted) {
			continue
		}
		if block == s.last() && dataFailed && state.isOpened() {
			gaps.Add(s.gap(block, "its trailer stays as it is, since its data could not be written"))
			continue
		}
		whyNot, err := m.writeBlock(state, block, blockIn(wanted, block))
		if err != nil {
			return len(done) * blockSize, err
		}
		if whyNot != "" {
			gaps.Add(s.gap(block, whyNot))
			dataFailed = dataFailed || block != 0
			continue
		}
		done = append(done, block)
	}
	return len(done) * blockSize, m.verifySector(s, done, wanted, gaps)
}

func (m *classic) verifySector(s sector, written []int, wanted []byte, gaps *Gaps) error {
	if len(written) == 0 {
		return nil
	}
	state, err := m.readSector(s)
	if err != nil {
		return err
	}
	for _, block := range written {
		// The handler has read each block back, which new access bits may now forbid.
		if state.has(block) && !m.holds(state, block, wanted) {
			gaps.Add(s.gap(block, readsBackWrong))
		}
	}
	return nil
}

// holds reports whether a block is known to have its wanted contents.
func (m *classic) holds(s sectorState, block int, wanted []byte) bool {
	if block == s.last() && (!m.knowsKey(s, keyA) || !m.knowsKey(s, keyB)) {
		return false
	}
	return s.has(block) && bytes.Equal(blockIn(m.data, block), blockIn(wanted, block))
}

// writeBlock tries each key that opens the sector, and says why none would do.
func (m *classic) writeBlock(s sectorState, block int, data []byte) (whyNot string, _ error) {
	if !s.isOpened() {
		return s.whyMissing(), nil
	}
	for _, which := range keyTypes {
		if s.keys[which] == nil {
			continue
		}
		if err := m.reopen(s, which); err != nil {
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
	}
	return "the keys that open it may not write these blocks", nil
}
