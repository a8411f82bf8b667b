package mapper

import (
	"bytes"
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
)

// A DESFire has frames of its own: a command code and its data, answered by a
// status byte and data. The readers want APDUs, so such a frame travels in the
// wrapping that the card also knows. As on ACS readers, a session's first
// command decides whether the session is native.

// openingCodes are the native commands that make sense first in a session.
var openingCodes = []byte{
	0x0A, 0x1A, 0xAA, 0x71, // the authentications
	0x60, 0x6E, 0x3C, // version, free memory, signature
	0x6A, 0x6D, 0x5A, 0xCA, 0xDA, // list, name, select, create and delete applications
	0x45, 0x64, // key settings and key version
	0x6F, 0x61, 0xF5, 0xBD, // list, describe and read files
	0x51, 0xFC, // the UID and formatting
}

// desfire is what is known of a session's framing.
type desfire struct {
	certain bool // the card is a DESFire
	open    bool // it may be one, and no command has decided the framing yet
	native  bool
}

func newDESFire(info drivers.CardInfo) desfire {
	if info.Interface != drivers.Contactless || info.TypeB {
		return desfire{}
	}
	ats, _ := apdu.ParseATS(info.ATS)
	hasItsATS := bytes.Equal(ats.Historical, []byte{0x80})
	hasItsATQA := len(info.ATQA) == 2 && info.ATQA[0] == 0x03 // NXP AN10833
	certain := hasItsATS || hasItsATQA
	return desfire{certain: certain, open: certain || len(info.ATS) == 0}
}

// isNative reports whether a command is a native frame, and lets the session's
// first command decide that for all the others.
func (d *desfire) isNative(command []byte) bool {
	if d.open && len(command) > 0 {
		// As a class byte, a code below 80 names a logical channel, and none is
		// open yet. A higher one could be another card's proprietary class.
		_, err := apdu.ParseCommand(command)
		cannotBeAPDU := command[0] < proprietaryBit || err != nil
		d.native = slices.Contains(openingCodes, command[0]) && (d.certain || cannotBeAPDU)
		d.open = false
	}
	return d.native
}

func (c *cpu) sendNative(frame []byte) ([]byte, error) {
	const wrappingClass, wrappedStatus = 0x90, 0x91
	if len(frame) == 0 || len(frame) > 1+apdu.MaxData {
		return nil, apdu.WrongLength.Err()
	}
	response, err := c.exchange(apdu.Command{Class: wrappingClass, Instruction: frame[0], Data: frame[1:], Expected: apdu.MaxExpected})
	if err != nil || response.Status>>8 != wrappedStatus {
		return encode(response, err)
	}
	answer := append([]byte{byte(response.Status)}, response.Data...)
	if len(answer) == 1 {
		return apdu.OK.Append(answer), nil // PC/SC wants two bytes, and ACS adds these
	}
	return answer, nil
}
