package mapper

import (
	"fmt"
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
)

// request is a command whose data fits one short APDU, but whose answer may
// take several. Expected is all that the program wants, up to 65,536 bytes.
type request struct {
	apdu.Command
	takesAll bool // its Le is zeros, so an answer of any length satisfies it
	wasShort bool // the program sent a short APDU, and follows the card's hints itself
	hadNoLe  bool
}

// run sends a request and returns its whole answer.
func (c *cpu) run(r request) (apdu.Response, error) {
	if isPlainRead(r.Command) {
		return c.readBinary(r)
	}
	announced := c.announced
	response, err := c.ask(r)
	if err != nil {
		return apdu.Response{}, err
	}
	filled := len(response.Data) == c.maxAnswer && r.Expected > c.maxAnswer
	switch {
	case c.announced > 0 && filled:
		c.offersRest[r.Instruction] = true
	case filled && !c.isWhole(r, response, announced):
		return c.afterDoubtfulAnswer(r)
	case r.wasShort && c.announced <= c.maxAnswer:
		return response, nil // an ordinary reader would have got the same
	}
	return c.gather(r.Command, response)
}

// ask sends a request with an Le that the reader can carry. If the card turns
// that Le down, it has not run the command, and is asked once more as it wishes
// (ISO 7816-4, 5.6). That is not done where the refusal may have ended a chain
// or a secure session.
func (c *cpu) ask(r request) (apdu.Response, error) {
	mayRepeat := !c.inChain && !class(r.Class).isSecured()
	piece := r.Command
	piece.Expected = min(r.Expected, c.maxAnswer)
	response, err := c.exchange(piece)
	if err != nil {
		return apdu.Response{}, err
	}

	exact := countIn(response.Status, apdu.ExactLength)
	lowered := piece.Expected < min(r.Expected, apdu.MaxExpected)
	switch {
	case c.t0 && len(piece.Data) > 0:
		return offerAfterT0(response), nil
	case exact > r.Expected, exact == piece.Expected:
		return response, nil
	case exact > c.maxAnswer:
		return c.refuse(piece, fmt.Sprintf("the card will only give %d bytes at once, and the reader carries %d", exact, c.maxAnswer))
	case !mayRepeat, r.wasShort && c.t0:
		return response, nil
	case exact > 0:
		piece.Expected = exact
	case response.Status == apdu.WrongLength && r.hadNoLe:
		piece.Expected = 0
	case response.Status == apdu.WrongLength && lowered:
		piece.Expected = min(r.Expected, apdu.MaxExpected)
	default:
		return response, nil
	}
	return c.exchange(piece)
}

// offerAfterT0 turns 6Cxx into 61xx. On T=0 a command with data reaches the card
// without its Le (ISO 7816-3, 12.2.5). So what the card has turned down is the
// reader's own GET RESPONSE, and the command itself has run.
func offerAfterT0(response apdu.Response) apdu.Response {
	if countIn(response.Status, apdu.ExactLength) > 0 {
		response.Status = apdu.MoreData.With(byte(response.Status))
	}
	return response
}

// gather follows 61xx until the command's Le is satisfied. What the card offers
// beyond that is left for the program, with the status word that says so.
func (c *cpu) gather(command apdu.Command, response apdu.Response) (apdu.Response, error) {
	for len(response.Data) < command.Expected {
		offered := countIn(response.Status, apdu.MoreData)
		if offered == 0 {
			break
		}
		wanted := command.Expected - len(response.Data)
		next, err := c.getResponse(class(command.Class), min(offered, wanted))
		switch {
		case err != nil:
			return apdu.Response{}, err
		case countIn(next.Status, apdu.ExactLength) > 0:
			return response, nil // the card insists on more than the program wants
		case isAbort(next.Status):
			c.log("the card offered more of its answer to %02X %02X, and then refused it with %v", command.Class, command.Instruction, next.Status)
			return apdu.Response{Status: next.Status}, nil
		case len(next.Data) == c.maxAnswer && min(offered, wanted) > c.maxAnswer && c.announced == 0:
			return apdu.Response{}, c.cutAnswer(command)
		case len(next.Data) == 0 && c.announced > 0:
			return apdu.Response{}, drivers.ErrOutcomeUnknown.With("the card keeps offering an answer with %v, but gives none of it", next.Status)
		}
		response.Data = append(response.Data, next.Data...)
		response.Status = next.Status
	}
	return response, nil
}

