package mapper

import "math/bits"

// compactObject returns the value of a COMPACT-TLV object among a card's
// historical bytes, or nil (ISO 7816-4, 12.1.1).
func compactObject(historical []byte, tag byte) []byte {
	const endsInStatus, onlyObjects, statusLength = 0x00, 0x80, 3
	var objects []byte
	switch {
	case len(historical) > statusLength && historical[0] == endsInStatus:
		objects = historical[1 : len(historical)-statusLength]
	case len(historical) > 0 && historical[0] == onlyObjects:
		objects = historical[1:]
	}
	for len(objects) > 0 {
		end := 1 + int(objects[0]&0x0F)
		if end > len(objects) {
			return nil
		}
		if objects[0]>>4 == tag {
			return objects[1:end]
		}
		objects = objects[end:]
	}
	return nil
}

// objectHeader is the tag and length of a BER-TLV object (ISO 7816-4, 6.3).
type objectHeader struct {
	tag    byte // its first byte
	size   int  // of the tag and the length
	length int  // of the value
}

func (h objectHeader) end() int { return h.size + h.length }

// parseHeader takes tags of up to two bytes, and lengths of up to 65,535.
func parseHeader(b []byte) (objectHeader, bool) {
	const longTag, longLength = 0x1F, 0x80
	lengthAt := 1
	if len(b) > 0 && b[0]&longTag == longTag {
		lengthAt = 2
	}
	if len(b) <= lengthAt {
		return objectHeader{}, false
	}
	header := objectHeader{tag: b[0], size: lengthAt + 1}
	if b[lengthAt] < longLength {
		header.length = int(b[lengthAt])
		return header, true
	}
	digits := int(b[lengthAt] - longLength)
	header.size += digits
	if digits < 1 || digits > 2 || len(b) < header.size {
		return objectHeader{}, false
	}
	header.length = bigEndian(b[lengthAt+1 : header.size])
	return header, true
}

// objectValue returns the value of b, if b is exactly one object with this tag.
func objectValue(b []byte, tag byte) ([]byte, bool) {
	header, ok := parseHeader(b)
	if !ok || header.tag != tag || header.end() != len(b) {
		return nil, false
	}
	return b[header.size:], true
}

// encodeObject builds a BER-TLV object whose tag has one byte.
func encodeObject(tag byte, value []byte) []byte {
	const longLength = 0x80
	object := []byte{tag}
	length := shortestBigEndian(len(value))
	if len(value) >= longLength {
		object = append(object, longLength|byte(len(length)))
	}
	object = append(object, length...)
	return append(object, value...)
}

// valueRoom returns the longest value that such an object of size bytes holds.
func valueRoom(size int) int {
	switch {
	case size-4 > 0xFF:
		return size - 4
	case size-3 > 0x7F:
		return min(size-3, 0xFF)
	}
	return min(size-2, 0x7F)
}

func bigEndian(b []byte) int {
	n := 0
	for _, digit := range b {
		n = n<<8 | int(digit)
	}
	return n
}

func shortestBigEndian(n int) []byte {
	b := make([]byte, max(1, (bits.Len(uint(n))+7)/8))
	for i := range b {
		b[len(b)-1-i] = byte(n >> (8 * i))
	}
	return b
}
