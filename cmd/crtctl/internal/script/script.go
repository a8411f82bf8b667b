// Package script reads the APDUs that crtctl is to send: from its arguments, or
// from a script such as those of scriptor, in pcsc-tools.
package script

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/internal/dumpfile"
	"github.com/ifd-crt/ifd-crt/internal/text"
)

// maxAPDU is an extended APDU with 65,535 bytes of data and an Le.
const maxAPDU = apdu.HeaderLength + 3 + 65535 + 2

// Step is an APDU, or a reset of the card.
type Step struct {
	APDU  []byte
	Reset bool
}

// The words of a script. scriptor finds them anywhere in a line, even in a comment.
// Here each must be all of its line.
const (
	resetWord = "reset"
	exitWord  = "exit"
)

var errEmpty = errors.New("there is no APDU to send")

// Parse reads a script: an APDU or a word on each line. A backslash at the end of
// a line continues its APDU on the next.
func Parse(contents []byte) ([]Step, error) {
	var p parser
	for number, line := range text.ContentLines(contents) {
		if strings.EqualFold(line, exitWord) {
			break
		}
		p.add(number, line)
	}
	p.abandonContinued()
	if err := p.mistakes.Err(); err != nil {
		if kind := otherKind(contents); kind != "" {
			return nil, fmt.Errorf("the input is %s; a script has an APDU in hex on each line", kind)
		}
		return nil, err
	}
	if len(p.steps) == 0 {
		return nil, errEmpty
	}
	return p.steps, nil
}

type parser struct {
	steps    []Step
	mistakes text.Mistakes

	// These describe an APDU that is still being read.
	command     []byte
	continuedAt int // the line that ended with a backslash, or 0
	isSpoilt    bool
}

func (p *parser) add(number int, line string) {
	if strings.EqualFold(line, resetWord) {
		p.abandonContinued()
		p.steps = append(p.steps, Step{Reset: true})
		return
	}
	line, continues := strings.CutSuffix(line, `\`)
	part, err := text.ParseHex(line)
	if err != nil {
		p.mistakes.Add(number, err)
		p.isSpoilt = true
	}
	p.command = append(p.command, part...)
	if continues {
		p.continuedAt = number
		return
	}
	if len(p.command) > 0 && !p.isSpoilt {
		p.finish(number)
	}
	p.startAfresh()
}

func (p *parser) finish(number int) {
	if err := checkLength(p.command); err != nil {
		p.mistakes.Add(number, err)
		return
	}
	p.steps = append(p.steps, Step{APDU: p.command})
}

// abandonContinued names an APDU that lacks its end, so that half of it is never sent.
func (p *parser) abandonContinued() {
	if p.continuedAt > 0 && !p.isSpoilt {
		p.mistakes.Add(p.continuedAt, errors.New(`it ends with \, but the rest of its APDU does not follow`))
	}
	p.startAfresh()
}

func (p *parser) startAfresh() {
	p.command = nil
	p.continuedAt = 0
	p.isSpoilt = false
}

func checkLength(command []byte) error {
	switch {
	case len(command) < apdu.HeaderLength:
		return errors.New("an APDU has at least four bytes")
	case len(command) > maxAPDU:
		return fmt.Errorf("the APDU has %d bytes, and the longest has %d", len(command), maxAPDU)
	}
	return nil
}

// otherScripts knows other tools' scripts by a line that nearly all of them have.
var otherScripts = []struct {
	line *regexp.Regexp
	kind string
}{
	{regexp.MustCompile(`(?m)^\s*(establish_context|card_connect)\b`), "a script for GPShell"},
	{regexp.MustCompile(`(?m)^\s*powerup\s*;`), "a script for Java Card's apdutool"},
	{regexp.MustCompile(`(?m)^\s*/(send|select|card|atr)\b`), "a script for JCShell"},
	{regexp.MustCompile(`(?m)^Using T=[01] protocol`), "what scriptor printed"},
}

// otherKind names an input that is no script of ours, or returns "".
func otherKind(contents []byte) string {
	if kind := dumpfile.ForeignKind(contents); kind != "" {
		return kind
	}
	file := text.Decode(contents)
	for _, other := range otherScripts {
		if other.line.MatchString(file) {
			return other.kind
		}
	}
	// A script of headers alone looks like an .eml file, so its bad lines are named.
	if kind := dumpfile.Describe(contents); kind != "" && !strings.Contains(kind, ".eml") {
		return kind
	}
	if strings.Contains(file, "\x00") {
		return "not text"
	}
	return ""
}

// FromArguments reads an APDU or the word reset from each argument. If any is too
// short to be an APDU, then all of them together are one.
func FromArguments(args []string) ([]Step, error) {
	var steps []Step
	for i, typed := range args {
		typed = text.Uncomment(typed)
		if strings.EqualFold(typed, resetWord) {
			steps = append(steps, Step{Reset: true})
			continue
		}
		command, err := text.ParseHex(typed)
		if err == nil && len(command) > maxAPDU {
			err = checkLength(command)
		}
		if err != nil {
			return nil, fmt.Errorf("argument %d: %w", i+1, err)
		}
		if len(command) > 0 {
			steps = append(steps, Step{APDU: command})
		}
	}
	if len(steps) == 0 {
		return nil, errEmpty
	}
	isFragment := func(s Step) bool { return !s.Reset && len(s.APDU) < apdu.HeaderLength }
	if slices.ContainsFunc(steps, isFragment) {
		return joinFragments(steps)
	}
	return steps, nil
}

// joinFragments insists that loose bytes add up, or two APDUs could go out as one.
func joinFragments(steps []Step) ([]Step, error) {
	const advice = "put each APDU in quotes to send it as it is"
	var whole []byte
	for _, step := range steps {
		if step.Reset {
			return nil, errors.New("reset cannot stand among the bytes of an APDU; " + advice)
		}
		whole = append(whole, step.APDU...)
	}
	if _, err := apdu.ParseCommand(whole); err != nil {
		return nil, fmt.Errorf("taken as one APDU, the arguments are wrong: %w; %s", err, advice)
	}
	return []Step{{APDU: whole}}, nil
}