// getResponse asks for up to count bytes. Most cards want the standard's class
// for that, and some the class of the command that they are answering.
func (c *cpu) getResponse(cla class, count int) (apdu.Response, error) {
	piece := apdu.Command{Class: cla.transport(), Instruction: isoGetResponse, Expected: min(count, c.maxAnswer)}
	response, err := c.exchange(piece)
	unknown := response.Status == apdu.UnknownClass || response.Status == apdu.UnknownInstruction
	if unknown && cla.hasLayout() && !cla.isInterindustry() {
		piece.Class |= proprietaryBit
		response, err = c.exchange(piece)
	}

	exact := countIn(response.Status, apdu.ExactLength)
	switch {
	case exact > c.maxAnswer:
		return apdu.Response{}, drivers.ErrOutcomeUnknown.With(
			"the card has run the command, but will only give %d bytes of its answer at once, and the reader carries %d", exact, c.maxAnswer)
	case exact > 0 && exact < piece.Expected:
		piece.Expected = exact
		return c.exchange(piece)
	}
	return response, err
}

// isWhole judges an answer that is exactly as long as was asked for, with no
// more on offer: some cards cut theirs to Le and say 9000 all the same.
// Announced is what the card had offered before the request.
func (c *cpu) isWhole(r request, response apdu.Response, announced int) bool {
	answer := response.Data
	switch {
	case response.Status == apdu.EndReached:
		return true
	case isGetResponse(r.Command):
		return announced <= len(answer)
	case c.maxAnswer == apdu.MaxExpected:
		// An Le of 00 is no cut, and 256 bytes is a usual length.
		return !announcesMore(r.Command, answer)
	case c.offersRest[r.Instruction]:
		return true
	case class(r.Class).isSecured():
		return endsInChecksum(answer)
	}
	header, isObject := parseHeader(answer)
	return isObject && header.end() == len(answer) && !givesRawBytes(r.Command)
}

// afterDoubtfulAnswer fails, unless the command only reads a record by its
// number. That changes nothing, so it can be sent as the program wrote it: a
// record of 255 bytes then comes whole, and a longer one is lost for all to see.
func (c *cpu) afterDoubtfulAnswer(r request) (apdu.Response, error) {
	const readRecord, modeBits, byNumber = 0xB2, 0x07, 0x04
	readsOneRecord := r.Instruction == readRecord && r.P2&modeBits == byNumber && class(r.Class).isPlain()
	if r.wasShort && readsOneRecord {
		return c.exchange(r.Command)
	}
	return apdu.Response{}, c.cutAnswer(r.Command)
}

func (c *cpu) cutAnswer(command apdu.Command) error {
	return drivers.ErrOutcomeUnknown.With(
		"the card has run the APDU %02X %02X, but its answer may have been cut: it gave the %d bytes that the reader carries at once, and offered no more",
		command.Class, command.Instruction, c.maxAnswer)
}

// announcesMore reports whether an answer begins a data object that is longer
// than the answer itself.
func announcesMore(command apdu.Command, answer []byte) bool {
	const constructedBit = 0x20
	wrappers := []byte{0x53, 0x81, 0x85, 0x87} // discretionary data, and those of secure messaging
	header, isObject := parseHeader(answer)
	isWrapper := header.tag&constructedBit != 0 || slices.Contains(wrappers, header.tag)
	return isObject && isWrapper && header.end() > len(answer) && !givesRawBytes(command)
}

// givesRawBytes reports whether a command's answer is as good as random, and so
// may look like a data object by chance.
func givesRawBytes(command apdu.Command) bool {
	const performSecurityOperation, internalAuthenticate = 0x2A, 0x88
	raw := []byte{performSecurityOperation, isoGetChallenge, internalAuthenticate}
	return !class(command.Class).isSecured() && slices.Contains(raw, command.Instruction)
}

// endsInChecksum reports whether an answer is whole data objects, the last of
// them the checksum of secure messaging (ISO 7816-4, 10.2.3).
func endsInChecksum(answer []byte) bool {
	const checksumTag = 0x8E
	for {
		header, isObject := parseHeader(answer)
		if !isObject || header.end() > len(answer) {
			return false
		}
		if header.end() == len(answer) {
			return header.tag == checksumTag
		}
		answer = answer[header.end():]
	}
}
