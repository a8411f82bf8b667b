package storage

import (
	"bytes"
	"slices"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// The layout of a Mifare Classic.
const (
	BlockSize    = 16
	KeySize      = 6
	smallSectors = 32
	Sectors1K    = 16
	Sectors4K    = 40
)

// BlocksIn returns the number of blocks in a sector.
func BlocksIn(sector int) int {
	if sector < smallSectors {
		return 4
	}
	return 16
}

// BlockAt numbers a sector's block through the whole card.
func BlockAt(sector, block int) int {
	if sector < smallSectors {
		return sector*4 + block
	}
	return 128 + (sector-smallSectors)*16 + block
}

// IsTrailer reports whether a block, numbered through the whole card, is a trailer.
func IsTrailer(block int) bool {
	if block < BlockAt(smallSectors, 0) {
		return block%4 == 3
	}
	return block%16 == 15
}

// TrailerAt numbers a sector's trailer through the whole card.
func TrailerAt(sector int) int { return BlockAt(sector, BlocksIn(sector)-1) }

// FactoryTrailer is what "change key A" writes on both Creator firmwares.
func FactoryTrailer(keyA []byte) []byte {
	return slices.Concat(keyA, []byte{0xFF, 0x07, 0x80, 0x69}, bytes.Repeat([]byte{0xFF}, KeySize))
}

// ReadBlocks reads count blocks, or none if the card refuses one.
func ReadBlocks(chip *card.Classic, first, count int) (data []byte, ok bool) {
	for i := range count {
		block, err := chip.Read(first + i)
		if err != nil {
			return nil, false
		}
		data = append(data, block...)
	}
	return data, true
}

// WriteBlocks stops at the first refusal, and leaves what it wrote before.
func WriteBlocks(chip *card.Classic, first int, data []byte) bool {
	for i := range len(data) / BlockSize {
		if err := chip.Write(first+i, data[i*BlockSize:][:BlockSize]); err != nil {
			return false
		}
	}
	return true
}
