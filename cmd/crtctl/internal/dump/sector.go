package dump

import (
	"fmt"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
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

// trailer is a sector's last block, whose keys can be filled in.
type trailer chip.Trailer

const (
	keyA = iota
	keyB
)

var keyOffsets = [...]int{keyA: chip.KeyAOffset, keyB: chip.KeyBOffset}

func (t *trailer) key(which int) *Key { return (*Key)(t[keyOffsets[which]:]) }

func (t *trailer) access() chip.Access { return chip.Trailer(*t).Access() }

func keysIn(data []byte) (keys []Key) {
	for _, s := range sectors(len(data)) {
		keys = append(keys, *s.trailerIn(data).key(keyA), *s.trailerIn(data).key(keyB))
	}
	return keys
}
