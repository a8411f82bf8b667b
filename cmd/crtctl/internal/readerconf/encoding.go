package readerconf

import (
	"bytes"
	"regexp"

	"github.com/ifd-crt/ifd-crt/internal/text"
)

// unchecked matches comments and quoted strings, in which pcscd lets anything pass.
var unchecked = regexp.MustCompile(`#.*|"[^"\n]*"?|'[^'\n]*'?`)

// checkEncoding finds what editors and web pages leave in a file unseen.
func (p *parser) checkEncoding(data []byte) {
	const wholeFile = 0
	sed := func(script string) string { return "sed -i '" + script + "' " + p.file }

	if text.IsUTF16(data) {
		p.fatal(wholeFile, "the file is saved as UTF-16",
			"save it as UTF-8 without a byte-order mark, with Unix line ends: dos2unix "+p.file)
		return
	}
	checked := unchecked.ReplaceAll(data, nil)
	if bytes.Contains(checked, []byte("\ufeff")) {
		p.fatal(wholeFile, "the file has a byte-order mark", sed(`s/\xEF\xBB\xBF//`))
	}
	switch {
	case bytes.Contains(checked, []byte("\r\n")):
		p.fatal(wholeFile, "the file has Windows line ends (CRLF)", sed(`s/\r$//`))
	case bytes.ContainsRune(checked, '\r'):
		p.fatal(wholeFile, "the file has old Mac line ends (CR)", sed(`s/\r/\n/g`))
	case bytes.ContainsRune(data, '\r') && !bytes.ContainsRune(data, '\n'):
		p.problem(wholeFile, "the file has old Mac line ends (CR), so pcscd takes all of it for one comment", sed(`s/\r/\n/g`))
	}
	if bytes.Contains(checked, []byte("\u00a0")) {
		p.fatal(wholeFile, "the file has no-break spaces, as copied from a web page", sed(`s/\xC2\xA0/ /g`))
	}
	if bytes.HasSuffix(checked, []byte("\x1a")) {
		p.fatal(wholeFile, "the file ends with DOS's end-of-file mark (Ctrl-Z)", sed(`s/\x1A//`))
	}
}
