package dumpfile

import (
	"fmt"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/text"
)

// An .eml file is what a Proxmark loads into its emulator: a line of hex for each
// block or page, and nothing else.

// emlWidth returns the bytes in a row, or 0 if the file is no .eml. It goes by
// most of the first lines, so that one bad line is named as such.
func emlWidth(contents []byte) int {
	const linesToJudge = 8
	seen := 0
	rowsOfWidth := map[int]int{}
	for _, line := range text.ContentLines(contents) {
		digits := withoutSpaces(line)
		if len(digits)%2 == 0 && strings.TrimFunc(digits, isRowDigit) == "" {
			rowsOfWidth[len(digits)/2]++
		}
		seen++
		if seen == linesToJudge {
			break
		}
	}
	for _, width := range []int{blockSize, pageSize} {
		if 2*rowsOfWidth[width] > seen {
			return width
		}
	}
	return 0
}

func isEML(contents []byte) bool { return emlWidth(contents) > 0 && !isMCT(contents) }

func decodeEML(contents []byte) (Image, error) {
	memory := newRows(emlWidth(contents))
	var mistakes text.Mistakes
	count := 0
	for number, line := range text.ContentLines(contents) {
		if count < memory.limit() {
			if err := memory.set(count, line); err != nil {
				mistakes.Add(number, err)
			}
		}
		count++
	}
	if err := mistakes.Err(); err != nil {
		return Image{}, err
	}
	// Its rows have no numbers, so only their count shows that one is missing.
	size := count * memory.width
	switch {
	case memory.width == blockSize && IsClassicSize(size):
		return memory.image(), nil
	case memory.width == blockSize:
		return Image{}, fmt.Errorf("it has %d lines of 16 bytes, and a Mifare Classic has 20, 64, 72, 128 or 256", count)
	case isTagSize(size):
		return withoutTagHeader(memory.image()), nil
	}
	return Image{}, fmt.Errorf("it has %d lines of 4 bytes, and no tag has that many pages", count)
}

// encodeEML writes gaps as zeros, since a Proxmark takes no marks.
func encodeEML(image Image) []byte {
	var file []byte
	for offset := 0; offset < len(image.Data); offset += image.rowWidth() {
		file = fmt.Appendln(file, image.rowText(offset, image.rowWidth(), "", ""))
	}
	return file
}
