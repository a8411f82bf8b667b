package chip

import "github.com/ifd-crt/ifd-crt/drivers"

// The pages of a Mifare Ultralight (NXP MF0ICU1, 7.5). Its larger relatives,
// such as the NTAGs, begin with the same ones and give the same SAK and ATQA.
const (
	UltralightLockPage    = 2
	UltralightOneTimePage = 3
	UltralightPages       = 16
	UltralightMostPages   = 256 // all that a command can number
)

// UltralightOf returns the geometry of a tag with this many pages. A larger one
// ends in up to five pages of locks, settings and a password (NXP NTAG213, 8.5).
func UltralightOf(pages int) Geometry {
	const settingsPages = 5
	size := pages * drivers.PageSize
	dataEnd := max(UltralightPages, pages-settingsPages) * drivers.PageSize
	boundaries := []boundary{{8, Maker}, {10, Fixed}, {12, Counter}, {16, Counter}, {dataEnd, Data}}
	if dataEnd < size {
		boundaries = append(boundaries, boundary{size, Fixed})
	}
	return Geometry{Size: size, PCSCName: 0x03, Regions: divide(boundaries)}
}

// DeclaredPages returns how many pages a tag has at least, by its one-time page.
// On an NFC Forum Type 2 tag, that holds the size of the data in units of 8 bytes.
func DeclaredPages(oneTimePage []byte) int {
	const typeTwoMark, headerPages, pagesPerUnit = 0xE1, 4, 2
	if oneTimePage[0] != typeTwoMark {
		return UltralightPages
	}
	return max(UltralightPages, headerPages+pagesPerUnit*int(oneTimePage[2]))
}
