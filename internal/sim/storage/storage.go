package storage

import (
	"bytes"
	"math/bits"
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
		if chip.Write(first+i, data[i*BlockSize:][:BlockSize]) != nil {
			return false
		}
	}
	return true
}

// SLE is what the SLE4442 and SLE4428 have in common.
type SLE interface {
	card.Chip
	Reset() []byte
	Read(address, length int) ([]byte, error)
	Write(address int, data []byte) error
	Verify(code []byte) error
	ChangeCode(code []byte) error
	Security() ([]byte, error)
	Protection(address, length int) ([]bool, error)
	Protect(address int, data []byte) error
	Unlocked() bool
}

// The sizes of the SLE chips' memories.
const (
	SLE4442Size      = 256
	SLE4442Protected = 32
	SLE4428Size      = 1024
)

// ReadsBack reports whether the chip holds data at address.
func ReadsBack(chip SLE, address int, data []byte) bool {
	stored, err := chip.Read(address, len(data))
	return err == nil && bytes.Equal(stored, data)
}

// IsProtected reports whether a whole range is protected.
func IsProtected(chip SLE, address, length int) bool {
	flags, err := chip.Protection(address, length)
	return err == nil && !slices.Contains(flags, false)
}

// ProtectIfEqual compares first and protects nothing unless all of it matches.
func ProtectIfEqual(chip SLE, address int, data []byte) bool {
	return ReadsBack(chip, address, data) && chip.Protect(address, data) == nil && IsProtected(chip, address, len(data))
}

// I2CType is a 24Cxx by its place in the series: 0 for 24C01, 8 for 24C256.
type I2CType int

// The first type with two address bytes, the last of the CRT-310's manual, and the last of all.
const (
	i2c24C32  I2CType = 5
	I2C24C64  I2CType = 6
	I2C24C256 I2CType = 8
)

// I2CTypeOf returns the type that a chip really is.
func I2CTypeOf(chip *card.I2C) I2CType { return I2CType(bits.Len(uint(chip.Size()/128)) - 1) }

// Size returns the capacity in bytes.
func (t I2CType) Size() int { return 128 << t }

func (t I2CType) pageSize() int { return [...]int{8, 8, 16, 16, 16, 32, 32, 64, 64}[t] }

// Reaches reports whether a chip understands this type's addresses, which have
// two bytes from the 24C32 on. One that does not is taken to stay silent.
func (t I2CType) Reaches(chip *card.I2C) bool { return (t >= i2c24C32) == (chip.AddressBytes() == 2) }

// Write splits at the declared type's pages, so that a chip with smaller ones wraps.
func (t I2CType) Write(chip *card.I2C, address int, data []byte) {
	for len(data) > 0 {
		n := min(len(data), t.pageSize()-address%t.pageSize())
		chip.Write(address, data[:n])
		address += n
		data = data[n:]
	}
}
