package transcript

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"
)

const masked = "**"

// Player is a [line.Port] that plays the reader's part of a transcript, and
// fails at the first thing that the driver does differently. Where the reader
// was silent it sleeps, so it is best run under testing/synctest.
type Player struct {
	lines    []string
	unread   []byte
	deadline time.Time
	err      error
}

// Cue readies the lines of the next call.
func (p *Player) Cue(call Call) { p.lines = call.Wire }

// Err returns the first difference, which may be a line that was left unused.
func (p *Player) Err() error {
	if p.err == nil && len(p.lines) > 0 {
		return fmt.Errorf("the driver stopped before\n\t%s", p.lines[0])
	}
	return p.err
}

func (p *Player) expect(got string) error {
	want := "nothing more"
	if len(p.lines) > 0 {
		want, p.lines = p.lines[0], p.lines[1:]
	}
	if p.err == nil && !matches(strings.Fields(got), strings.Fields(want)) {
		p.err = fmt.Errorf("the driver's\n\t%s\nis not the transcript's\n\t%s", got, want)
	}
	return p.err
}

func matches(got, want []string) bool {
	if len(got) != len(want) {
		return false
	}
	for i := range got {
		if got[i] != want[i] && want[i] != masked {
			return false
		}
	}
	return true
}

func (p *Player) Write(b []byte) (int, error) {
	if err := p.expect(fmt.Sprintf("> % X", b)); err != nil {
		return 0, err
	}
	return len(b), nil
}

// SetBaud expects the rate that was recorded.
func (p *Player) SetBaud(baud int) error { return p.expect(baudLine(baud)) }

func (p *Player) Read(b []byte) (int, error) {
	if len(p.unread) == 0 && len(p.lines) > 0 && p.lines[0][0] == '<' {
		p.unread, p.lines = unmask(strings.Fields(p.lines[0])[1:]), p.lines[1:]
	}
	if len(p.unread) == 0 {
		time.Sleep(time.Until(p.deadline))
		return 0, os.ErrDeadlineExceeded
	}
	n := copy(b, p.unread)
	p.unread = p.unread[n:]
	return n, nil
}

// unmask puts the digit 0 for a secret byte, which passes for text and for
// binary alike. A hidden last byte is the XOR of the others in every protocol.
func unmask(words []string) []byte {
	frame := make([]byte, len(words))
	var sum byte
	for i, word := range words {
		switch n, err := strconv.ParseUint(word, 16, 8); {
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

// SetReadDeadline says how long a silence lasts.
func (p *Player) SetReadDeadline(t time.Time) error {
	p.deadline = t
	return nil
}

// Close does nothing: the driver may open the port again.
func (p *Player) Close() error { return nil }
