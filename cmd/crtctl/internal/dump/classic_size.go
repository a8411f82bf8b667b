package dump

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// The CRT-310 and CR08 cannot tell the Classics apart, so the size that the handler
// gives there is assumed. This file finds the size by asking the card.
//
// To these readers, a sector that does not exist looks like one with other keys. So
// a sector that opens is proof, and block 0 is only ever a reason for doubt.

var (
	sizeMini = chip.Of(drivers.MifareMini).Size
	size1K   = chip.Of(drivers.Mifare1K).Size
	size4K   = chip.Of(drivers.Mifare4K).Size
)

// allowEverySector asks the handler to let all a 4K's sectors be tried. It reports
// whether the card may have more of them than it is taken to have.
func (m *classic) allowEverySector() (isAssumed bool, _ error) {
	if m.Size == size4K {
		return false, nil
	}
	_, err := m.sendData(chip.InsPutData, chip.TagSize, 0, binary.BigEndian.AppendUint32(nil, uint32(size4K)))
	if isRefusal(err) {
		return false, nil // The reader knows the size.
	}
	return err == nil, err
}

func (m *classic) setKind(kind drivers.Kind) {
	m.Kind = kind
	m.Size = chip.Of(kind).Size
}

// readUnknownSize reads the sectors that every Classic has, then those of a 1K, and
// then those of a 4K, for as long as the card turns out to have them.
func (m *classic) readUnknownSize(gaps *Gaps) error {
	if _, err := m.readSectors(sectors(sizeMini), gaps); err != nil {
		return err
	}
	claimed, err := m.claimedKind()
	if err != nil {
		return err
	}
	isMini, err := m.readBeyondMini(claimed == drivers.MifareMini, gaps)
	if isMini || err != nil {
		return err
	}
	is4K, err := m.hasUpperSectors(claimed == drivers.Mifare4K)
	switch {
	case is4K:
		m.setKind(drivers.Mifare4K)
		_, err = m.readSectors(sectorsBetween(size1K, size4K), gaps)
	case claimed == drivers.Mifare4K:
		const why = "by its block 0 the card is a 4K, but none of the keys opens its further sectors"
		gaps.Add(Gap{Offset: size1K, Length: size4K - size1K, Why: why})
	}
	return err
}

func sectorsBetween(from, to int) []sector { return sectors(to)[len(sectors(from)):] }

// middleSectors are 5, 8, 10, 13 and 15: a sample of those that a Mini lacks.
var middleSectors = []sector{20, 32, 40, 52, 60}

// readBeyondMini reads the rest of a 1K. The card is a Mini if it is likely to be
// one and none of those sectors opens.
func (m *classic) readBeyondMini(likelyMini bool, gaps *Gaps) (isMini bool, _ error) {
	if likelyMini && !m.hasOwnKeys {
		// A long list of keys is not spent on the sectors that a factory Mini lacks.
		opens, err := m.provenKeyOpensAny(middleSectors)
		if err != nil {
			return false, err
		}
		if !opens {
			m.setKind(drivers.MifareMini)
			return true, nil
		}
	}
	m.setKind(drivers.Mifare1K)
	var furtherGaps Gaps
	anyOpened, err := m.readSectors(sectorsBetween(sizeMini, size1K), &furtherGaps)
	if err != nil {
		return false, err
	}
	if likelyMini && !anyOpened {
		m.setKind(drivers.MifareMini)
		return true, nil
	}
	*gaps = append(*gaps, furtherGaps...)
	return false, nil
}

func (m *classic) provenKeyOpensAny(all []sector) (bool, error) {
	for _, s := range all {
		key, err := m.tryKeys(s, keyA, m.keys.provenKeys(keyA))
		if key != nil || err != nil {
			return key != nil, err
		}
	}
	return false, nil
}

// upperSectors are those that are tried to find out whether a card is a 4K: the
// first and the last of each size that a 1K lacks.
var upperSectors = []sector{64, 124, 128, 240}

// hasUpperSectors tries the more keys, the likelier the card is to be large or to
// have keys of its own there. A long list of keys is thus not spent on a factory 1K.
func (m *classic) hasUpperSectors(likely bool) (bool, error) {
	for i, s := range upperSectors {
		types := []keyType{keyA}
		keysOfType := m.keys.provenKeys
		switch {
		case likely, m.hasOwnKeys && i == 0:
			types = keyTypes
			keysOfType = m.keys.allKeys
		case m.hasOwnKeys, i == 0:
			keysOfType = m.keys.likelyKeys
		}
		for _, which := range types {
			key, err := m.tryKeys(s, which, keysOfType(which))
			if err != nil {
				return false, err
			}
			if key != nil {
				mirrored, err := m.mirrorsLowerSector(s)
				return err == nil && !mirrored, err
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

// growFor corrects the card's size if it turns out to have the further sectors of
// an image that is larger than it was taken to be. It reports whether the size
// is still only assumed.
func (m *classic) growFor(image Image) (isAssumed bool, _ error) {
	defer m.forget()
	isAssumed, err := m.allowEverySector()
	if !isAssumed {
		return false, err
	}
	if _, err := m.readSector(0); err != nil {
		return false, err
	}
	claimed, err := m.claimedKind()
	if err != nil {
		return false, err
	}
	// If the card was written from this image before, it has the image's keys there.
	m.keys.given = slices.Concat(image.Keys(), m.keys.given)
	m.hasOwnKeys = true
	is4K, err := m.hasUpperSectors(claimed == drivers.Mifare4K)
	if is4K {
		m.setKind(drivers.Mifare4K)
	}
	return !is4K, err
}

// claimedKind returns the kind that block 0 speaks of, or "". Most makers put
// the SAK after the UID, often with its highest bit set.
func (m *classic) claimedKind() (drivers.Kind, error) {
	const highestBit = 0x80
	uid, err := m.getData(chip.TagUID)
	if err != nil {
		return "", err
	}
	sak := m.data[longUIDSize]
	if isShortUID(uid) && bytes.HasPrefix(m.data, uid) && hasCheckByte(m.data) {
		sak = m.data[shortUIDSize+1]
	}
	switch sak &^ highestBit {
	case 0x18, 0x38: // the second is a CPU card that also acts as a 4K
		return drivers.Mifare4K, nil
	case 0x09:
		return drivers.MifareMini, nil
	}
	return "", nil
}

const (
	shortUIDSize = 4
	longUIDSize  = 7
)

// isCutShort reports whether a reader has given only the first part of a long UID,
// as the CRT-310 does. No whole UID begins with the cascade tag (ISO 14443-3, 6.5.4).
func isCutShort(uid []byte) bool {
	const cascadeTag = 0x88
	return len(uid) == shortUIDSize && uid[0] == cascadeTag
}

// isShortUID reports whether a UID is one of those that a check byte follows in block 0.
func isShortUID(uid []byte) bool { return len(uid) == shortUIDSize && !isCutShort(uid) }

func hasCheckByte(block0 []byte) bool { return block0[0]^block0[1]^block0[2]^block0[3] == block0[4] }
