package readerconf

import (
	"bytes"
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

var (
	keywords = []string{friendlyName, deviceName, libPath, channelID}
	// A comment, a quoted string that may lack its end, or a bare word.
	token = regexp.MustCompile(`#.*|"[^"]*"?|'[^']*'?|[^ \t\x{A0}#"']+`)
	// pcscd lets anything pass in a comment or between quotes.
	unchecked = regexp.MustCompile(`#.*|"[^"\n]*"?|'[^'\n]*'?`)
)

// needsQuotes reports whether pcscd refuses r in a bare word.
func needsQuotes(r rune) bool {
	alphanumeric := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
	return !alphanumeric && !strings.ContainsRune(`=\/-._@:`, r)
}

// parser gathers fields as pcscd does: an entry ends as soon as it has a name,
// a library, and a device or a channel.
type parser struct {
	Config
	file   string
	line   int
	fields map[string]string
	lines  []int
}

func parse(file string, data []byte) Config {
	p := parser{file: file, fields: map[string]string{}}
	p.checkEncoding(data)
	for i, line := range text.Lines(data) {
		p.line = i + 1
		p.parseLine(line)
	}
	if missing := p.missing(); len(p.fields) > 1 || len(p.fields) == 1 && p.fields[channelID] == "" {
		p.Problems = append(p.Problems, Problem{File: file, Line: p.lines[0],
			Cause: "pcscd ignores this entry, because it has no " + missing, Fix: "add the " + missing + " line"})
	}
	return p.Config
}

func (p *parser) fatal(fix, format string, args ...any) {
	p.Problems = append(p.Problems, Problem{p.file, p.line, fmt.Sprintf(format, args...), fix, true})
}

func (p *parser) checkEncoding(data []byte) {
	if text.IsUTF16(data) {
		p.fatal("save it as UTF-8 without a byte-order mark, with Unix line ends: dos2unix "+p.file, "the file is saved as UTF-16")
		return
	}
	checked := unchecked.ReplaceAll(data, nil)
	if bytes.Contains(checked, []byte("\ufeff")) {
		p.fatal(`sed -i 's/\xEF\xBB\xBF//' `+p.file, "the file has a byte-order mark")
	}
	switch {
	case bytes.Contains(checked, []byte("\r\n")):
		p.fatal(`sed -i 's/\r$//' `+p.file, "the file has Windows line ends (CRLF)")
	case bytes.ContainsRune(checked, '\r'):
		p.fatal(`sed -i 's/\r/\n/g' `+p.file, "the file has old Mac line ends (CR)")
	case bytes.ContainsRune(data, '\r') && !bytes.ContainsRune(data, '\n'):
		p.Problems = append(p.Problems, Problem{File: p.file, Fix: `sed -i 's/\r/\n/g' ` + p.file,
			Cause: "the file has old Mac line ends (CR), so pcscd takes all of it for one comment"})
	}
	if bytes.Contains(checked, []byte("\u00a0")) {
		p.fatal(`sed -i 's/\xC2\xA0/ /g' `+p.file, "the file has no-break spaces, as copied from a web page")
	}
	if bytes.HasSuffix(checked, []byte("\x1a")) {
		p.fatal(`sed -i 's/\x1A//' `+p.file, "the file ends with DOS's end-of-file mark (Ctrl-Z)")
	}
}

func (p *parser) parseLine(line string) {
	words := slices.DeleteFunc(token.FindAllString(line, -1), func(word string) bool { return word[0] == '#' })
	for len(words) > 0 {
		key := strings.ToUpper(words[0])
		if !slices.Contains(keywords, key) {
			p.fatal("begin the line with FRIENDLYNAME, DEVICENAME or LIBPATH and a space, or with # for a comment",
				"%q is not a keyword", words[0])
			return
		}
		if key != words[0] {
			p.fatal("write "+key, "the keyword %s is not in capitals", words[0])
		}
		if len(words) == 1 {
			p.fatal("put the value on the same line, or remove the line", "%s has no value", key)
			return
		}
		end := 2
		for end < len(words) && !slices.Contains(keywords, words[end]) {
			end++
		}
		p.set(key, p.value(key, words[1:end]))
		words = words[end:]
	}
}

// value returns what the words after a keyword were meant to be.
func (p *parser) value(key string, words []string) string {
	value := strings.Join(words, " ")
	quoted := value[0] == '"' || value[0] == '\''
	fix := `put the whole value between straight quotes: "…"`
	if key == libPath {
		fix = "give the library a path of letters, digits and / - . _ only, without quotes"
	}
	switch bad := strings.IndexFunc(value, needsQuotes); {
	case words[0] == "=":
		p.fatal("remove it", "there is an = after %s", key)
		if len(words) > 1 {
			return p.value(key, words[1:])
		}
	case len(words) > 1:
		p.fatal(fix, "%s is followed by more than one word", key)
	case quoted && key == libPath:
		p.fatal(fix, "pcscd takes the quotes round LIBPATH for a part of the path")
	case quoted && (len(value) == 1 || value[len(value)-1] != value[0]):
		p.Problems = append(p.Problems, Problem{File: p.file, Line: p.line,
			Cause: key + " has no closing quote, so the line end becomes a part of it", Fix: "add the quote"})
	case !quoted && bad >= 0:
		p.fatal(fix, "%s has %q outside quotes", key, []rune(value[bad:])[0])
	case key == deviceName && value[0] == '\'':
		p.Problems = append(p.Problems, Problem{File: p.file, Line: p.line,
			Cause: "pcscd takes the single quotes round DEVICENAME for a part of it", Fix: fix})
	}
	if key == deviceName && !strings.Contains(value, ":") {
		p.mustExist("write PATH:MODEL; pcscd then starts without the device too", "the device", value)
	}
	if key == friendlyName { // whose single quotes stay in the reader's name
		return strings.ReplaceAll(value, `"`, "")
	}
	return strings.Trim(value, `"'`)
}

func (p *parser) mustExist(fix, what, path string) {
	if _, err := os.Stat(path); err != nil {
		p.fatal(fix, "%s %s is missing (%v)", what, path, errors.Unwrap(err))
	}
}

func (p *parser) set(key, value string) {
	if _, twice := p.fields[key]; twice {
		p.fatal("give each entry one FRIENDLYNAME, one DEVICENAME and one LIBPATH",
			"%s comes again while the entry before it has no %s", key, p.missing())
		if key == friendlyName {
			p.fields, p.lines = map[string]string{}, nil
		}
	}
	if key == libPath {
		p.mustExist("install the driver, or correct LIBPATH", "the library", value)
	}
	p.fields[key], p.lines = value, append(p.lines, p.line)
	if p.missing() == "" {
		p.Entries = append(p.Entries, Entry{p.fields[friendlyName], p.fields[deviceName], p.fields[libPath], p.file, p.lines})
		p.fields, p.lines = map[string]string{}, nil
	}
}

// missing names a keyword that the entry still needs, if any.
func (p *parser) missing() string {
	_, hasChannel := p.fields[channelID]
	for _, key := range []string{friendlyName, deviceName, libPath} {
		if _, has := p.fields[key]; !has && (key != deviceName || !hasChannel) {
			return key
		}
	}
	return ""
}
