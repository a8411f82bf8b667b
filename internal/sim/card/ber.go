package card

import (
	"encoding/binary"
	"slices"
)

// tlv encodes a BER-TLV object whose value is the parts, joined.
func tlv(tag uint16, parts ...[]byte) []byte {
	head := binary.BigEndian.AppendUint16(nil, tag)
	if tag <= 0xFF {
		head = head[1:]
	}
	value := slices.Concat(parts...)
	switch {
	case len(value) > 0xFF:
		head = append(head, 0x82, byte(len(value)>>8))
	case len(value) > 0x7F:
		head = append(head, 0x81)
	}
	return slices.Concat(head, []byte{byte(len(value))}, value)
}

// cutHeader takes a tag of one or two bytes and a length off the front of data.
func cutHeader(data []byte) (tag uint16, length int, rest []byte, ok bool) {
	if len(data) < 2 {
		return 0, 0, nil, false
	}
	tag = uint16(data[0])
	data = data[1:]
	if tag&0x1F == 0x1F {
		tag = tag<<8 | uint16(data[0])
		data = data[1:]
	}
	switch {
	case len(data) >= 1 && data[0] < 0x80:
		return tag, int(data[0]), data[1:], true
	case len(data) >= 2 && data[0] == 0x81:
		return tag, int(data[1]), data[2:], true
	case len(data) >= 3 && data[0] == 0x82:
		return tag, int(binary.BigEndian.Uint16(data[1:])), data[3:], true
	}
	return 0, 0, nil, false
}

// parseObjects returns the values of a row of BER-TLV objects by their tags,
// or nil if the row is malformed. A value that is there is never nil.
func parseObjects(data []byte) map[uint16][]byte {
	objects := map[uint16][]byte{}
	for len(data) > 0 {
		tag, length, rest, ok := cutHeader(data)
		if !ok || length > len(rest) {
			return nil
		}
		objects[tag] = rest[:length]
		data = rest[length:]
	}
	return objects
}
