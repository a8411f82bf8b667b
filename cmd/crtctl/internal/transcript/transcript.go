// Package transcript records what passed between a driver and a reader, and
// plays the reader's part back. docs/setup.md describes the format.
package transcript

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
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
	Wire    []string // lines of a [line.Claim]'s trace, and "baud RATE"
	Result  string
	Notes   []string // for people; not replayed
}

// Trace adds a line to the newest call, and suits [line.Claim].
func (t *Transcript) Trace(line string) {
	call := &t.Calls[len(t.Calls)-1]
	call.Wire = append(call.Wire, line)
}

// Recording wraps an opener so that changes of rate are recorded too.
func (t *Transcript) Recording(open line.Opener) line.Opener {
	return func(path string, direction line.RS485) (line.Port, error) {
		port, err := open(path, direction)
		return recorder{port, t}, err
	}
}

type recorder struct {
	line.Port
	transcript *Transcript
}

func (r recorder) SetBaud(baud int) error {
	r.transcript.Trace(baudLine(baud))
	return r.Port.SetBaud(baud)
}

func baudLine(baud int) string { return "baud " + strconv.Itoa(baud) }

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

var wireLine = regexp.MustCompile(`^([<>]( ([0-9A-F]{2}|\*\*))+|baud [0-9]+)$`)

// Parse reads a transcript's file.
func Parse(data []byte) (*Transcript, error) {
	t, begun := &Transcript{}, false
	for i, line := range text.Lines(data) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		word, rest, _ := strings.Cut(line, " ")
		var err error
		switch {
		case begun:
			err = t.parseLine(word, rest)
		case word != magic:
			err = errors.New("a transcript begins with " + magic)
		case rest != formatVersion:
			err = fmt.Errorf("format %q is not known, only %s", rest, formatVersion)
		}
		if begun = true; err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
	}
	if t.Origin != Hardware && t.Origin != Simulator || t.Device == "" || len(t.Calls) == 0 {
		return nil, errors.New("a transcript needs an origin (hardware or simulator), a device and a call")
	}
	return t, nil
}

func (t *Transcript) parseLine(word, rest string) error {
	switch {
	case word == "origin":
		t.Origin = rest
	case word == "version":
		t.Version = rest
	case word == "device":
		t.Device = rest
	case word == "call":
		when, request, _ := strings.Cut(rest, " ")
		at, err := time.ParseDuration(when)
		t.Calls = append(t.Calls, Call{At: at, Request: request})
		return err
	case word == "result" && len(t.Calls) > 0:
		t.Calls[len(t.Calls)-1].Result = rest
	case wireLine.MatchString(word+" "+rest) && len(t.Calls) > 0:
		t.Trace(word + " " + rest)
	default:
		return fmt.Errorf("%q has no place here", word+" "+rest)
	}
	return nil
}
