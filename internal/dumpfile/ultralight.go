package dumpfile

import "slices"

// The layout of an Ultralight or NTAG (NXP MF0ICU1, 7.5).
const (
	pageSize    = 4
	fewestPages = 4    // the UID, the locks and the one-time page
	mostPages   = 1024 // twice what the largest tag has
)

// TagUID returns the UID in the first pages of an Ultralight or NTAG.
func TagUID(data []byte) []byte { return slices.Concat(data[:3], data[4:8]) }

// LooksUltralight reports whether raw data is whole pages, and has the two
// check bytes of a tag's UID.
func LooksUltralight(data []byte) bool {
	const cascadeTag = 0x88
	return isTagSize(len(data)) && xor(data[:4]) == cascadeTag && xor(data[4:9]) == 0
}

func isTagSize(size int) bool {
	return size%pageSize == 0 && fewestPages*pageSize <= size && size <= mostPages*pageSize
}

// A Proxmark puts the tag's version, signature and counters before its pages
// (mfu_dump_t in its source, and old_mfu_dump_t).
const (
	tagHeaderSize    = 56
	oldTagHeaderSize = 48
	lastPageOffset   = 11 // in the newer header
)

// tagHeaderIn returns the size of the header with which data begins, or 0.
func tagHeaderIn(data []byte) int {
	const nxp = 0x04
	if LooksUltralight(data) || !isTagSize(len(data)-tagHeaderSize) {
		return 0
	}
	// An NTAG I2C, and a tag whose first pages were not read, show no check bytes.
	pages := (len(data) - tagHeaderSize) / pageSize
	countFits := int(data[lastPageOffset]) == pages-1
	hasVersion := data[0] == 0 && data[1] == nxp
	switch {
	case LooksUltralight(data[tagHeaderSize:]), countFits && (hasVersion || isZero(data[:lastPageOffset])):
		return tagHeaderSize
	case LooksUltralight(data[oldTagHeaderSize:]):
		return oldTagHeaderSize
	}
	return 0
}

func hasTagHeader(contents []byte) bool { return tagHeaderIn(contents) > 0 }

// withoutTagHeader returns the image of the pages alone.
func withoutTagHeader(image Image) Image {
	header := tagHeaderIn(image.Data)
	pages := Image{Data: image.Data[header:], Family: Ultralight}
	for _, gap := range image.Gaps {
		start := max(gap.Offset, header)
		if start < gap.End() {
			pages.Gaps.Add(Gap{Offset: start - header, Length: gap.End() - start, Why: gap.Why})
		}
	}
	return pages
}

func decodeProxmarkBinary(contents []byte) (Image, error) {
	return withoutTagHeader(Image{Data: contents}), nil
}

// encodeProxmarkBinary leaves the version, signature and counters as zeros, since
// no reader here can ask for them. A Classic's file has no header.
func encodeProxmarkBinary(image Image) []byte {
	if image.Family != Ultralight {
		return image.Data
	}
	header := make([]byte, tagHeaderSize)
	header[lastPageOffset] = byte(len(image.Data)/pageSize - 1)
	return append(header, image.Data...)
}
