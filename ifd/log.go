package ifd

import (
	"fmt"
	"runtime/debug"
	"strconv"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/control"
)

// Level is one of pcscd's log priorities.
type Level int

// By default pcscd shows only errors, so that level also carries what an
// operator must not miss: each event, the end of a fault, and a trace that was
// asked for.
const (
	Info  Level = 1
	Error Level = 2
)

type logger struct {
	write  func(Level, string)
	prefix string
}

func (l logger) about(subject string) logger {
	return logger{l.write, l.prefix + subject + ": "}
}

func (l logger) infof(format string, args ...any)  { l.printf(Info, format, args...) }
func (l logger) errorf(format string, args ...any) { l.printf(Error, format, args...) }

// event logs one line that a program can take apart.
func (l logger) event(event control.Event) {
	text := fmt.Sprintf("event=%s seq=%d", event.Event, event.Seq)
	if event.Cause != "" {
		text += " cause=" + string(event.Cause)
	}
	if event.Detail != "" {
		text += ": " + string(event.Detail)
	}
	l.errorf("%s", text)
}

func (l logger) printf(level Level, format string, args ...any) {
	if l.write != nil {
		l.write(level, printable(l.prefix+fmt.Sprintf(format, args...)))
	}
}

// panicked leaves out the stack's arguments, which could be a key's bytes.
func (l logger) panicked(value any) {
	l.errorf("panic recovered, please report it: %v", value)
	for text := range strings.Lines(string(debug.Stack())) {
		if place, ok := strings.CutPrefix(text, "\t"); ok {
			l.errorf("  at %s", strings.TrimSpace(place))
		}
	}
}

// printable escapes whatever could forge a log line or drive a terminal.
func printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if strconv.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return b.String()
}
