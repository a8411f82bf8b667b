package dump

import (
	"bytes"
	"encoding/binary"
	"slices"
	"sort"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// The size that the handler gives for a Mifare card may be a guess. No reader
// can tell an NTAG from an Ultralight, and the CRT-310 and CR08 cannot tell the
// Classics apart. This file finds the size by asking the card.

// measureUltralight sets the size to that of all the pages that can be read,
// or that the tag declares if those are more.
func (c *Card) measureUltralight() error {
	declaration, err := readBytes(c, chip.UltralightOneTimePage*drivers.PageSize, drivers.PageSize)
	if err != nil && !isRefusal(err) {
		return err
	}
	declared := chip.UltralightPages
	if err == nil {
		declared = min(chip.DeclaredPages(declaration), chip.UltralightMostPages)
	}
	c.readablePages, err = c.countPages()
	c.geometry = chip.UltralightOf(max(c.readablePages, declared))
	c.Size = c.geometry.Size
	return err
}

// readableSize returns how many of the card's bytes the reader can reach.
func (c *Card) readableSize() int {
	if c.Kind == drivers.Ultralight {
		return c.readablePages * drivers.PageSize
	}
	return c.Size
}

// countPages finds the first page that is refused. It asks for single pages,
// since a longer read goes round to page 0 at the end of the tag.
func (c *Card) countPages() (int, error) {
	var failure error
	isRefused := func(page int) bool {
		_, err := readBytes(c, page*drivers.PageSize, drivers.PageSize)
		if err != nil && !isRefusal(err) && failure == nil {
			failure = err
		}
		return err != nil
	}
	const first = chip.UltralightPages
	if isRefused(first) {
		return first, failure
	}
	further := sort.Search(chip.UltralightMostPages-first, func(i int) bool { return isRefused(first + i) })
	return first + further, failure
}

// upperSectors are those that are tried to find out whether a card is a 4K: the
// first and the last of each size that a 1K lacks.
var upperSectors = []sector{64, 124, 128, 240}

// findSize follows the reading of all the sectors that the card was taken to
// have. It returns the kind that the card has proved to be, and the kind that it
// may be for all that.
//
// To these readers, a sector that does not exist looks like one with other keys.
// So a sector that opens is proof, and block 0 is only ever a reason for doubt.
func (m *classic) findSize(opened []sector) (proved, suspected drivers.Kind, err error) {
	largest := chip.Of(drivers.Mifare4K).Size
	if m.Size == largest {
		return m.Kind, m.Kind, nil
	}
	_, err = m.sendData(chip.InsPutData, chip.TagSize, 0, binary.BigEndian.AppendUint32(nil, uint32(largest)))
	if isRefusal(err) {
		return m.Kind, m.Kind, nil // the reader knows the size
	}
	if err != nil {
		return "", "", err
	}
	claimed, err := m.claimedKind()
	if err != nil {
		return "", "", err
	}
	is4K, err := m.hasUpperSectors(claimed == drivers.Mifare4K)
	beyondMini := func(s sector) bool { return s.first()*blockSize >= chip.Of(drivers.MifareMini).Size }
	switch {
	case is4K:
		return drivers.Mifare4K, drivers.Mifare4K, nil
	case claimed == drivers.Mifare4K:
		return m.Kind, drivers.Mifare4K, err
	case claimed == drivers.MifareMini && !slices.ContainsFunc(opened, beyondMini):
		return drivers.MifareMini, drivers.MifareMini, err
	}
	return m.Kind, m.Kind, err
}

// hasUpperSectors tries the well-known keys on a few sectors, and every key if
// the card has keys of its own or is likely to be large. A long list of keys is
// thus not spent on a factory 1K.
func (m *classic) hasUpperSectors(likely bool) (bool, error) {
	for i, s := range upperSectors {
		keys, types := wellKnownKeys, []int{keyA}
		if likely || m.hasOwnKeys && i == 0 {
			keys = slices.Clone(m.keys)
			types = []int{keyA, keyB}
		}
		for _, which := range types {
			key, err := m.tryKeys(s, which, keys)
			if err != nil {
				return false, err
			}
			if key != nil {
				mirrored, err := m.mirrorsLowerSector(s)
				return !mirrored, err
			}
		}
	}
	return false, nil
}

// mirrorsLowerSector recognises a copy of a 1K that ignores the high bits of a
// block's number, and so shows block 0 again in sectors 16 and 32.
func (m *classic) mirrorsLowerSector(s sector) (bool, error) {
	block, err := m.send(chip.InsRead, 0, byte(s.first()), blockSize)
	if isRefusal(err) {
		return false, nil
	}
	block0 := blockIn(m.data, 0)
	return bytes.Equal(block, block0) && !isAll(block0, 0), err
}

// claimedKind returns the kind that block 0 speaks of, or "". Most makers put
// the SAK after the UID, often with its highest bit set.
func (m *classic) claimedKind() (drivers.Kind, error) {
	const afterShortUID, afterLongUID, highestBit = 5, 7, 0x80
	uid, err := m.getData(chip.TagUID)
	if err != nil {
		return "", err
	}
	sak := m.data[afterLongUID]
	if len(uid) == 4 && bytes.HasPrefix(m.data, uid) && hasCheckByte(m.data) {
		sak = m.data[afterShortUID]
	}
	switch sak &^ highestBit {
	case 0x18, 0x38: // the second is a CPU card that also acts as a 4K
		return drivers.Mifare4K, nil
	case 0x09:
		return drivers.MifareMini, nil
	}
	return "", nil
}

func hasCheckByte(block0 []byte) bool { return block0[0]^block0[1]^block0[2]^block0[3] == block0[4] }
