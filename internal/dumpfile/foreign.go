package dumpfile

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/text"
)

// signatures are the first bytes of files that people give by mistake.
var signatures = []struct{ start, kind string }{
	{"PK\x03\x04", "a ZIP archive, or an office document such as .xlsx"},
	{"\xD0\xCF\x11\xE0\xA1\xB1", "an office document such as .xls"},
	{"\x1F\x8B\x08", "a gzip archive"},
	{"7z\xBC\xAF\x27\x1C", "a 7-Zip archive"},
	{"Rar!\x1A\x07", "a RAR archive"},
	{"%PDF-", "a PDF document"},
	{"\x89PNG\r\n", "a PNG picture"},
	{"\xFF\xD8\xFF\xE0", "a JPEG picture"},
	{"\xFF\xD8\xFF\xE1", "a JPEG picture"},
	{"\x7FELF", "a program"},
}

// textSignatures are the same for text, in lower case.
var textSignatures = []struct{ start, kind string }{
	{`{\rtf`, "an RTF document"},
	{"<!doctype html", "a web page"},
	{"<html", "a web page"},
	{"<?xml", "an XML file"},
	{"version https://git-lfs", "a Git LFS pointer to the real file"},
	{strings.ToLower(gapsHeading), "the list of gaps that goes beside a dump"},
}

// ForeignKind names a file of a well-known kind that holds neither a dump nor keys
// that can be read, as in "a PDF document". It returns "" for any other.
func ForeignKind(contents []byte) string {
	if LooksClassic(contents) || LooksUltralight(contents) {
		return "" // A UID can begin with anything.
	}
	for _, signature := range signatures {
		if bytes.HasPrefix(contents, []byte(signature.start)) {
			return signature.kind
		}
	}
	const enoughToTell = 4096
	contents = contents[:min(len(contents), enoughToTell)]
	start := strings.ToLower(strings.TrimSpace(text.Decode(contents)))
	for _, signature := range textSignatures {
		if strings.HasPrefix(start, signature.start) {
			return signature.kind
		}
	}
	if fileType := flipperFileType(contents); fileType != "" && !isFlipperDevice(contents) {
		return fmt.Sprintf("a Flipper file of the type %.40q", fileType)
	}
	return ""
}
