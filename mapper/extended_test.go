package mapper_test

import (
	"testing"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/mapper"
)

var alwaysChain = mapper.Config{Extended: "chain"}

func TestExtendedAnswersAreGathered(t *testing.T) {
	playPassages(t, 0, []passage{
		{name: "GnuPG's first", script: `
			> 00CA005E 00FFFE -> 9000
			00CA005E 00 -> 9000`},
		{name: "off", config: mapper.Config{Extended: "off"}, script: `
			> 00CA005E 00FFFE -> 6700
			> FFCAF000 000000 -> 6700`},
		{name: "the reader's own", script: "> FFCAF000 000000 -> 637075 9000"},
		{name: "malformed", script: `
			> 00D60000 000003 0102 -> 6700
			> 00D60000 000001 01 00 -> 6700
			> 00D60000 FF 00*257 -> 6700`},
		{name: "U2F's empty Lc", script: `
			> 00030000 000000 0000 -> 55 9000
			00030000 00 -> 55 9000`},
		{name: "three pieces", script: `
			> 00CA7F21 000000 -> 01*256 02*256 03*4 9000
			00CA7F21 00 -> 01*256 6100
			00C00000 00 -> 02*256 6104
			00C00000 04 -> 03*4 9000`},
		{name: "no more than Le", script: `
			> 00CA7F21 000104 -> 01*256 02*4 61FC
			00CA7F21 00 -> 01*256 6100
			00C00000 04 -> 02*4 61FC`},
		{name: "a card that insists on more than Le", t0: true, script: `
			> 00880000 000001 AA 0004 -> 6110
			00880000 01 AA 04 -> 6110
			00C00000 04 -> 6C10`},
		{name: "no Le", t0: true, script: `
			> 00880000 000001 AA -> 6110
			00880000 01 AA -> 6110`},
		{name: "no Le, and data all the same", config: alwaysChain, script: `
			> 80108000 000001 04 -> 01*256 02*14 9000
			80108000 01 04 -> 01*256 610E
			00C00000 0E -> 02*14 9000
			> 80108000 000100 AA*256 -> 01*256 02*14 9000
			90108000 FF AA*255 -> 9000
			80108000 01 AA -> 01*256 610E
			00C00000 0E -> 02*14 9000`},
		{name: "exact length on T=0", t0: true, script: `
			> 00CA004F 000000 -> 01*16 9000
			00CA004F 00 -> 6C10
			00CA004F 10 -> 01*16 9000`},
		{name: "on T=0 a command with data has run before its Le is refused", t0: true, script: `
			> 002A9E9A 000001 AA 0000 -> 01*16 9000
			002A9E9A 01 AA 00 -> 6C10
			00C00000 10 -> 01*16 9000`},
		{name: "a warning keeps its data", script: `
			> 00CA0001 000000 -> 01*256 02 6281
			00CA0001 00 -> 01*256 6101
			00C00000 01 -> 02 6281`},
		{name: "a refused rest is no answer", logs: "refused it with 6985", script: `
			> 00CA0001 000000 -> 6985
			00CA0001 00 -> 01*256 6101
			00C00000 01 -> 6985`},
		{name: "endless offers", logs: "gives none", script: `
			> 00CA0001 000000 -> !outcome-unknown
			00CA0001 00 -> 6101
			00C00000 01 -> 6101`},
		{name: "RSA-2048 is not cut", script: `
			> 002A9E9A 000001 AA 0000 -> 30820400 01*252 9000
			002A9E9A 01 AA 00 -> 30820400 01*252 9000`},
		{name: "a certificate is", logs: "may have been cut", script: `
			> 00CA7F21 000000 -> !outcome-unknown
			00CA7F21 00 -> 30820400 01*252 9000`},
		{name: "a long challenge", logs: "challenge", script: "> 00840000 000200 -> 6700"},
		{name: "channels and secure messaging", script: `
			> 0EB00000 000003 970100 0000 -> 01*256 02 9000
			0EB00000 03 970100 00 -> 01*256 6101
			02C00000 01 -> 02 9000
			> 65CA0000 000000 -> 02 9000
			65CA0000 00 -> 6101
			45C00000 01 -> 02 9000
			> A0F20000 000000 -> 02 9000
			A0F20000 00 -> 6101
			A0C00000 01 -> 02 9000`},
		{name: "a card that wants its own class", script: `
			> 81100000 000001 04 0000 -> 02 9000
			81100000 01 04 00 -> 6101
			01C00000 01 -> 6E00
			81C00000 01 -> 02 9000`},
	})
}

