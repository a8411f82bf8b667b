package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/ifd-crt/ifd-crt/internal/text"
)

// Everything that crtctl prints passes through this file, so that no text from
// a card, a reader or a file can drive the terminal.

// say prints one line of the result, unless that is to be JSON.
func (a *app) say(format string, args ...any) {
	if !a.json {
		printLine(stdout, format, args...)
	}
}

// tell prints one line that is not a part of the result.
func tell(format string, args ...any) { printLine(os.Stderr, format, args...) }

func printLine(w io.Writer, format string, args ...any) {
	line := strings.TrimRight(fmt.Sprintf(format, args...), " ")
	fmt.Fprintln(w, text.Safe(line))
}

// outcome begins every JSON result, as it does the handler's replies.
type outcome struct {
	OK      bool   `json:"ok"`
	Error   string `json:"error,omitempty"`
	Message string `json:"message,omitempty"`
}

func outcomeOf(err error) outcome {
	if err == nil {
		return outcome{OK: true}
	}
	return outcome{Error: string(wordOf(err)), Message: err.Error()}
}

// finish prints the JSON result, with the members of details, and returns err.
func (a *app) finish(details any, err error) error {
	if !a.json {
		return err
	}
	a.printJSON(joinObjects(encode(outcomeOf(err)), encode(details)))
	return err
}

// joinObjects makes one JSON object of the members of two, in their order.
func joinObjects(first, second []byte) []byte {
	if len(second) <= len("{}") {
		return first
	}
	return slices.Concat(first[:len(first)-1], []byte(","), second[1:])
}

func (a *app) printJSON(compact []byte) {
	fmt.Fprintf(stdout, "%s\n", text.SafeJSON(compact))
	a.reported = true
}

func encode(value any) []byte {
	var b bytes.Buffer
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		panic(err) // Only this program's own types, and JSON that has been parsed, come here.
	}
	return bytes.TrimSpace(b.Bytes())
}

func oneLine(s string) string { return strings.Join(strings.Fields(s), " ") }

// ask puts a question, which the end of the input leaves unanswered.
func (a *app) ask(question string) (yes, answered bool) {
	for {
		fmt.Fprint(os.Stderr, text.Safe(question), " [y/N] ")
		answer, err := a.stdin.ReadString('\n')
		if err != nil || !isTerminal(os.Stdin) {
			fmt.Fprintln(os.Stderr)
		}
		switch strings.ToLower(strings.TrimSpace(answer)) {
		case "y", "yes":
			return true, true
		case "n", "no":
			return false, true
		case "":
			return false, err == nil
		}
	}
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// progress is a bar that shows only on a terminal.
type progress struct {
	bar   *progressbar.ProgressBar
	stage string
}

// show draws the bar. A total of -1 is not known.
func (p *progress) show(stage string, done, total int) {
	if !isTerminal(os.Stderr) {
		return
	}
	if stage != p.stage {
		p.clear()
		p.stage = stage
		p.bar = progressbar.NewOptions(total,
			progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(stage), progressbar.OptionSetWidth(30),
			progressbar.OptionSetRenderBlankState(true), progressbar.OptionThrottle(50*time.Millisecond),
			progressbar.OptionSetSpinnerChangeInterval(0), progressbar.OptionSetElapsedTime(total >= 0))
	}
	_ = p.bar.Set(done)
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}
