package storage

import (
	"math/bits"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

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
