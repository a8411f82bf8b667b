package dumpfile

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/text"
)

// MifareClassicTool, for Android, saves a heading such as "+Sector: 3" and then
// that sector's blocks. It leaves out the sectors that it could not read. Its
// editor shows them as a line that begins with a star.

const mctHeading = "+sector:"

func isMCT(contents []byte) bool {
	return strings.HasPrefix(strings.ToLower(withoutSpaces(firstContentLine(contents))), mctHeading)
}

// mctSection is a heading and the lines under it.
type mctSection struct {
	line   int
	number string
	rows   []numberedLine
}

type numberedLine struct {
	number int
	text   string
}

func decodeMCT(contents []byte) (Image, error) {
	sections, err := mctSections(contents)
	if err != nil {
		return Image{}, err
	}
	memory := newRows(blockSize)
	seen := map[sector]bool{}
	var mistakes text.Mistakes
	for _, section := range sections {
		s, err := section.sector(seen)
		if err != nil {
			mistakes.Add(section.line, err)
			continue
		}
		memory.extend(smallestClassic(s.end()))
		for i, row := range section.rows {
			if err := memory.set(s.start()/blockSize+i, row.text); err != nil {
				mistakes.Add(row.number, err)
			}
		}
	}
	return memory.image(), mistakes.Err()
}

func mctSections(contents []byte) ([]mctSection, error) {
	const mostLines = 10 * size4K / blockSize
	var sections []mctSection
	count := 0
	for number, line := range text.ContentLines(contents) {
		count++
		rest, isHeading := strings.CutPrefix(strings.ToLower(withoutSpaces(line)), mctHeading)
		switch {
		case count > mostLines:
			return nil, errors.New("it has far more lines than any card has blocks")
		case isHeading:
			sections = append(sections, mctSection{line: number, number: rest})
		case !strings.HasPrefix(line, "*"):
			last := &sections[len(sections)-1]
			last.rows = append(last.rows, numberedLine{number, line})
		}
	}
	return sections, nil
}

// sector checks the section's number and length, and notes it as seen.
func (m mctSection) sector(seen map[sector]bool) (sector, error) {
	number, err := strconv.Atoi(m.number)
	if err != nil || number < 0 || number >= mostSectors {
		return 0, fmt.Errorf("a sector's number is from 0 to %d", mostSectors-1)
	}
	s := sector(number)
	if seen[s] {
		return 0, fmt.Errorf("sector %d comes twice, as it does when one dump is appended to another", s)
	}
	seen[s] = true
	blocks := (s.end() - s.start()) / blockSize
	if len(m.rows) != blocks && len(m.rows) != 0 {
		return 0, fmt.Errorf("sector %d has %d lines, not %d", s, len(m.rows), blocks)
	}
	return s, nil
}

// encodeMCT keeps the sectors that were not read, so that the card's size shows.
func encodeMCT(image Image) []byte {
	var file []byte
	for s := range sectorsIn(len(image.Data)) {
		file = fmt.Appendf(file, "+Sector: %d\n", s)
		for offset := s.start(); offset < s.end(); offset += blockSize {
			file = fmt.Appendln(file, image.rowText(offset, blockSize, "", "--"))
		}
	}
	return file
}
