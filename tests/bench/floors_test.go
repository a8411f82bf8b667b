package bench

import (
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// This file has the least that each job can cost. It is worked out from the
// manuals' frames, and never from what the handler sends.

// No manual gives these times, so they are guesses.
const (
	motorTime      = 300 * time.Millisecond
	initialiseTime = 200 * time.Millisecond
)

// floor is the fewest bytes and moves that do a job.
type floor struct{ bytes, moves int }

func (f floor) at(baud int) time.Duration {
	return wireTime(f.bytes, baud) + time.Duration(f.moves)*motorTime
}

// The bytes of a command's frame, and of its whole exchange, without any data.
const (
	f2Command  = 9
	f2Exchange = f2Command + 1 + 12 + 1 // with ACK, the reply and ACK

	crt310Command  = 7 + 1 + 1 // with ACK and ENQ, since it runs only then
	crt310Exchange = crt310Command + 7

	cr08Exchange = 6 + 7
)

// The sizes of some fields.
const (
	statusWord = 2
	shortUID   = 4
	blockSize  = 16
	letter     = 1 // with which a CRT-310 says yes or no
	length     = 2 // of an ATR, on a CRT-310
)

// issueFloor follows the CRT-591's manual, and ends when the card reaches the gate.
func issueFloor() floor {
	const (
		header       = 5 // a Mifare command has the form of an APDU (3.6.4)
		dispense     = f2Exchange
		activate     = f2Exchange + len("AB") + len("M") + 2 + 1 + shortUID + 1 // ATQA, length, UID and SAK (3.6.1)
		authenticate = f2Exchange + header + 6 + statusWord
		write        = f2Exchange + header + blockSize + statusWord
		read         = f2Exchange + header + blockSize + statusWord
		present      = f2Command
	)
	return floor{bytes: dispense + activate + authenticate + write + read + present, moves: 2}
}

// stripeAndChipFloor follows the CRT-310's manual, from the card's insertion
// until it is back at the gate. The reader draws it in to the factory's stop
// position, which is short of the contacts (8.2.2).
func stripeAndChipFloor(kind string) floor {
	const (
		status     = crt310Exchange + 3 // without one, the host cannot know of the card (8.3.1)
		toContacts = crt310Exchange + letter
		eject      = crt310Command
	)
	tracks := crt310Exchange + 2 + 2 // the mode and the choice of tracks, both ways (9.10)
	for _, track := range card.MustParse(kind).Tracks {
		tracks += 1 + letter + len(track)
	}
	reset := crt310Exchange + letter + length + atrSize(kind) // which also gives power (9.3.1)
	apdu := place{model: sim.CRT310}.echoMinimum(medium)
	return floor{bytes: status + tracks + toContacts + reset + apdu + eject, moves: 3}
}

// atrSize is that of a kind of card with contacts.
func atrSize(kind string) int {
	atr, err := card.MustParse(kind).Contact.(*card.CPU).PowerOn(card.Volts5)
	if err != nil {
		panic(err)
	}
	return len(atr)
}

// longAPDUFloor is the bytes of the fewest short APDUs that carry this much data
// in a chain, and fetch this much by GET RESPONSE (ISO 7816-4, 5.3).
func longAPDUFloor(p place, data, answer int) int {
	const header, le, mostData = 5, 1, 255
	mostAnswer := 256
	if p.model == sim.CRT310 {
		mostAnswer = 255 // 9.3.3
	}
	apdus := pieces(data, mostData)
	total := data + answer
	if answer > 0 {
		apdus += pieces(answer, mostAnswer) - 1
		total += le
	}
	return total + apdus*p.minimum(header, statusWord)
}

func pieces(size, most int) int { return (size + most - 1) / most }

// firstCardFloor is from power-on until a CPU card that was left inside is
// active. The host must initialise the reader, send the card to its reading
// position, and activate it. Moves take no time here.
func firstCardFloor(p place, baud int) time.Duration {
	const (
		name  = len("CRT-591-M001")                 // every model's is about as long
		typeA = len("A") + 2 + 1 + shortUID + 1 + 5 // as for Mifare, and a brief ATS
	)
	var bytes int
	switch p.model {
	case sim.CRT310:
		bytes = 3*crt310Exchange + name + letter + letter + length + atrSize(p.kind)
	case sim.CRT591:
		bytes = 3*f2Exchange + name + 2 + atrSize(p.kind) // with a byte for the voltage, and one for the protocol
	case sim.CRT711:
		bytes = 3*f2Exchange + name + len("AB") + typeA
	default:
		// A CR08 has no initialise, and one poll brings the card's number in hex.
		return wireTime(cr08Exchange+2*shortUID, baud)
	}
	return initialiseTime + wireTime(bytes, baud)
}