func TestLongDataIsChained(t *testing.T) {
	const chained = `
		> 00DB3FFF 000100 01*255 02 -> 9000
		10DB3FFF FF 01*255 -> 9000
		00DB3FFF 01 02 -> 9000`
	const refused = "> 00DB3FFF 000100 01*256 -> 6700"
	playPassages(t, 0, []passage{
		{name: "by the ATR", script: chained},
		{name: "on T=0 too", t0: true, script: chained},
		{name: "by an OpenPGP card's ATR", atr: openPGPCardATR, script: chained},
		{name: "by the ATS", info: &drivers.CardInfo{ATS: unhex("0A78807002 80 73C021C0")}, script: chained},
		{name: "by the ats option", info: &drivers.CardInfo{}, config: mapper.Config{ATS: unhex("0A78807002 80 73C021C0")}, script: chained},
		{name: "by the extended option", atr: noChainingATR, config: alwaysChain, script: chained},
		{name: "not announced", atr: noChainingATR, script: refused, logs: "set extended=chain"},
		{name: "no ENVELOPE over the air", info: &drivers.CardInfo{}, script: refused, logs: "set extended=chain"},
		{name: "status bytes are no capabilities", atr: "3B05 00 73 000080", script: refused, logs: "does not announce"},
		{name: "the fewest pieces, and an answer", script: `
			> 012A8086 0001FE 01*255 02*255 0000 -> 03*256 04 9000
			112A8086 FF 01*255 -> 9000
			012A8086 FF 02*255 00 -> 03*256 6101
			01C00000 01 -> 04 9000`},
		{name: "already chained", script: `
			> 10DB3FFF 000100 01*255 02 -> 9000
			10DB3FFF FF 01*255 -> 9000
			10DB3FFF 01 02 -> 9000`},
		{name: "FIDO's class", script: `
			> 80100000 000100 01*255 02 0000 -> 00 9000
			90100000 FF 01*255 -> 9000
			80100000 01 02 00 -> 00 9000`},
		{name: "classes without the bit", config: alwaysChain, logs: "no bit to spare", script: `
			> 903D0000 000100 01*256 -> 6700
			> A0D60000 000100 01*256 -> 6700`},
		{name: "secure messaging", logs: "secure messaging", script: "> 0CDB3FFF 000100 01*256 -> 6700"},
		{name: "secure messaging by the option", config: alwaysChain, script: `
			> 0CDB3FFF 000100 01*255 02 -> 9000
			1CDB3FFF FF 01*255 -> 9000
			0CDB3FFF 01 02 -> 9000`},
		{name: "a refusal ends the chain", logs: "piece 2", script: `
			> 00DB3FFF 000300 01*768 -> 6A84
			10DB3FFF FF 01*255 -> 9000
			10DB3FFF FF 01*255 -> 6A84`},
		{name: "the last piece is never sent alone", script: `
			> 002A8086 000100 01*256 0000 -> 6C10
			102A8086 FF 01*255 -> 9000
			002A8086 01 01 00 -> 6C10`},
		{name: "a card that runs a piece", logs: "whole command", script: `
			> 002A8086 000100 01*256 0000 -> !outcome-unknown
			102A8086 FF 01*255 -> 6110`},
	})
}

