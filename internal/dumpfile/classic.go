package dumpfile

import (
	"encoding/binary"
	"fmt"
	"slices"
)

// The layout of a Mifare Classic (NXP MF1S70, 8.6).
const (
	blockSize    = 16
	keySize      = 6
	accessOffset = 6 // in a trailer, after key A
	keyBOffset   = 10
	mostSectors  = 40
)

// The sizes of a Classic's dump.
const (
	sizeMini = 320
	size1K   = 1024
	size2K   = 2048 // a Mifare Plus 2K that acts as a Classic
	size4K   = 4096

	// Size1KWithSignature is that of a 1K EV1 with sectors 16 and 17, in which
	// its maker has signed it. They are not part of the user's memory.
	Size1KWithSignature = 1152
)

var classicSizes = []int{sizeMini, size1K, Size1KWithSignature, size2K, size4K}

// IsClassicSize reports whether a Classic's dump may have this many bytes.
func IsClassicSize(size int) bool { return slices.Contains(classicSizes, size) }

// smallestClassic returns the size of the smallest card that has this many bytes,
// for a file that may leave its last sectors out.
func smallestClassic(atLeast int) int {
	for _, size := range []int{sizeMini, size1K, size2K} {
		if atLeast <= size {
			return size
		}
	}
	return size4K
}

// sector is a sector's number. The first 32 have 4 blocks, and the others 16.
type sector int

func (s sector) start() int {
	const smallSectors = 32
	if s < smallSectors {
		return int(s) * 4 * blockSize
	}
	return size2K + int(s-smallSectors)*16*blockSize
}

func (s sector) end() int     { return (s + 1).start() }
func (s sector) trailer() int { return s.end() - blockSize }

// sectorsIn returns how many sectors a dump of this size has.
func sectorsIn(size int) sector {
	var count sector
	for count.end() <= size {
		count++
	}
	return count
}

// hasSoundAccess reports whether each access bit is stored with its complement.
func hasSoundAccess(trailer []byte) bool {
	a := trailer[accessOffset:]
	return a[0] == ^(a[2]<<4|a[1]>>4) && a[1]&0x0F == ^a[2]>>4
}

// isBlank reports whether a sector is what tools save for one that they could not
// read: zeros, perhaps with the keys that they tried. No card has such access bits.
func (s sector) isBlank(data []byte) bool {
	return isZero(data[s.start():s.trailer()]) && isZero(data[s.trailer()+accessOffset:s.trailer()+keyBOffset])
}

// LooksClassic reports whether raw data has sector trailers where they belong.
func LooksClassic(data []byte) bool {
	if !IsClassicSize(len(data)) {
		return false
	}
	sound := 0
	for s := range sectorsIn(len(data)) {
		trailer := data[s.trailer():s.end()]
		switch {
		case hasSoundAccess(trailer):
			sound++
		case !isZero(trailer[accessOffset:keyBOffset]):
			return false
		}
	}
	return sound > 0
}

// markBlankSectors adds the gaps of a file whose tool has no mark for them.
func (i *Image) markBlankSectors() {
	var blank Gaps
	for s := range sectorsIn(len(i.Data)) {
		length := s.end() - s.start()
		if s.isBlank(i.Data) && !i.Gaps.Touch(s.start(), s.trailer()-s.start()) {
			why := fmt.Sprintf("sector %d: it is all zeros, even its access bits, so it was not read", s)
			blank = append(blank, Gap{Offset: s.start(), Length: length, Why: why, isGuess: true})
		}
	}
	i.Gaps = i.Gaps.with(blank)
}

// Key is a Mifare Classic key.
type Key = [keySize]byte

// Keys returns the keys in a Classic's trailers, apart from those in gaps.
func (i Image) Keys() []Key {
	var keys []Key
	for s := range sectorsIn(len(i.Data)) {
		for _, offset := range []int{s.trailer(), s.trailer() + keyBOffset} {
			if !i.Gaps.Touch(offset, keySize) {
				keys = append(keys, Key(i.Data[offset:]))
			}
		}
	}
	return keys
}

// ClassicUID returns a Classic's UID, from block 0 if it is not known otherwise.
//
// There, a UID of four bytes is followed by a check byte. One long UID in 256 looks
// the same, and is given away by NXP's mark and by the ATQA that follows it.
func (i Image) ClassicUID() []byte {
	const nxp = 0x04
	if len(i.UID) == 4 || len(i.UID) == 7 {
		return i.UID
	}
	block := i.Data[:blockSize]
	atqa := binary.LittleEndian.Uint16(block[8:])
	looksLong := block[0] == nxp && (atqa == 0x0044 || atqa == 0x0042)
	if xor(block[:5]) == 0 && !looksLong {
		return block[:4]
	}
	return block[:7]
}

// identity is how a card answers when it is selected.
type identity struct {
	uid  []byte
	atqa uint16
	sak  byte
}

// identity gives the ATQA and SAK that are usual for the card (NXP AN10833),
// since not every reader reports them.
func (i Image) identity() identity {
	const longUIDBit = 0x0040
	if i.Family == Ultralight {
		return identity{uid: TagUID(i.Data), atqa: 0x0044, sak: 0x00}
	}
	id := identity{uid: i.ClassicUID(), atqa: 0x0004, sak: 0x08}
	switch len(i.Data) {
	case sizeMini:
		id.sak = 0x09
	case size4K:
		id.sak = 0x18
		id.atqa = 0x0002
	}
	if len(id.uid) > 4 {
		id.atqa |= longUIDBit
	}
	return id
}

func xor(data []byte) byte {
	var sum byte
	for _, b := range data {
		sum ^= b
	}
	return sum
}
