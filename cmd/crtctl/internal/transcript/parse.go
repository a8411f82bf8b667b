package transcript

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/text"
)

var wireLine = regexp.MustCompile(`^([<>]( ([0-9A-F]{2}|\*\*))+|baud [0-9]{1,7})$`)

// Parse reads a transcript's file, which may have been through an editor or the mail.
func Parse(data []byte) (*Transcript, error) {
	t := &Transcript{}
	parse := checkFormat
	for i, line := range text.Lines(data) {
		words := strings.Fields(line)
		if len(words) == 0 || words[0][0] == '#' {
			continue
		}
		_, rest, _ := strings.Cut(line, words[0])
		if err := parse(words[0], strings.TrimSpace(rest)); err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		parse = t.parseLine
	}
	knownOrigin := t.Origin == Hardware || t.Origin == Simulator
	if !knownOrigin || t.Device == "" || len(t.Calls) == 0 {
		return nil, errors.New("a transcript needs an origin (hardware or simulator), a device and a call")
	}
	if last := t.Calls[len(t.Calls)-1]; last.Result == "" {
		return nil, fmt.Errorf("the transcript is cut short: its last call, %s, has no result", last.Request)
	}
	return t, nil
}

func checkFormat(word, rest string) error {
	switch {
	case word != magic:
		return errors.New("a transcript begins with " + magic)
	case rest != formatVersion:
		return fmt.Errorf("format %q is not known, only %s", rest, formatVersion)
	}
	return nil
}

func (t *Transcript) parseLine(word, rest string) error {
	// Only in a result's quoted strings does the spacing matter.
	tidied := strings.Join(strings.Fields(rest), " ")
	inCall := len(t.Calls) > 0
	switch {
	case word == "origin":
		t.Origin = tidied
	case word == "version":
		t.Version = tidied
	case word == "device":
		t.Device = tidied
	case word == "call":
		when, request, _ := strings.Cut(tidied, " ")
		at, err := time.ParseDuration(when)
		if err != nil {
			return err
		}
		t.Calls = append(t.Calls, Call{At: at, Request: request})
	case word == "result" && inCall:
		t.Calls[len(t.Calls)-1].Result = rest
	case wireLine.MatchString(word+" "+tidied) && inCall:
		t.Trace(word + " " + tidied)
	default:
		return fmt.Errorf("%q has no place here", word+" "+rest)
	}
	return nil
}
