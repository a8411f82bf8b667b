// Package apdu reads and builds what ISO 7816 and ISO 14443 cards exchange:
// short command APDUs, responses, status words, ATRs and ATSs.
//
// Parsed values share memory with their input.
package apdu

import "errors"

// Limits of the short form (ISO 7816-3, 12.1.3).
const (
	HeaderLength = 4
	MaxData      = 255
	MaxExpected  = 256
	MaxCommand   = HeaderLength + 1 + MaxData + 1
	MaxResponse  = MaxExpected + 2
)

// Why some bytes are not a short APDU.
var (
	ErrTruncated = errors.New("the APDU is shorter than its header or status word")
	ErrExtended  = errors.New("the APDU is too long for the short form")
	ErrLength    = errors.New("the APDU's Lc does not match its data")
)

// Command is a short command APDU.
type Command struct {
	Class, Instruction, P1, P2 byte

	Data []byte
	// Expected is the number of bytes asked for: 0 without an Le, and 256
	// for an Le of 00.
	Expected int
}

// CheckShort reports whether a reader limited to short APDUs can carry b.
// Whether Lc is right is left to the card, since some define commands that
// break the rule.
func CheckShort(b []byte) error {
	switch {
	case len(b) < HeaderLength:
		return ErrTruncated
	case len(b) > MaxCommand:
		return ErrExtended
	case len(b) >= HeaderLength+3 && b[HeaderLength] == 0: // an extended length is 00 and two bytes
		return ErrExtended
	}
	return nil
}

// ParseCommand accepts the four short cases of ISO 7816-3, 12.1.3.
func ParseCommand(b []byte) (Command, error) {
	if err := CheckShort(b); err != nil {
		return Command{}, err
	}
	c := Command{Class: b[0], Instruction: b[1], P1: b[2], P2: b[3]}
	body := b[HeaderLength:]
	if len(body) > 1 {
		end := 1 + int(body[0])
		if body[0] == 0 || len(body) < end || len(body) > end+1 {
			return Command{}, ErrLength
		}
		c.Data = body[1:end]
		body = body[end:]
	}
	if len(body) == 1 {
		c.Expected = countOf(body[0])
	}
	return c, nil
}

// countOf reads a byte that counts from 1 to 256, as an Le does.
func countOf(b byte) int {
	if b == 0 {
		return MaxExpected
	}
	return int(b)
}

// Address returns P1 and P2 as one number.
func (c Command) Address() int { return int(c.P1)<<8 | int(c.P2) }

// Bytes encodes the command.
func (c Command) Bytes() ([]byte, error) {
	if len(c.Data) > MaxData || c.Expected > MaxExpected {
		return nil, ErrExtended
	}
	b := []byte{c.Class, c.Instruction, c.P1, c.P2}
	if len(c.Data) > 0 {
		b = append(b, byte(len(c.Data)))
		b = append(b, c.Data...)
	}
	if c.Expected > 0 {
		b = append(b, byte(c.Expected))
	}
	return b, nil
}
