package crt310

import (
	"fmt"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
)

// meaning is what an error code tells a user.
type meaning struct {
	reason  drivers.Reason
	message string
}

// abnormalities has the codes of an abnormal reply (7.2.2).
var abnormalities = map[byte]meaning{
	0x00: {drivers.ErrUnsupported, "the reader does not know the command: it may be older than V3.0"},
	0x01: {drivers.ErrBadRequest, "the reader refused the command's parameters: check the address and length"},
	0x02: {drivers.ErrUnsupported, "this unit was built without the hardware for that"},
	0x04: {drivers.ErrBadRequest, "the reader refused the command's data: check its length and format"},
	0x05: {drivers.ErrPower, "the reader's supply is out of range: it needs 12 V"},
	0x06: {drivers.ErrOddCard, "a card of the wrong length is inside: push it out with the clear verb"},
	0x07: {drivers.ErrPower, "the reader is on its backup supply: restore its main one"},
}

func abnormal(code byte) *drivers.Fault {
	m, known := abnormalities[code]
	if !known {
		m = meaning{drivers.ErrReader, "the reader reported an error that its manual does not list: ask its maker"}
	}
	return &drivers.Fault{Reason: m.reason, Code: fmt.Sprintf("%02X", code), Message: m.message}
}

// outcome reads the status letter at data[at], which most replies have, and
// returns what follows it. What N means depends on the command: that is failed.
func outcome(data []byte, at int, failed error) ([]byte, error) {
	if len(data) <= at {
		return nil, linkfault.Malformed("reply")
	}
	switch data[at] {
	case 'Y':
		return data[at+1:], nil
	case 'N':
		return nil, failed
	case 'E':
		return nil, &drivers.Fault{Reason: drivers.ErrNoCard, Code: "E", Message: "there is no card in the reader"}
	case 'W':
		return nil, &drivers.Fault{Reason: drivers.ErrWrongPosition, Code: "W", Message: "the card is not where the reader can do that: ask for the status"}
	}
	return nil, linkfault.Malformed("status letter")
}

// failure returns a meaning for the letter N.
func failure(reason drivers.Reason, message string) error {
	return &drivers.Fault{Reason: reason, Code: "N", Message: message}
}

var (
	errMute    = failure(drivers.ErrMute, "the card does not answer: check which way up it is, and its contacts")
	errSetting = failure(drivers.ErrHardware, "the reader could not take the setting: reset it and try again")
)
