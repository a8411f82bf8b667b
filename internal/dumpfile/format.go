package dumpfile

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
)

// Format is one way to save a dump.
type Format struct {
	Name string // as users type it

	title      string   // for messages
	extension  string   // if it has one of its own
	families   []Family // the cards that it can hold
	recognises func(contents []byte) bool
	decode     func(contents []byte) (Image, error)
	encode     func(Image) []byte
}

var bothFamilies = []Family{Classic, Ultralight}

// Raw is the card's bytes and nothing else.
var Raw = &Format{
	Name: "raw", title: "a raw dump", families: []Family{Classic, Ultralight, Other},
	encode: func(image Image) []byte { return image.Data },
}

// marked lists the formats that can be known by their contents.
var marked = []*Format{
	{
		Name: "eml", title: "an .eml dump", extension: ".eml", families: bothFamilies,
		recognises: isEML, decode: decodeEML, encode: encodeEML,
	},
	{
		Name: "mct", title: "a MifareClassicTool dump", extension: ".mct", families: []Family{Classic},
		recognises: isMCT, decode: decodeMCT, encode: encodeMCT,
	},
	{
		Name: "json", title: "a Proxmark JSON file", extension: ".json", families: bothFamilies,
		recognises: isProxmarkJSON, decode: decodeProxmarkJSON, encode: encodeProxmarkJSON,
	},
	{
		Name: "proxmark-bin", title: "a Proxmark Ultralight dump", families: bothFamilies,
		recognises: hasTagHeader, decode: decodeProxmarkBinary, encode: encodeProxmarkBinary,
	},
	{
		Name: "nfc", title: "a Flipper .nfc file", extension: ".nfc", families: bothFamilies,
		recognises: isFlipperDevice, decode: decodeFlipper, encode: encodeFlipper,
	},
}

// Formats returns every format, the default first.
func Formats() []*Format { return slices.Concat([]*Format{Raw}, marked) }

// FormatNames returns the names that [FormatNamed] takes.
func FormatNames() []string {
	var names []string
	for _, format := range Formats() {
		names = append(names, format.Name)
	}
	return names
}

// FormatNamed finds a format by its name or its extension, in any letter case.
func FormatNamed(name string) (*Format, error) {
	for _, format := range Formats() {
		if strings.EqualFold(format.Name, strings.TrimPrefix(name, ".")) {
			return format, nil
		}
	}
	return nil, fmt.Errorf("there is no format %q: the formats are %s", name, strings.Join(FormatNames(), ", "))
}

// FormatSuggestedBy returns the format whose extension a path has, or nil.
func FormatSuggestedBy(path string) *Format {
	for _, format := range marked {
		if format.extension != "" && strings.EqualFold(format.extension, filepath.Ext(path)) {
			return format
		}
	}
	return nil
}

// detect returns nil for a raw dump, and for a file that is no dump at all.
func detect(contents []byte) *Format {
	if len(contents) > maxDump || LooksClassic(contents) {
		return nil
	}
	for _, format := range marked {
		if format.recognises(contents) {
			return format
		}
	}
	return nil
}

// Describe says what kind of dump a file is, as in "an .eml dump", or returns ""
// if its contents do not show that it is one.
func Describe(contents []byte) string {
	if format := detect(contents); format != nil {
		return format.title
	}
	if LooksClassic(contents) {
		return "a raw dump of a Mifare Classic"
	}
	if LooksUltralight(contents) {
		return "a raw dump of a Mifare Ultralight or NTAG"
	}
	return ""
}

// Holds reports whether the format can hold a family's cards.
func (f *Format) Holds(family Family) bool { return slices.Contains(f.families, family) }

// Encode returns the file for an image of a family that the format holds. It also
// says whether the file itself marks every gap. If not, it needs a list beside it.
func (f *Format) Encode(image Image) (contents []byte, marksGaps bool) {
	contents = f.encode(image)
	if f == Raw {
		return contents, len(image.Gaps) == 0
	}
	again, _ := decode(contents)
	return contents, again.Gaps.cover(image.Gaps)
}