func TestEnvelopeOnT0(t *testing.T) {
	playPassages(t, 0, []passage{
		{name: "ended by an empty one", t0: true, atr: noChainingATR, script: `
			> 0D2A8086 000100 01*256 0000 -> 02*4 9000
			01C20000 FF 0D2A8086 000100 01*248 -> 9000
			01C20000 0A 01*8 0000 -> 9000
			01C20000 -> 6104
			01C00000 04 -> 02*4 9000`},
		{name: "ended by its length", t0: true, atr: noChainingATR, script: `
			> 00D60000 000100 01*256 -> 6982
			00C20000 FF 00D60000 000100 01*248 -> 9000
			00C20000 08 01*8 -> 6982`},
		{name: "unknown to the card", t0: true, atr: noChainingATR, logs: "does not take ENVELOPE", script: `
			> 00D60000 000100 01*256 -> 6700
			00C20000 FF 00D60000 000100 01*248 -> 6D00`},
	})
}

func TestAFaultBetweenPiecesIsAnUnknownOutcome(t *testing.T) {
	var passages []passage
	for _, reason := range []string{"not-executed", "offline", "restarted", "card-lost", "no-card", "bad-request", "card-refused", "unsupported"} {
		passages = append(passages, passage{name: reason + " in a chain", logs: "after piece 1", script: `
			> 00DB3FFF 000100 01*256 -> !outcome-unknown
			10DB3FFF FF 01*255 -> 9000
			00DB3FFF 01 01 -> !` + reason,
		}, passage{name: reason + " in an answer", logs: "after piece 1", script: `
			> 00880000 000000 -> !outcome-unknown
			00880000 00 -> 6104
			00C00000 04 -> !` + reason})
	}
	playPassages(t, 0, append(passages, passage{name: "before the first", logs: "as the test wants", script: `
		> 00DB3FFF 000100 01*256 -> !not-executed
		10DB3FFF FF 01*255 -> !not-executed`}))
}

func TestReadBinaryReadsOn(t *testing.T) {
	playPassages(t, 0, []passage{
		{name: "as much as asked", script: `
			> 00B00010 000201 -> 01*256 02*256 03 9000
			00B00010 00 -> 01*256 9000
			00B00110 00 -> 02*256 9000
			00B00210 01 -> 03 9000`},
		{name: "a short file identifier", script: `
			> 02B09E10 000101 -> 01*256 02 9000
			02B09E10 00 -> 01*256 9000
			02B00110 01 -> 02 9000`},
		{name: "the end of the file", script: `
			> 00B00000 000200 -> 01*256 6282
			00B00000 00 -> 01*256 9000
			00B00100 00 -> 6B00
			> 00B00000 000000 -> 01*256 9000
			00B00000 00 -> 01*256 9000
			00B00100 00 -> 6B00
			> 00B00000 000000 -> 01*256 02 9000
			00B00000 00 -> 01*256 9000
			00B00100 00 -> 02 6282`},
		{name: "a small buffer is no end", script: `
			> 00B00000 000000 -> 01*128 02*5 9000
			00B00000 00 -> 01*128 9000
			00B00080 00 -> 02*5 9000
			00B00085 00 -> 6700`},
		{name: "a failure is no end", script: `
			> 00B00000 000200 -> 6581
			00B00000 00 -> 01*256 9000
			00B00100 00 -> 6581
			> 00B00000 000200 -> 6581
			00B00000 00 -> 01*128 9000
			00B00080 00 -> 6581`},
		{name: "a file that ends at 8000", script: `
			> 00B07F00 000000 -> 01*256 9000
			00B07F00 00 -> 01*256 9000
			00B07FFF 00 -> 01 9000`},
		{name: "past 7FFF", script: `
			> 00B07F00 000204 -> 01*256 02*255 03*5 9000
			00B07F00 00 -> 01*256 9000
			00B07FFF 00 -> 01 02*255 9000
			00B10000 04 540280FF 07 -> 5305 03*5 9000`},
		{name: "past 7FFF on a card that gives little at once", script: `
			> 00B07FFF 000084 -> 01*128 02*4 9000
			00B07FFF 84 -> 01*128 9000
			00B10000 04 5402807F 06 -> 5304 02*4 9000`},
		{name: "a file that ends just past 7FFF, on such a card", script: `
			> 00B07F90 000000 -> 01*128 9000
			00B07F90 00 -> 01*128 9000
			00B07FFF 00 -> 01*17 9000`},
		{name: "past 7FFF without the odd form", logs: "offset 80FF", script: `
			> 00B07FFF 000101 -> 6700
			00B07FFF 00 -> 01*256 9000
			00B10000 04 540280FF 03 -> 6D00`},
		{name: "the odd form", script: `
			> 00B1011C 000005 5403010000 0108 -> 53820104 01*253 02*7 9000
			00B1011C 05 5403010000 00 -> 5381FD 01*253 9000
			00B1011C 05 54030100FD 09 -> 5307 02*7 9000`},
		{name: "the odd form on T=0", t0: true, script: `
			> 00B10000 000003 540100 0000 -> 5381FE 01*253 02 9000
			00B10000 03 540100 00 -> 6100
			00C00000 00 -> 5381FD 01*253 9000
			00B10000 03 5401FD 00 -> 6103
			00C00000 03 -> 5301 02 6282`},
	})
}

