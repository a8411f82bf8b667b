package mapper

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
)

// The instructions of ISO 7816-4 that the transport sends or looks into.
const (
	isoGetChallenge  = 0x84
	isoReadBinary    = 0xB0
	isoReadBinaryOdd = 0xB1
	isoGetResponse   = 0xC0
	isoEnvelope      = 0xC2
)

// cpu carries commands to a powered CPU card, through a reader that takes only
// short APDUs. A command passes through as it is wherever the reader can carry
// it and its answer. Any other goes in pieces.
type cpu struct {
	card      drivers.Transmitter
	log       func(format string, args ...any)
	extended  string // the option's value
	t0        bool
	chains    bool // the card announces command chaining
	maxAnswer int  // the most data bytes that the reader carries in one answer
	desfire   desfire

	// What the card's answers have shown so far.
	inChain    bool      // it is waiting for the next command of a chain
	announced  int       // the bytes that its last status word offered
	offersRest [256]bool // by instruction: it has said 61xx when an answer did not fit

	piecesAnswered int // of the present command
}

func newCPU(card drivers.Transmitter, info drivers.CardInfo, config Config) *cpu {
	return &cpu{
		card:      card,
		log:       config.Log,
		extended:  config.Extended,
		t0:        info.Interface == drivers.Contact && info.Protocol == 0,
		chains:    announcesChaining(info),
		maxAnswer: cmp.Or(info.MaxAnswer, apdu.MaxExpected),
		desfire:   newDESFire(info),
	}
}

// transmit returns the card's answer to a command in any form. Once a piece has
// reached the card, no failure may say that the command did not run.
func (c *cpu) transmit(command []byte) ([]byte, error) {
	c.piecesAnswered = 0
	answer, err := c.route(command)
	switch {
	case c.piecesAnswered == 0 && errors.Is(err, drivers.ErrBadRequest):
		return nil, apdu.WrongLength.Err()
	case err == nil, c.piecesAnswered == 0, errors.Is(err, drivers.ErrOutcomeUnknown):
		return answer, err
	}
	unknown := drivers.ErrOutcomeUnknown.With("a long APDU broke off after piece %d, so the card may have run it", c.piecesAnswered)
	return nil, fmt.Errorf("%w: %w", unknown, err)
}

func (c *cpu) route(command []byte) ([]byte, error) {
	if c.desfire.isNative(command) {
		return c.sendNative(command)
	}
	if apdu.CheckShort(command) == nil {
		return c.sendShort(command)
	}
	long, isExtended := parseExtended(command)
	if !isExtended || c.extended == extendedOff {
		return nil, apdu.WrongLength.Err()
	}
	return encode(c.sendExtended(long, command))
}

func (c *cpu) sendShort(command []byte) ([]byte, error) {
	r, atRisk := c.mayOverflow(command)
	if !atRisk {
		return c.send(command)
	}
	return encode(c.run(r))
}

// send is the one way to the card. The answer lies in the driver's buffer.
func (c *cpu) send(command []byte) ([]byte, error) {
	answer, err := c.card.Transmit(command)
	if err != nil {
		return nil, err
	}
	response, err := apdu.ParseResponse(answer)
	if err != nil {
		return nil, drivers.ErrOutcomeUnknown.With("the card's answer has no status word")
	}
	c.piecesAnswered++
	c.inChain = class(command[0]).isChained() && response.Status == apdu.OK
	c.announced = countIn(response.Status, apdu.MoreData)
	return answer, nil
}

// exchange sends one piece. Its answer stays valid while further ones are sent.
func (c *cpu) exchange(piece apdu.Command) (apdu.Response, error) {
	command, err := piece.Bytes()
	if err != nil {
		return apdu.Response{}, err
	}
	answer, err := c.send(command)
	if err != nil {
		return apdu.Response{}, err
	}
	return apdu.ParseResponse(bytes.Clone(answer))
}

// refuse answers 6700 to a command that has changed nothing, and logs why.
func (c *cpu) refuse(command apdu.Command, why string) (apdu.Response, error) {
	c.log("the APDU %02X %02X gets 6700: %s", command.Class, command.Instruction, why)
	return apdu.Response{Status: apdu.WrongLength}, nil
}

func encode(response apdu.Response, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return response.Status.Append(response.Data), nil
}

// countIn returns the 1 to 256 bytes that a status word of a family, 61xx or
// 6Cxx, speaks of. For any other status word it returns 0.
func countIn(status, family apdu.Status) int {
	if status&0xFF00 != family {
		return 0
	}
	return cmp.Or(int(status&0xFF), apdu.MaxExpected)
}

// isAbort reports whether the card gave a command up (ISO 7816-4, 5.6).
func isAbort(status apdu.Status) bool { return status >= 0x6400 && status <= 0x6FFF }
