package ifd

import (
	"bytes"
	"encoding/binary"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

// SCardControl codes, with the values that libccid and acsccid give them.
const (
	codeFeatures   = 0x42000D48
	codeProperties = 0x42330012
	codeEscape     = 0x42000001
	codeACSEscape  = 0x42000DAC
)

// Tags of PC/SC Part 10.
const (
	featureProperties = 0x12
	featureEscape     = 0x13

	propertyFirmware    = 0x08
	propertyMaxAPDUData = 0x0A
)

// Control answers SCardControl. It needs no card, and any slot of a reader
// gives the same answer.
func (s *Slot) Control(code uint32, request []byte) (reply []byte, err error) {
	u := s.unit
	switch code {
	case control.Code:
		return u.runVerb(request), nil
	case codeFeatures:
		reply = binary.BigEndian.AppendUint32([]byte{featureProperties, 4}, codeProperties)
		return binary.BigEndian.AppendUint32(append(reply, featureEscape, 4), codeEscape), nil
	case codeProperties:
		firmware := u.firmware()
		firmware = firmware[:min(len(firmware), 0xFF)]
		reply = append([]byte{propertyFirmware, byte(len(firmware))}, firmware...)
		return append(reply, propertyMaxAPDUData, 4, 0, 0, 0, 0), nil // 0 is short APDUs only
	case codeEscape, codeACSEscape:
		err = u.use(func() error {
			answer, err := u.card().mapper.Escape(request)
			reply = bytes.Clone(answer)
			return err
		})
		return reply, err
	}
	return nil, drivers.ErrUnsupported.With("unknown control code %#x", code)
}