func TestAReaderThatCarries255Bytes(t *testing.T) {
	playPassages(t, 255, []passage{
		{name: "READ BINARY", script: `
			> 00B08100 00 -> 01*255 02 9000
			00B08100 FF -> 01*255 9000
			00B000FF 01 -> 02 9000
			> 00B00000 00 -> 01*255 9000
			00B00000 FF -> 01*255 9000
			00B000FF 01 -> 6B00
			> 00B00000 00 -> 01*9 9000
			00B00000 FF -> 01*9 6282`},
		{name: "the rest is offered", script: `
			> 002A9E9A 01 AA 00 -> 01*255 02 9000
			002A9E9A 01 AA FF -> 01*255 6101
			00C00000 01 -> 02 9000
			> 002A9E9A 01 AA 00 -> 01*255 9000
			002A9E9A 01 AA FF -> 01*255 9000`},
		{name: "all of it is offered", script: `
			> 80420000 00 -> 01*255 02 9000
			80420000 FF -> 6100
			00C00000 FF -> 01*255 6101
			00C00000 01 -> 02 9000`},
		{name: "GET RESPONSE", t0: true, script: `
			> A0C00000 00 -> 01*255 02 6110
			A0C00000 FF -> 01*255 6111
			A0C00000 01 -> 02 6110`},
		{name: "an extended answer takes the fewest pieces", script: `
			> 002A9E9A 000001 AA 0000 -> 01*255 02*255 03*2 9000
			002A9E9A 01 AA FF -> 01*255 6100
			00C00000 FF -> 02*255 6102
			00C00000 02 -> 03*2 9000`},
		{name: "no Le", script: `
			> 00CB3FFF 03 5C017E -> 01*255 02 6120
			00CB3FFF 03 5C017E FF -> 01*255 6121
			00C00000 01 -> 02 6120
			> 0087079A 01 AA -> 9000
			0087079A 01 AA FF -> 6700
			0087079A 01 AA -> 9000`},
		{name: "extended, with no Le", script: `
			> 80108000 000001 04 -> 01*255 02*15 9000
			80108000 01 04 FF -> 01*255 610F
			00C00000 0F -> 02*15 9000
			> 00CB3FFF 000003 5C017E -> 01*255 02*33 9000
			00CB3FFF 03 5C017E FF -> 01*255 6121
			00C00000 21 -> 02*33 9000`},
		{name: "untouched", script: `
			> 80100000 01 AA -> 9000
			80100000 01 AA -> 9000
			> 00D60000 01 AA -> 9000
			00D60000 01 AA -> 9000
			> 1087079A 01 AA -> 9000
			1087079A 01 AA -> 9000
			> 002A00A8 01 AA -> 9000
			002A00A8 01 AA -> 9000
			> 00478000 02 B600 -> 9000
			00478000 02 B600 -> 9000
			> 00200081 00 -> 63C3
			00200081 00 -> 63C3
			> 80AE8000 01 AA 00 -> 01 9000
			80AE8000 01 AA 00 -> 01 9000`},
		{name: "untouched on T=0", t0: true, script: `
			> 00440000 00 -> 9000
			00440000 00 -> 9000
			> 00CB3FFF 01 AA -> 6100
			00CB3FFF 01 AA -> 6100
			> 00B00000 00 -> 6C09
			00B00000 FF -> 6C09`},
		{name: "a card that wants its exact length, or 00", script: `
			> 00B2010C 00 -> 01*9 9000
			00B2010C FF -> 6C09
			00B2010C 09 -> 01*9 9000
			> 00B2010C 00 -> 01*9 9000
			00B2010C FF -> 6700
			00B2010C 00 -> 01*9 9000`},
		{name: "the end of a program's chain is not repeated", script: `
			> 102A8086 01 AA -> 9000
			102A8086 01 AA -> 9000
			> 002A8086 01 BB 00 -> 6700
			002A8086 01 BB FF -> 6700`},
		{name: "a card that insists on 256", logs: "only give 256 bytes at once", script: `
			> 002A9E9A 01 AA 00 -> 6700
			002A9E9A 01 AA FF -> 6C00`},
		{name: "and has run the command", t0: true, logs: "has run the command", script: `
			> 002A9E9A 000001 AA 0000 -> !outcome-unknown
			002A9E9A 01 AA FF -> 6100
			00C00000 FF -> 6C00`},
		{name: "a card that cuts in silence", logs: "may have been cut", script: `
			> 002A9E9A 01 AA 00 -> !outcome-unknown
			002A9E9A 01 AA FF -> 5381FC 01*252 9000`},
		{name: "and after an offer", t0: true, logs: "may have been cut", script: `
			> 002A9E9A 01 AA -> 6100
			002A9E9A 01 AA -> 6100
			> 00C00000 00 -> !outcome-unknown
			00C00000 FF -> 01*255 9000`},
		{name: "255 bytes that prove themselves whole", script: `
			> 00CA0001 00 -> 5381FC 01*252 9000
			00CA0001 FF -> 5381FC 01*252 9000
			> 0CB00000 01 AA 00 -> 8781EE 01*238 99029000 8E08 02*8 9000
			0CB00000 01 AA FF -> 8781EE 01*238 99029000 8E08 02*8 9000`},
		{name: "a record of 255 bytes", script: `
			> 00B2010C 00 -> 01*255 9000
			00B2010C FF -> 01*255 9000
			00B2010C 00 -> 01*255 9000`},
		{name: "off", config: mapper.Config{Extended: "off"}, script: `
			> 80420000 00 -> 01*255 9000
			80420000 00 -> 01*255 9000`},
	})
}

