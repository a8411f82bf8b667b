package readerconf

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/text"
)

const (
	friendlyName = "FRIENDLYNAME"
	deviceName   = "DEVICENAME"
	libPath      = "LIBPATH"
	channelID    = "CHANNELID"
)

// maxProblems is how many are reported of one file, which may be no list of
// readers at all.
const maxProblems = 10

var (
	keywords = []string{friendlyName, deviceName, libPath, channelID}
	// A token is a comment, a quoted string that may lack its end, or a bare word.
	token = regexp.MustCompile(`#.*|"[^"]*"?|'[^']*'?|[^ \t\x{A0}#"']+`)
)

// needsQuotes reports whether pcscd refuses r in a bare word.
func needsQuotes(r rune) bool {
	alphanumeric := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
	return !alphanumeric && !strings.ContainsRune(`=\/-._@:`, r)
}

// field is a keyword with its value.
type field struct {
	key, value string
	line       int
}

// parser gathers the entries and problems of one file.
type parser struct {
	Config
	file string
}

func parse(file string, data []byte) Config {
	p := parser{file: file}
	p.checkEncoding(data)
	var fields []field
	for i, line := range text.Lines(data) {
		fields = append(fields, p.parseLine(i+1, line)...)
	}
	p.gather(fields)

	slices.SortStableFunc(p.Problems, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	if more := len(p.Problems) - maxProblems; more > 0 {
		p.Problems = append(p.Problems[:maxProblems], Problem{
			File:  file,
			Cause: fmt.Sprintf("the file has %d more problems, and may be no list of readers at all", more),
			Fix:   "pcscd reads every file in the folder, so move any other out of it",
			Fatal: p.StopsPcscd(),
		})
	}
	return p.Config
}

// problem records something that costs one reader.
func (p *parser) problem(line int, cause, fix string) {
	p.Problems = append(p.Problems, Problem{File: p.file, Line: line, Cause: cause, Fix: fix})
}

// fatal records something that makes pcscd exit.
func (p *parser) fatal(line int, cause, fix string) {
	p.Problems = append(p.Problems, Problem{File: p.file, Line: line, Cause: cause, Fix: fix, Fatal: true})
}

func (p *parser) strayWord(line int, word string) {
	quoted := fmt.Sprintf("%.40q", word)
	p.Problems = append(p.Problems, Problem{
		File:   p.file,
		Line:   line,
		Cause:  quoted + " is not a keyword",
		Fix:    "begin the line with FRIENDLYNAME, DEVICENAME or LIBPATH and a space, or with # for a comment",
		Fatal:  true,
		Quoted: quoted,
	})
}

// parseLine returns a line's fields. pcscd allows several on one.
func (p *parser) parseLine(number int, line string) []field {
	words := token.FindAllString(line, -1)
	words = slices.DeleteFunc(words, func(word string) bool { return word[0] == '#' })

	var fields []field
	for len(words) > 0 {
		key := strings.ToUpper(words[0])
		if !slices.Contains(keywords, key) {
			p.strayWord(number, words[0])
			break
		}
		if key != words[0] {
			p.fatal(number, "the keyword "+words[0]+" is not in capitals", "write "+key)
		}
		words = words[1:]
		if len(words) > 0 && words[0] == "=" {
			p.fatal(number, "there is an = after "+key, "remove it")
			words = words[1:]
		}
		if len(words) == 0 {
			p.fatal(number, key+" has no value", "put the value on the same line, or remove the line")
			break
		}
		end := 1
		for end < len(words) && !slices.Contains(keywords, words[end]) {
			end++
		}
		fields = append(fields, p.parseField(number, key, words[:end]))
		words = words[end:]
	}
	return fields
}

// parseField returns what the words after a keyword were meant to be.
func (p *parser) parseField(line int, key string, words []string) field {
	p.checkQuoting(line, key, words)
	written := strings.Join(words, " ")
	value := strings.Trim(written, `"'`)
	switch {
	case key == friendlyName:
		value = strings.ReplaceAll(written, `"`, "") // Single quotes stay in the reader's name.
	case key == deviceName && !strings.Contains(written, ":"):
		p.checkExists(line, "the device", written, "write PATH:MODEL; pcscd then starts without the device too")
	case key == libPath:
		p.checkExists(line, "the library", value, "install the driver, or correct LIBPATH")
	}
	return field{key: key, value: value, line: line}
}

func (p *parser) checkQuoting(line int, key string, words []string) {
	fix := `put the whole value between straight quotes: "…"`
	if key == libPath {
		fix = "give the library a path of letters, digits and / - . _ only, without quotes"
	}
	word := words[0]
	quoted := word[0] == '"' || word[0] == '\''
	closed := len(word) > 1 && word[len(word)-1] == word[0]
	oddAt := strings.IndexFunc(word, needsQuotes)
	switch {
	case len(words) > 1:
		p.fatal(line, key+" is followed by more than one word", fix)
	case quoted && key == libPath:
		p.fatal(line, "pcscd takes the quotes round LIBPATH for a part of the path", fix)
	case quoted && !closed:
		p.problem(line, key+" has no closing quote, so the line end becomes a part of it", "add the quote")
	case !quoted && oddAt >= 0:
		p.fatal(line, fmt.Sprintf("%s has %q outside quotes", key, []rune(word[oddAt:])[0]), fix)
	case key == deviceName && word[0] == '\'':
		p.problem(line, "pcscd takes the single quotes round DEVICENAME for a part of it", fix)
	}
}

func (p *parser) checkExists(line int, what, path, fix string) {
	if _, err := os.Stat(path); err != nil {
		p.fatal(line, fmt.Sprintf("%s %s is missing (%v)", what, path, errors.Unwrap(err)), fix)
	}
}
