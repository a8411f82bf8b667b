package f2

import "encoding/binary"

// statusWord is the firmware's own verdict on a storage card's command. It
// comes in a positive reply.
type statusWord uint16

const (
	swDone       statusWord = 0x9000
	swFailed     statusWord = 0x6F00
	swWrongCode  statusWord = 0x6F01
	swLocked     statusWord = 0x6F02
	swBadAddress statusWord = 0x6B00
	swBadLength  statusWord = 0x6700
)

func (sw statusWord) after(data []byte) reply {
	if sw != swDone {
		data = nil
	}
	return success(binary.BigEndian.AppendUint16(data, uint16(sw))...)
}

func doneIf(ok bool) statusWord {
	if ok {
		return swDone
	}
	return swFailed
}