func TestDESFireNativeFrames(t *testing.T) {
	desfire := &drivers.CardInfo{ATS: unhex("067577810280"), ATQA: unhex("0344"), SAK: unhex("20")}
	const native = `
		> 60 -> AF 04010101001805
		90600000 00 -> 04010101001805 91AF
		> 5A010000 -> 00 9000
		905A0000 03 010000 00 -> 9100
		> 0A00 -> AE 9000
		900A0000 01 00 00 -> 91AE`
	playPassages(t, 0, []passage{
		{name: "native", info: desfire, script: native},
		{name: "on a reader without an ATS", info: &drivers.CardInfo{}, script: native},
		{name: "the reader's commands decide nothing", info: desfire, script: `
			> FFCA0200 00 -> 20 9000
			> FFCA0300 00 -> 0344 9000` + native},
		{name: "wrapped", info: desfire, script: `
			> 90600000 00 -> 04 91AF
			90600000 00 -> 04 91AF
			> 60 -> 6700`},
		{name: "another card", info: &drivers.CardInfo{ATS: unhex("0578807002")}, script: "> 60 -> 6700\n > FFCA0200 00 -> 6A81"},
		{name: "another card's class", info: &drivers.CardInfo{}, script: "> CA010000 -> 9000 \n CA010000 -> 9000"},
	})
}
