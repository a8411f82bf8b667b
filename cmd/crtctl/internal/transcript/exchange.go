package transcript

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// masked stands for a secret byte.
const masked = "**"

// exchange is one recorded request, with all that followed it up to the next.
type exchange struct {
	call    int      // the index of the call that it belongs to
	baud    int      // the line's rate at the time
	request string   // its line; empty for what came before a call's first request
	rest    []string // what the reader sent, and the driver's control characters
}

// exchangesOf cuts a transcript's lines into exchanges.
func exchangesOf(t *Transcript) []exchange {
	var exchanges []exchange
	baud := 0
	for i, call := range t.Calls {
		exchanges = append(exchanges, exchange{call: i, baud: baud})
		for _, line := range call.Wire {
			words := strings.Fields(line)
			switch {
			case words[0] == "baud":
				baud, _ = strconv.Atoi(words[1]) // Parse has checked it
			case isRequest(line):
				exchanges = append(exchanges, exchange{call: i, baud: baud, request: line})
			default:
				last := &exchanges[len(exchanges)-1]
				last.rest = append(last.rest, line)
			}
		}
	}
	for i := range exchanges {
		exchanges[i].dropIgnored()
	}
	return exchanges
}

// dropIgnored takes out what the driver masked wholly and passed over in
// silence, such as a late reply on a slow line. Played back as digits, it would
// be noise, which a driver does not pass over.
func (x *exchange) dropIgnored() {
	const nak, eot = "> 15", "> 04"
	if !slices.Contains(x.rest, nak) && !slices.Contains(x.rest, eot) {
		x.rest = slices.DeleteFunc(x.rest, func(line string) bool { return strings.HasPrefix(line, "< "+masked) })
	}
}

// is reports whether the exchange began with this line, at this rate.
func (x exchange) is(request string, baud int) bool {
	return x.baud == baud && matches(request, x.request)
}

// answered reports whether a frame came, and not only a control character or noise.
func (x exchange) answered() bool { return slices.ContainsFunc(x.rest, isReply) }

// isRequest reports whether a line is a frame that was sent, and not a control character.
func isRequest(line string) bool {
	words := strings.Fields(line)
	return len(words) > 2 && words[0] == ">"
}

// isReply reports whether a line of a trace is a whole frame that was received.
// The drivers mask all of anything else that is longer than a control character.
func isReply(line string) bool {
	words := strings.Fields(line)
	return len(words) > 2 && words[0] == "<" && words[1] != masked
}

func formatLine(direction rune, data []byte) string { return fmt.Sprintf("%c % X", direction, data) }

// matches compares a driver's line with a recorded one, whose masked bytes match any.
func matches(got, recorded string) bool {
	return slices.EqualFunc(strings.Fields(got), strings.Fields(recorded), func(got, recorded string) bool {
		return got == recorded || recorded == masked
	})
}

// bytesOf returns a line's bytes. It puts the digit 0 for a secret byte, which
// passes for text and for binary alike. A hidden last byte is the XOR of the
// others in every protocol.
func bytesOf(line string) []byte {
	words := strings.Fields(line)[1:]
	frame := make([]byte, len(words))
	var sum byte
	for i, word := range words {
		n, err := strconv.ParseUint(word, 16, 8)
		switch {
		case err == nil:
			frame[i] = byte(n)
		case i < len(words)-1:
			frame[i] = '0'
		default:
			frame[i] = sum
		}
		sum ^= frame[i]
	}
	return frame
}
