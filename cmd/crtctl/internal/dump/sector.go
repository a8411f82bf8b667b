package dump

import (
	"fmt"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/mifare"
)

const blockSize = drivers.BlockSize

// sector is a Mifare Classic sector, named by its first block.
type sector drivers.Block

func sectors(size int) (all []sector) {
	for first := drivers.Block(0); int(first)*blockSize < size; first = first.Trailer() + 1 {
		all = append(all, sector(first))
	}
	return all
}

func (s sector) first() int { return int(s) }
func (s sector) last() int  { return int(drivers.Block(s).Trailer()) }

func (s sector) trailerIn(data []byte) *trailer { return (*trailer)(blockIn(data, s.last())) }

// gap describes blocks of the sector, which all have the same reason.
func (s sector) gap(block int, why string) Gap {
	return Gap{Offset: block * blockSize, Length: blockSize, Why: fmt.Sprintf("sector %d: %s", drivers.Block(s).Sector(), why)}
}

func blockIn(data []byte, block int) []byte { return data[block*blockSize:][:blockSize] }

// trailer is key A, four access bytes and key B (NXP MF1S50, 8.6.3).
type trailer [blockSize]byte

const (
	keyA = iota
	keyB
)

var keyOffsets = [...]int{keyA: 0, keyB: 10}

func (t *trailer) key(which int) *Key { return (*Key)(t[keyOffsets[which]:]) }

func (t *trailer) access() mifare.Access { return mifare.AccessOf(*t) }

func keysIn(data []byte) (keys []Key) {
	for _, s := range sectors(len(data)) {
		keys = append(keys, *s.trailerIn(data).key(keyA), *s.trailerIn(data).key(keyB))
	}
	return keys
}
