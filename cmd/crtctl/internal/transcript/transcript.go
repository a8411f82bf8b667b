// Package transcript records what passed between a driver and a reader, and
// plays the reader's part back. docs/setup.md describes the format.
package transcript

import (
	"fmt"
	"strconv"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/text"
)

const (
	magic         = "ifd-crt-transcript"
	formatVersion = "1"
)

// Where a transcript comes from.
const (
	Hardware  = "hardware"
	Simulator = "simulator"
)

// Transcript is a series of calls to one driver.
type Transcript struct {
	Origin  string
	Version string // of the driver that was recorded
	Device  string // a DEVICENAME without its port
	Calls   []Call
}

// Call is one call to the driver.
type Call struct {
	At      time.Duration // since the first
	Request string
	Wire    []string // lines of a [line.Member]'s trace, and "baud RATE"
	Result  string
	Notes   []string // for people; not replayed
}

// Sent returns the frames that the driver sent, with the digit 0 for each masked byte.
func (c Call) Sent() [][]byte { return c.frames(isRequest) }

// Replies returns the frames that the driver received, likewise.
func (c Call) Replies() [][]byte { return c.frames(isReply) }

func (c Call) frames(wanted func(line string) bool) [][]byte {
	var frames [][]byte
	for _, line := range c.Wire {
		if wanted(line) {
			frames = append(frames, bytesOf(line))
		}
	}
	return frames
}

// Trace adds a line to the newest call, and suits [line.Member.SetTrace].
func (t *Transcript) Trace(line string) {
	call := &t.Calls[len(t.Calls)-1]
	call.Wire = append(call.Wire, line)
}

// Recording wraps an opener so that changes of rate are recorded too.
func (t *Transcript) Recording(open line.Opener) line.Opener {
	return func(path string, direction line.RS485) (line.Port, error) {
		port, err := open(path, direction)
		if err != nil {
			return nil, err
		}
		return recorder{Port: port, transcript: t}, nil
	}
}

// recorder is a port that notes its changes of rate.
type recorder struct {
	line.Port
	transcript *Transcript
}

func (r recorder) SetBaud(baud int) error {
	r.transcript.Trace("baud " + strconv.Itoa(baud))
	return r.Port.SetBaud(baud)
}

// Bytes returns the transcript as a file.
func (t *Transcript) Bytes() []byte {
	b := fmt.Appendf(nil, "%s %s\norigin %s\nversion %s\ndevice %s\n", magic, formatVersion, t.Origin, t.Version, t.Device)
	for _, call := range t.Calls {
		b = fmt.Appendf(b, "\ncall %v %s\n", call.At, call.Request)
		for _, line := range call.Wire {
			b = fmt.Appendln(b, line)
		}
		b = fmt.Appendf(b, "result %s\n", call.Result)
		for _, note := range call.Notes {
			b = fmt.Appendf(b, "# %s\n", text.Safe(note))
		}
	}
	return b
}
