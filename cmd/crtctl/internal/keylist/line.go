package keylist

import (
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/ifd-crt/ifd-crt/internal/text"
)

// findings is what one line holds.
type findings struct {
	keys    []Key
	mistake error // something that is all but a key
	doubt   error // hex that may be a bad key, and may be a label such as a UID
	hasWord bool  // some of it is not hex
	digits  int   // of the hex that is no key
}

// word is a run of letters and digits, and what stands between it and the one before.
type word struct {
	separator string
	text      string // without 0x
}

var (
	wordPattern = regexp.MustCompile(`[\pL\pN_]+`)
	// roundedNumber is what a spreadsheet makes of a key that has no letters.
	roundedNumber = regexp.MustCompile(`\b\d([.,]\d+)?[Ee]\+\d\d+\b`)
)

// scan finds the keys in a line, wherever they stand among its labels.
func scan(line string) findings {
	if len(line) > text.MaxLine {
		return findings{mistake: text.ErrLongLine}
	}
	whole, err := text.ParseHex(line)
	if err == nil && len(whole) == keySize {
		return findings{keys: []Key{Key(whole)}}
	}
	var found findings
	if roundedNumber.MatchString(line) {
		found.mistake = errors.New("a spreadsheet has rounded its key as a number: give that column the format Text")
	}
	words := splitWords(line)
	for len(words) > 0 {
		count := groupLength(words)
		var group strings.Builder
		for _, w := range words[:count] {
			group.WriteString(w.text)
		}
		found.add(group.String(), count > 1)
		words = words[count:]
	}
	return found
}

func splitWords(line string) []word {
	line = strings.ReplaceAll(strings.ToLower(line), `\x`, " ")
	var words []word
	end := 0
	for _, span := range wordPattern.FindAllStringIndex(line, -1) {
		digits, prefixed := strings.CutPrefix(line[span[0]:span[1]], "0x")
		if prefixed && len(digits) == 1 {
			digits = "0" + digits
		}
		words = append(words, word{separator: line[end:span[0]], text: digits})
		end = span[1]
	}
	return words
}

// groupLength says how many of the first words belong together, as the bytes of
// "A0 A1 A2 A3 A4 A5" do. They have the same length, and the same thing between them.
// So the number in "12,A0 A1 A2 A3 A4 A5" is not a part of the key.
func groupLength(words []word) int {
	width := len(words[0].text)
	if width != 2 && width != 4 && width != 6 {
		return 1
	}
	count := 0
	for _, w := range words {
		fits := len(w.text) == width && strangers(w.text) == 0
		if !fits || count > 0 && w.separator != words[1].separator {
			break
		}
		count++
	}
	if count*width < fewestDoubtful {
		return 1
	}
	return count
}

// fewestDoubtful is the shortest hex that may be a key with digits missing.
const fewestDoubtful = keyDigits - 2

// add judges one word, or one group of bytes.
func (f *findings) add(digits string, isGroup bool) {
	length := len(digits)
	odd := strangers(digits)
	isNumber := strings.Trim(digits, "0123456789") == ""
	switch {
	case odd == 0 && (length == keyDigits || isGroup && length == 2*keyDigits):
		data, _ := hex.DecodeString(digits) // It has only hex digits.
		f.keys = append(f.keys, splitKeys(data)...)
	case odd > 0 && isMistyped(digits):
		stranger := strings.TrimLeftFunc(digits, isHexDigit)
		f.mistake = fmt.Errorf("%q is not a hex digit", []rune(stranger)[0])
	case odd > 0:
		f.hasWord = true
	case !isNumber && (length == keyDigits-1 || length == keyDigits+1):
		f.mistake = fmt.Errorf("it has %d hex digits", length)
	case length >= fewestDoubtful:
		f.doubt = fmt.Errorf("it has %d hex digits", length)
	default:
		f.digits += length
	}
}

// isMistyped reports whether a word is a key but for one character, or but for
// letters that look like 0 and 1.
func isMistyped(word string) bool {
	if len([]rune(word)) != keyDigits || !strings.ContainsAny(word, "0123456789") && strangers(word) > 1 {
		return false
	}
	mended := strings.NewReplacer("o", "0", "l", "1", "i", "1").Replace(word)
	return strangers(word) == 1 || strangers(mended) == 0
}

// strangers counts the characters that are not hex digits.
func strangers(word string) int {
	count := 0
	for _, r := range word {
		if !isHexDigit(r) {
			count++
		}
	}
	return count
}

func isHexDigit(r rune) bool { return unicode.Is(unicode.ASCII_Hex_Digit, r) }
