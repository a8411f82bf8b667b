package dump

import (
	"fmt"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

const blockSize = drivers.BlockSize

// sector is a Mifare Classic sector, named by its first block.
type sector drivers.Block

// sectors returns those of a card of this size.
func sectors(size int) []sector {
	var all []sector
	for first := drivers.Block(0); int(first)*blockSize < size; first = first.Trailer() + 1 {
		all = append(all, sector(first))
	}
	return all
}

func (s sector) number() int { return drivers.Block(s).Sector() }
func (s sector) first() int  { return int(s) }
func (s sector) last() int   { return int(drivers.Block(s).Trailer()) }

func (s sector) blocks() []int {
	var all []int
	for block := s.first(); block <= s.last(); block++ {
		all = append(all, block)
	}
	return all
}

// accessIn returns the sector's access bits in a copy of the card's memory.
func (s sector) accessIn(data []byte) chip.Access {
	return chip.Trailer(blockIn(data, s.last())).Access()
}

// keyOffset returns where one of the sector's keys lies in the card's memory.
func (s sector) keyOffset(which keyType) int {
	if which == keyA {
		return s.last()*blockSize + chip.KeyAOffset
	}
	return s.last()*blockSize + chip.KeyBOffset
}

// gap describes one of the sector's blocks.
func (s sector) gap(block int, why string) Gap {
	return Gap{Offset: block * blockSize, Length: blockSize, Why: fmt.Sprintf("sector %d: %s", s.number(), why)}
}

func blockIn(data []byte, block int) []byte { return data[block*blockSize:][:blockSize] }

// keyType says which of a sector's two keys is meant.
type keyType int

const (
	keyA keyType = iota
	keyB
)

var keyTypes = []keyType{keyA, keyB}

func (t keyType) other() keyType { return keyB - t }

func (t keyType) String() string {
	if t == keyA {
		return "key A"
	}
	return "key B"
}
