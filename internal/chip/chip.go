// Package chip says what each kind of storage card is like, on any reader, and
// which bytes our pseudo-APDUs have. The mapper, the drivers and crtctl all go
// by it. The simulator keeps its own figures on purpose.
package chip

import (
	"iter"
	"maps"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// Geometry describes one kind of storage card.
type Geometry struct {
	Size int
	// Page is the unit of writing, on a chip that wraps a write round at its end.
	Page int
	// Word is the unit of erasing, on a chip where a write only clears bits.
	// Such a chip shows whatever may not be read as erased.
	Word int
	// Protectable is how many bytes, from the first, have a protection bit.
	Protectable int
	// Regions divides the memory. A chip without any is all data.
	Regions []Region

	Codes       int // how many can be presented
	CodeLength  int
	FullCounter byte // the error counter while every try is left, if it can be read

	Signature  []byte // with which the memory begins, from the factory
	ResetBytes []byte // the answer to reset, from the factory
	PCSCName   byte   // a contactless card's, from the supplement to PC/SC Part 3
	ACSType    byte   // a contact card's, in ACS's SELECT_CARD_TYPE
}

// ResetLength is the size of a memory card's answer to reset.
const ResetLength = 4

// Sizes and addresses of single chips.
const (
	SLE4428Counter = 0x3FD
	SLE4428Code    = 0x3FE

	AT45D041Page = 264
)

var (
	sle4442Reset = []byte{0xA2, 0x13, 0x10, 0x91}
	sle4428Reset = []byte{0x92, 0x23, 0x10, 0x91}
)

var geometries = map[drivers.Kind]Geometry{
	drivers.MifareMini: {Size: 320, PCSCName: 0x26},
	drivers.Mifare1K:   {Size: 1024, PCSCName: 0x01},
	drivers.Mifare4K:   {Size: 4096, PCSCName: 0x02},
	drivers.Ultralight: UltralightOf(UltralightPages),

	drivers.SLE4442: {
		Size: 256, Protectable: 32, Codes: 1, CodeLength: 3, FullCounter: 0x07,
		Signature: sle4442Reset, ResetBytes: sle4442Reset, ACSType: 0x06,
		Regions: divide([]boundary{{ResetLength, Maker}, {256, Data}}),
	},
	drivers.SLE4428: {
		Size: 1024, Protectable: 1024, Codes: 1, CodeLength: 2, FullCounter: 0xFF,
		Signature: sle4428Reset, ResetBytes: sle4428Reset, ACSType: 0x05,
		Regions: divide([]boundary{{ResetLength, Maker}, {SLE4428Counter, Data}, {SLE4428Code, Counter}, {1024, Code}}),
	},

	drivers.AT24C01:  {Size: 128, Page: 8, ACSType: 0x01},
	drivers.AT24C02:  {Size: 256, Page: 8, ACSType: 0x01},
	drivers.AT24C04:  {Size: 512, Page: 16, ACSType: 0x01},
	drivers.AT24C08:  {Size: 1024, Page: 16, ACSType: 0x01},
	drivers.AT24C16:  {Size: 2048, Page: 16, ACSType: 0x01},
	drivers.AT24C32:  {Size: 4096, Page: 32, ACSType: 0x02},
	drivers.AT24C64:  {Size: 8192, Page: 32, ACSType: 0x02},
	drivers.AT24C128: {Size: 16384, Page: 64, ACSType: 0x02},
	drivers.AT24C256: {Size: 32768, Page: 64, ACSType: 0x02},

	drivers.AT88SC102: {
		Size: 196, Word: 2, Codes: 1, CodeLength: 2,
		Signature: []byte{0x0F, 0x0F}, ACSType: 0x09, Regions: at88sc102Regions,
	},
	drivers.AT88SC1604: {
		Size: 2048, Word: 1, Codes: 9, CodeLength: 2,
		Signature: []byte{0x31, 0x56}, ACSType: 0x09, Regions: at88sc1604Regions,
	},
	drivers.AT88SC1608: {
		Size: 8 * AT88SC1608Zone, Page: 16, Codes: 16, CodeLength: 3, FullCounter: 0xFF,
		ResetBytes: []byte{0x2C, 0xAA, 0x55, 0xA0}, ACSType: 0x04,
	},
	drivers.AT45D041: {Size: 2048 * AT45D041Page},
}

// Of returns a kind's geometry. That of a CPU card is the zero value.
func Of(kind drivers.Kind) Geometry { return geometries[kind] }

// All returns the geometry of every kind of storage card.
func All() iter.Seq2[drivers.Kind, Geometry] { return maps.All(geometries) }
