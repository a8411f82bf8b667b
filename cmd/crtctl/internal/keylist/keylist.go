// Package keylist reads the Mifare Classic keys in a file: a list as people and
// spreadsheets write it, a Proxmark's table or key file, or a dump.
//
// Its messages never repeat a file's digits, which may be a key.
package keylist

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/dumpfile"
	"github.com/ifd-crt/ifd-crt/internal/text"
)

// Key is a Mifare Classic key.
type Key = dumpfile.Key

const (
	keySize   = len(Key{})
	keyDigits = 2 * keySize
)

// List is what a file holds.
type List struct {
	Keys []Key
	// Doubts names the lines that were passed over, in whole or in part, though
	// they may have been meant to hold a key. It is nil if there are none.
	Doubts error
}

// Read reads a file of any of the kinds.
func Read(path string) (List, error) {
	file, err := dumpfile.Read(path)
	if err != nil {
		return List{}, err
	}
	if dumpfile.Describe(file.Contents) != "" {
		return fromDump(file)
	}
	list, err := Parse(file.Contents)
	if err != nil {
		return List{}, fmt.Errorf("%s: %w", path, err)
	}
	if list.Doubts != nil {
		list.Doubts = fmt.Errorf("%s: %w", path, list.Doubts)
	}
	return list, nil
}

func fromDump(file dumpfile.File) (List, error) {
	image, err := file.Decode()
	if err != nil {
		return List{}, fmt.Errorf("%w; as a list, it would need keys of %d hex digits", err, keyDigits)
	}
	if image.Family != dumpfile.Classic {
		return List{}, fmt.Errorf("%s: it is a dump of a %s, which has no keys", file.Path, dumpfile.Ultralight)
	}
	keys := image.Keys()
	if len(keys) == 0 {
		return List{}, fmt.Errorf("%s: it is a dump in which no key is known", file.Path)
	}
	return List{Keys: keys}, nil
}

// Parse reads a file that is not a dump.
func Parse(contents []byte) (List, error) {
	kind := dumpfile.ForeignKind(contents)
	if kind != "" && !strings.Contains(kind, flipperKeysType) {
		return List{}, fmt.Errorf("it is %s; save the keys as plain text or CSV", kind)
	}
	list, err := parseText(contents)
	switch {
	case len(list.Keys) > 0 || len(contents) == 0 || text.IsPlain(contents):
		return list, err
	case isProxmarkKeyFile(contents):
		return List{Keys: splitKeys(contents)}, nil
	}
	return List{}, fmt.Errorf("it has no line with a key, and its %d bytes are neither a Classic's dump nor a Proxmark's key file", len(contents))
}

// flipperKeysType is the file in which a Flipper keeps the keys of one card.
const flipperKeysType = "Flipper NFC keys"

// isProxmarkKeyFile goes by the size: every sector's key A, and then every key B.
// Some have two more sectors than the card, for those of its maker's signature.
func isProxmarkKeyFile(contents []byte) bool {
	const fewestSectors, mostSectors = 5, 40 + 2
	sectors := len(contents) / (2 * keySize)
	return len(contents)%(2*keySize) == 0 && fewestSectors <= sectors && sectors <= mostSectors
}

func splitKeys(data []byte) []Key {
	var keys []Key
	for key := range slices.Chunk(data, keySize) {
		keys = append(keys, Key(key))
	}
	return keys
}

// textParser reads a list a line at a time.
type textParser struct {
	keys             []Key
	headings         map[string]bool // the lines of words that came before any key
	mistakes, doubts text.Mistakes
}

func parseText(contents []byte) (List, error) {
	p := textParser{headings: map[string]bool{}}
	for number, line := range text.ContentLines(contents) {
		p.add(number, line)
	}
	list := List{Keys: p.keys, Doubts: p.doubts.Err()}
	if err := p.mistakes.Err(); err != nil {
		return list, fmt.Errorf("%w; a key has %d hex digits, and a comment begins with #", err, keyDigits)
	}
	if len(p.keys) == 0 {
		return list, fmt.Errorf("it holds no keys of %d hex digits", keyDigits)
	}
	return list, nil
}

var (
	// semicolonComment is not a table's row whose first cell is empty.
	semicolonComment = regexp.MustCompile(`^;[^0-9A-Fa-f;"][^;]*$`)
	// chatter begins what tools print around their keys: a Proxmark's messages, its
	// prompt and its table, and the heading of a Flipper's file.
	chatter = regexp.MustCompile(`^(\[[-+=!?/\\|]{1,2}\]|\[usb|\[offline|(pm3|proxmark3) ?-*>|\||Key [AB] map:|Mifare Classic type:)`)
)

func (p *textParser) add(number int, line string) {
	if semicolonComment.MatchString(line) {
		return
	}
	found := scan(line)
	p.keys = append(p.keys, found.keys...)
	switch {
	case found.mistake != nil && beginsWithKey(line):
		// The first release took anything after a key for a label, and its lists must still open.
		p.doubts.Add(number, fmt.Errorf("%w, so that was taken for a label", found.mistake))
	case found.mistake != nil:
		p.mistakes.Add(number, found.mistake)
	case chatter.MatchString(line):
	case len(found.keys) > 0 && found.doubt != nil:
		p.doubts.Add(number, fmt.Errorf("%w, so that was taken for a label", found.doubt))
	case len(found.keys) == 0:
		p.addKeyless(number, line, found)
	}
}

func beginsWithKey(line string) bool {
	first := line
	if end := strings.IndexAny(line, ",; \t"); end >= 0 {
		first = line[:end]
	}
	key, err := text.ParseHex(first)
	return err == nil && len(key) == keySize && len(line) <= text.MaxLine
}

var errNoKey = errors.New("it has no key")

// addKeyless tells a title, a header or a ruler from a line whose key is wrong.
func (p *textParser) addKeyless(number int, line string, found findings) {
	switch {
	case strings.HasPrefix(line, ";") && found.hasWord: // a comment after all
	case found.doubt != nil:
		p.mistakes.Add(number, found.doubt)
	case !found.hasWord && found.digits > 0:
		p.mistakes.Add(number, fmt.Errorf("it has %d hex digits", found.digits))
	case !found.hasWord, p.headings[line]:
	case len(p.keys) == 0:
		p.headings[line] = true
	case len(p.headings) > 0: // A table may have an empty cell, or a line for its total.
		p.doubts.Add(number, errNoKey)
	default:
		p.mistakes.Add(number, errNoKey)
	}
}
