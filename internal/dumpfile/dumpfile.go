// Package dumpfile reads and writes the files in which tools keep a copy of a
// card's memory. A file's format is known by its contents, never by its name.
//
// Both crtctl and the simulator use it, so it knows nothing of readers, and
// has its own few facts about the layout of Mifare cards.
package dumpfile

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/ifd-crt/ifd-crt/internal/text"
)

// maxDump is nearly twice the largest card, and twenty times a 4K in the widest format.
const maxDump = 1 << 20

// Family is a group of cards whose memory is laid out alike.
type Family string

// The families. Only a raw file can hold a card that is not a Mifare.
const (
	Other      Family = ""
	Classic    Family = "Mifare Classic"
	Ultralight Family = "Mifare Ultralight or NTAG"
)

// Image is a card's memory. It has zeros in its gaps.
type Image struct {
	Data   []byte
	Gaps   Gaps
	Family Family // Other if the file does not show it
	UID    []byte // a Classic's, if it is known apart from block 0
}

// File is a dump as it is on the disk.
type File struct {
	Path     string
	Contents []byte
	Gaps     Gaps // those that the list beside it names
}

// Read reads a dump, and its list of gaps if it has one.
func Read(path string) (File, error) {
	contents, err := text.ReadFile(path)
	if err != nil {
		return File{}, err
	}
	list, err := text.ReadFile(path + GapsSuffix)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return File{}, err
	}
	gaps, err := ParseGaps(list)
	if err != nil {
		return File{}, fmt.Errorf("%s%s: %w", path, GapsSuffix, err)
	}
	return File{Path: path, Contents: contents, Gaps: gaps}, nil
}

// Raw takes the file for the card's bytes as they are. That is right for a
// contact card, whose memory may well hold something that looks like a format.
func (f File) Raw() Image { return Image{Data: f.Contents, Gaps: f.Gaps} }

// Decode reads the file in whichever format it has. A file in none is taken for
// raw, unless it is of a known kind that holds no dump.
func (f File) Decode() (Image, error) {
	image, err := decode(f.Contents)
	if err != nil {
		return Image{}, fmt.Errorf("%s: %w", f.Path, err)
	}
	image.Gaps = image.Gaps.with(f.Gaps)
	if image.Family == Classic {
		image.markBlankSectors()
	}
	return image, nil
}

func decode(contents []byte) (Image, error) {
	format := detect(contents)
	if format == nil {
		return decodeRaw(contents)
	}
	image, err := format.decode(contents)
	if err != nil {
		return Image{}, fmt.Errorf("it is %s, but %w", format.title, err)
	}
	return image, nil
}

func decodeRaw(contents []byte) (Image, error) {
	if kind := ForeignKind(contents); kind != "" {
		return Image{}, fmt.Errorf("it is %s, and not a dump", kind)
	}
	if len(contents) > maxDump {
		return Image{}, fmt.Errorf("it is too large for a dump: the limit is %d MiB", maxDump>>20)
	}
	image := Image{Data: contents}
	if LooksClassic(contents) {
		image.Family = Classic
	}
	return image, nil
}

// CutTo returns the image without its bytes from size on, if those are only the
// zeros with which some tools pad every dump to 4K.
func (i Image) CutTo(size int) (_ Image, isPadding bool) {
	if size >= len(i.Data) || !isZero(i.Data[size:]) {
		return i, false
	}
	var kept Gaps
	for _, gap := range i.Gaps {
		switch {
		case gap.End() <= size:
			kept = append(kept, gap)
		case !gap.isGuess:
			return i, false
		}
	}
	i.Data = i.Data[:size]
	i.Gaps = kept
	return i, true
}

func isZero(data []byte) bool {
	for _, b := range data {
		if b != 0 {
			return false
		}
	}
	return true
}
