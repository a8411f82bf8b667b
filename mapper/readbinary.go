package mapper

import (
	"fmt"

	"github.com/ifd-crt/ifd-crt/apdu"
)

// READ BINARY has two forms (ISO 7816-4, 11.2.2). The even instruction has its
// offset in P1 and P2. The odd one has it in a data object, and wraps what it
// reads in another.
const (
	lastEvenOffset = 0x7FFF
	shortFileBit   = 0x80 // in the even form's P1, which then names a file
	offsetTag      = 0x54
	contentTag     = 0x53
)

// wrongP1P2 is what some cards say to an offset at the end of the file.
const wrongP1P2 apdu.Status = 0x6A86

// isPlainRead reports whether a command is a READ BINARY whose rest can be had
// by asking again at a later offset.
func isPlainRead(command apdu.Command) bool {
	_, ok := readOffset(command)
	return ok && class(command.Class).isPlain()
}

func readOffset(command apdu.Command) (int, bool) {
	const maxOffsetSize = 3
	switch {
	case command.Instruction == isoReadBinaryOdd:
		offset, ok := objectValue(command.Data, offsetTag)
		return bigEndian(offset), ok && len(offset) <= maxOffsetSize
	case command.Instruction != isoReadBinary, len(command.Data) > 0:
		return 0, false
	case command.P1&shortFileBit != 0 && command.Class != classGSM:
		return int(command.P2), true
	}
	return command.Address(), true
}

// fileReader reads on through a transparent file, for one request.
type fileReader struct {
	cpu     *cpu
	request request
	odd     bool
	start   int // the request's offset
	wanted  int // bytes of the file
	longest int // the most that the card has given for one piece
	content []byte
}

// readBinary returns all that was asked for, or all up to the end of the file.
// It cannot stop sooner, since fewer bytes would look like that end.
func (c *cpu) readBinary(r request) (apdu.Response, error) {
	f := fileReader{cpu: c, request: r, odd: r.Instruction == isoReadBinaryOdd, wanted: r.Expected}
	f.start, _ = readOffset(r.Command)
	if f.odd {
		f.wanted = valueRoom(r.Expected)
	}

	first, err := c.askAndGather(r)
	if err != nil || len(first.Data) == 0 || len(first.Data) >= r.Expected || isAbort(first.Status) {
		return first, err
	}
	filled := len(first.Data) >= c.maxAnswer
	content, isContent := first.Data, true
	if f.odd {
		content, isContent = objectValue(first.Data, contentTag)
	}
	switch {
	case !isContent && filled:
		return c.refuse(r.Command, "the file's content is not in a data object 53, so it cannot be read in pieces")
	case !isContent:
		return first, nil
	}
	f.content = content
	f.longest = len(content)
	if first.Status != apdu.OK || r.wasShort && !filled {
		return f.answer(first.Status), nil
	}
	return f.readOn(filled)
}

func (c *cpu) askAndGather(r request) (apdu.Response, error) {
	response, err := c.ask(r)
	if err != nil || r.wasShort && len(response.Data) == 0 && c.announced <= c.maxAnswer {
		return response, err
	}
	return c.gather(r.Command, response)
}

// readOn fetches the pieces after the first. A piece that was not filled proves
// no end, since some cards give only what their own buffer holds.
func (f *fileReader) readOn(filled bool) (apdu.Response, error) {
	for len(f.content) < f.wanted {
		piece, overlap := f.nextPiece()
		response, err := f.cpu.askAndGather(piece)
		if err != nil {
			return apdu.Response{}, err
		}
		content, isContent := response.Data, true
		if piece.Instruction == isoReadBinaryOdd && len(content) > 0 {
			content, isContent = objectValue(content, contentTag)
		}
		f.longest = max(f.longest, len(content))
		content = content[min(overlap, len(content)):]

		status := response.Status
		switch {
		case !filled && (isPastEnd(piece, status) || status == apdu.WrongLength || status == apdu.ExactLength):
			return f.answer(apdu.OK), nil // the card's own word for its last piece
		case !isContent, isAbort(status) && piece.Instruction != f.request.Instruction && status != apdu.WrongParameters:
			return f.cpu.refuse(f.request.Command, fmt.Sprintf("the card does not let the file be read from offset %X", f.start+len(f.content)))
		case isPastEnd(piece, status), status == apdu.OK && len(content) == 0:
			return f.answer(apdu.EndReached), nil
		case isAbort(status):
			return apdu.Response{Status: status}, nil
		}
		f.content = append(f.content, content...)
		if status != apdu.OK {
			return f.answer(status), nil
		}
		filled = len(response.Data) >= min(piece.Expected, f.cpu.maxAnswer)
	}
	return f.answer(apdu.OK), nil
}

// nextPiece returns the command that reads on, and how many of the bytes that
// it gets are known already. The first piece has made its file the current one.
func (f *fileReader) nextPiece() (piece request, overlap int) {
	offset := f.start + len(f.content)
	missing := f.wanted - len(f.content)
	piece.Class = f.request.Class

	// Not every card has the odd form, so the even one is used as far as it
	// reaches. A piece with nothing new then shows the end of the file, but only
	// if the card is known to give more than the overlap at once.
	evenOffset := min(offset, lastEvenOffset)
	if piece.Class == classGSM {
		evenOffset = min(offset, 0xFFFF) // it has no short file identifiers
	}
	overlap = offset - evenOffset
	if !f.odd && overlap < min(f.longest, f.cpu.maxAnswer) {
		piece.Instruction = isoReadBinary
		piece.P1, piece.P2 = byte(evenOffset>>8), byte(evenOffset)
		piece.Expected = overlap + missing
		return piece, overlap
	}

	piece.Instruction = isoReadBinaryOdd
	if f.odd {
		piece.P1, piece.P2 = f.request.P1, f.request.P2
	}
	piece.Data = encodeObject(offsetTag, shortestBigEndian(offset))
	piece.Expected = len(encodeObject(contentTag, make([]byte, missing)))
	return piece, 0
}

// isPastEnd reports whether a refusal says that the file has no byte at the
// piece's offset.
func isPastEnd(piece request, status apdu.Status) bool {
	return status == apdu.WrongParameters || status == wrongP1P2 || status == apdu.WrongLength && piece.Expected == 1
}

// answer puts the content in the form that the program asked for. To an Le of
// zeros, the end of the file is no cause for a warning.
func (f *fileReader) answer(status apdu.Status) apdu.Response {
	if status == apdu.EndReached && f.request.takesAll {
		status = apdu.OK
	}
	data := f.content[:min(len(f.content), f.wanted)]
	if f.odd {
		data = encodeObject(contentTag, data)
	}
	return apdu.Response{Data: data, Status: status}
}
