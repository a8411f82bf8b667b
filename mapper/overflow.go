package mapper

import (
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
)

// A reader that carries fewer than 256 bytes loses a longer answer, after the
// card has run the command. This file picks out the short commands that could
// get such an answer, so that less can be asked for.

// ctapMessage is the instruction that carries FIDO2 over NFC, in class 80.
const ctapMessage = 0x10

var (
	// On T=0 a fifth byte of 00 may be an Lc, and FF in its place would promise
	// data. For these instructions it is always an Le. READ RECORD is left out:
	// the card wants a record's exact length, so asking for less cannot help.
	alwaysHaveLe = []byte{isoReadBinary, 0xCA /* GET DATA */}

	// These have no answer but their status word, whatever their Le says.
	neverAnswer = []byte{
		0x20, 0x21, // VERIFY
		0x22,       // MANAGE SECURITY ENVIRONMENT
		0x24,       // CHANGE REFERENCE DATA
		0x2C,       // RESET RETRY COUNTER
		0xD6, 0xD7, // UPDATE BINARY
		0xDA, 0xDB, // PUT DATA
		0xDC, // UPDATE RECORD
	}

	// EMV prescribes an Le of 00 for these, in class 80.
	emvTransaction = []byte{0xA8 /* GET PROCESSING OPTIONS */, 0xAE /* GENERATE AC */}
)

// mayOverflow reports whether the answer to a short command could be longer
// than the reader carries.
func (c *cpu) mayOverflow(short []byte) (request, bool) {
	if c.maxAnswer >= apdu.MaxExpected {
		return request{}, false
	}
	command, err := apdu.ParseCommand(short)
	switch {
	case err != nil:
		return request{}, false
	case command.Expected == 0:
		return requestWithoutLe(command), c.answersWithoutLe(command)
	case command.Expected <= c.maxAnswer:
		return request{}, false
	}
	r := request{Command: command, wasShort: true, takesAll: command.Expected == apdu.MaxExpected}
	return r, c.mayAskForLess(command)
}

func (c *cpu) mayAskForLess(command apdu.Command) bool {
	const classEMV = 0x80
	cla, instruction := class(command.Class), command.Instruction
	switch {
	case isGetResponse(command), isPlainRead(command):
		return true
	case c.extended == extendedOff:
		return false
	case c.t0:
		return len(command.Data) == 0 && (cla.hasLayout() || cla == classGSM) && slices.Contains(alwaysHaveLe, instruction)
	case cla.isInterindustry():
		return !slices.Contains(neverAnswer, instruction)
	case cla == classEMV && slices.Contains(emvTransaction, instruction):
		return false
	}
	// A proprietary command that brings the most data that it can, such as a
	// cipher's or an echo's, is likely to get exactly as much back. That fits,
	// but could not be told from a cut answer if no more had been asked for.
	return len(command.Data) != c.maxAnswer || c.inChain || instruction == ctapMessage
}

// answersWithoutLe recognises the commands that always return data, and which
// programs such as yubico-piv-tool and piv-go send with no Le. On T=0 the card
// says 61xx first, so nothing can be lost.
func (c *cpu) answersWithoutLe(command apdu.Command) bool {
	const pivKeyTemplate, classFIDO, takesKeepAlives = 0xAC, 0x80, 0x80
	if c.maxAnswer >= apdu.MaxExpected || c.t0 || c.extended == extendedOff {
		return false
	}
	if command.Class == classFIDO && command.Instruction == ctapMessage {
		return command.P1 == takesKeepAlives // with a P1 of 00 it may be a SIM's TERMINAL PROFILE
	}
	if !class(command.Class).isPlain() {
		return false
	}
	switch command.Instruction {
	case isoGetResponse,
		0xCA, 0xCB, // GET DATA
		0x87, 0x88, // GENERAL and INTERNAL AUTHENTICATE
		0xF7, 0xF9: // Yubico's GET METADATA and ATTEST
		return true
	case 0x2A: // PERFORM SECURITY OPERATION, whose P1 is the tag of its output
		const plainValue, cryptogram, signature = 0x80, 0x86, 0x9E
		return command.P1 == plainValue || command.P1 == cryptogram || command.P1 == signature
	case 0x47: // GENERATE ASYMMETRIC KEY PAIR, which outside PIV may keep the key to itself
		return len(command.Data) > 0 && command.Data[0] == pivKeyTemplate
	}
	return false
}

// requestWithoutLe asks for what such a command gets from an ordinary reader.
func requestWithoutLe(command apdu.Command) request {
	command.Expected = apdu.MaxExpected
	return request{Command: command, wasShort: true, takesAll: true, hadNoLe: true}
}

func isGetResponse(command apdu.Command) bool {
	return command.Instruction == isoGetResponse && command.Address() == 0 && len(command.Data) == 0
}
