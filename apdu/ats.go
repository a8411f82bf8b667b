package apdu

import (
	"errors"
	"math/bits"
)

// ErrNotATS means that some bytes are no answer to select in any reading.
var ErrNotATS = errors.New("the ATS is shorter or longer than its format allows")

// ATS is a Type A card's answer to select (ISO 14443-4, 5.2).
type ATS struct {
	Bytes      []byte // as the card sent it, from the length byte on
	Historical []byte
}

// ParseATS reads an ATS as readers report it: with or without its length
// byte, and with or without a trailing protocol parameter.
//
// The length byte settles the matter. Without it, the last byte is taken for
// the parameter if it could be one (ISO 14443-4, 5.3.3: 00 to 0F), unless the
// format byte or the structure of the historical bytes needs it.
func ParseATS(b []byte) (ATS, error) {
	const maxLength, maxParameter = 254, 0x0F
	if len(b) == 0 {
		return ATS{}, ErrNotATS
	}
	length := int(b[0])
	if length > 0 && (length == len(b) || length == len(b)-1) {
		if ats, ok := splitATS(b[:length]); ok {
			return ats, nil
		}
	}

	ats, ok := splitATS(withLengthByte(b))
	if !ok || len(b) >= maxLength {
		return ATS{}, ErrNotATS
	}
	last := len(b) - 1
	endsInParameter := len(ats.Historical) > 0 && b[last] <= maxParameter && !wellFormed(ats.Historical)
	if endsInParameter {
		ats, _ = splitATS(withLengthByte(b[:last])) // it loses only a historical byte
	}
	return ats, nil
}

func withLengthByte(b []byte) []byte { return append([]byte{byte(len(b) + 1)}, b...) }

// splitATS takes exactly one ATS, with its length byte.
func splitATS(b []byte) (ATS, bool) {
	if len(b) == 1 {
		return ATS{Bytes: b}, true
	}
	const interfaceByteFlags = 0x70 // in the format byte, which follows the length
	start := 2 + bits.OnesCount8(b[1]&interfaceByteFlags)
	if start > len(b) {
		return ATS{}, false
	}
	return ATS{Bytes: b, Historical: b[start:]}, true
}

// wellFormed reports whether historical bytes are whole COMPACT-TLV objects
// (ISO 7816-4, 12.1.1).
func wellFormed(historical []byte) bool {
	const endsInStatus, onlyObjects, statusLength = 0x00, 0x80, 3
	objects := historical[1:]
	switch {
	case historical[0] == endsInStatus && len(objects) >= statusLength:
		objects = objects[:len(objects)-statusLength]
	case historical[0] != onlyObjects:
		return false
	}
	for len(objects) > 0 {
		tag := objects[0] >> 4
		size := 1 + int(objects[0]&0x0F)
		if tag == 0 || size > len(objects) {
			return false
		}
		objects = objects[size:]
	}
	return true
}
