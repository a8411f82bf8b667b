package mapper

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
)

// The values of the extended option other than auto.
const (
	extendedChain = "chain"
	extendedOff   = "off"
)

// maxExtended is what an extended Le of 0000 asks for.
const maxExtended = 65536

// parseExtended accepts the three extended cases of ISO 7816-3, 12.1.3. It also
// takes an Lc of 0000 before an Le, which FIDO U2F programs send.
func parseExtended(b []byte) (apdu.Command, bool) {
	const lengthSize = 2
	if len(b) < apdu.HeaderLength+1+lengthSize || b[apdu.HeaderLength] != 0 {
		return apdu.Command{}, false
	}
	command := apdu.Command{Class: b[0], Instruction: b[1], P1: b[2], P2: b[3]}
	body := b[apdu.HeaderLength+1:]
	if len(body) > lengthSize {
		end := lengthSize + int(binary.BigEndian.Uint16(body))
		if len(body) != end && len(body) != end+lengthSize {
			return apdu.Command{}, false
		}
		command.Data = body[lengthSize:end]
		body = body[end:]
	}
	if len(body) == lengthSize {
		command.Expected = cmp.Or(int(binary.BigEndian.Uint16(body)), maxExtended)
	}
	return command, true
}

// sendExtended carries an extended command, whose bytes are whole.
func (c *cpu) sendExtended(command apdu.Command, whole []byte) (apdu.Response, error) {
	isChallenge := class(command.Class).isPlain() && command.Instruction == isoGetChallenge
	obstacle := c.chainingObstacle(class(command.Class))
	switch {
	case isChallenge && command.Expected > apdu.MaxExpected && command.Expected != maxExtended:
		return c.refuse(command, "a challenge of more than 256 bytes cannot be fetched in pieces")
	case len(command.Data) <= apdu.MaxData:
		return c.sendLastPiece(command)
	case obstacle == "":
		return c.chain(command)
	case c.t0:
		return c.envelop(command, whole)
	}
	return c.refuse(command, "its data needs several short APDUs, but "+obstacle)
}

// chainingObstacle says why a command of this class may not be chained, or
// returns "" if it may.
func (c *cpu) chainingObstacle(cla class) string {
	switch {
	case !cla.hasLayout(), !cla.isInterindustry() && cla.isChained():
		return "its class byte has no bit to spare for chaining"
	case c.extended == extendedChain:
		return ""
	case !c.chains:
		return "the card does not announce command chaining; if it can chain, set extended=chain"
	case cla.isSecured():
		// ISO 7816-4 protects each command of a chain by itself, which only the
		// program can do. PIV cards take one protected command in pieces.
		return "it is under secure messaging; if the card takes such a command in pieces, set extended=chain"
	}
	return ""
}

// chain follows ISO 7816-4, 5.3.3. The last piece keeps the command's own class,
// so a chain that the program has begun stays open.
func (c *cpu) chain(command apdu.Command) (apdu.Response, error) {
	piece := command
	piece.Class |= chainingBit
	piece.Expected = 0
	for len(command.Data) > apdu.MaxData {
		piece.Data = command.Data[:apdu.MaxData]
		command.Data = command.Data[apdu.MaxData:]
		status, err := c.sendEarlyPiece(piece)
		if err != nil || status != apdu.OK {
			return apdu.Response{Status: status}, err
		}
	}
	return c.sendLastPiece(command)
}

// sendEarlyPiece sends a piece that the card should store, or else refuse.
func (c *cpu) sendEarlyPiece(piece apdu.Command) (apdu.Status, error) {
	response, err := c.exchange(piece)
	switch {
	case err != nil:
		return 0, err
	case isAbort(response.Status):
		c.log("the card refused piece %d of a long APDU with %v", c.piecesAnswered, response.Status)
	case response.Status != apdu.OK, len(response.Data) > 0:
		return 0, drivers.ErrOutcomeUnknown.With("the card took a piece of a long APDU for a whole command, and answered %v", response.Status)
	}
	if countIn(response.Status, apdu.ExactLength) > 0 {
		return apdu.WrongLength, nil // the length of a piece would mislead the program
	}
	return response.Status, nil
}

// sendLastPiece sends a command whose data fits the short form.
func (c *cpu) sendLastPiece(command apdu.Command) (apdu.Response, error) {
	if command.Expected > 0 {
		return c.run(request{Command: command, takesAll: command.Expected == maxExtended})
	}
	return c.sendWithoutLe(command)
}

// sendWithoutLe sends what is left of an extended command that has no Le. A card
// that answers it with data all the same would have given an ordinary reader the
// whole answer at once, and programs such as python-fido2 count on that.
func (c *cpu) sendWithoutLe(command apdu.Command) (apdu.Response, error) {
	wantingAll := command
	wantingAll.Expected = maxExtended
	if c.answersWithoutLe(command) {
		return c.run(request{Command: wantingAll, takesAll: true, hadNoLe: true})
	}
	response, err := c.exchange(command)
	if err != nil || len(response.Data) == 0 {
		return response, err
	}
	return c.gather(wantingAll, response)
}

// envelop sends the bytes of a command as the data of ENVELOPE commands, and
// ends with an empty one (ISO 7816-3, 12.2.7 and 12.2.8).
func (c *cpu) envelop(command apdu.Command, whole []byte) (apdu.Response, error) {
	envelope := apdu.Command{Class: class(command.Class).transport(), Instruction: isoEnvelope}
	segments := slices.Collect(slices.Chunk(whole, apdu.MaxData))
	last := len(segments) - 1
	for i, segment := range segments[:last] {
		envelope.Data = segment
		status, err := c.sendEarlyPiece(envelope)
		if err == nil && status != apdu.OK && i == 0 {
			return c.refuse(command, "its data needs several short APDUs, but the card does not take ENVELOPE; if it can chain, set extended=chain")
		}
		if err != nil || status != apdu.OK {
			return apdu.Response{Status: status}, err
		}
	}

	// A card that counts the bytes answers at once, without the empty ENVELOPE.
	envelope.Data = segments[last]
	response, err := c.exchange(envelope)
	if err == nil && response.Status == apdu.OK && len(response.Data) == 0 {
		envelope.Data = nil
		response, err = c.exchange(envelope)
	}
	if err != nil {
		return apdu.Response{}, err
	}
	return c.gather(command, response)
}

// announcesChaining reads the third byte of the card capabilities, among the
// historical bytes (ISO 7816-4, 12.1.1.9).
func announcesChaining(info drivers.CardInfo) bool {
	const capabilitiesTag, chainingFlag = 0x7, 0x80
	atr, _ := apdu.ParseATR(info.ATR) // what could be read is enough
	historical := atr.Historical
	if info.Interface == drivers.Contactless {
		ats, _ := apdu.ParseATS(info.ATS)
		historical = ats.Historical
	}
	capabilities := compactObject(historical, capabilitiesTag)
	return len(capabilities) >= 3 && capabilities[2]&chainingFlag != 0
}
