package dump

import (
	"bytes"
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
)

var classicSizes = map[int]drivers.Kind{320: drivers.MifareMini, 1024: drivers.Mifare1K, 4096: drivers.Mifare4K}

func isClassic(kind drivers.Kind) bool {
	return kind == drivers.MifareMini || kind == drivers.Mifare1K || kind == drivers.Mifare4K
}

func isAll(data []byte, b byte) bool { return bytes.Count(data, []byte{b}) == len(data) }

// looksClassic reports whether data has sector trailers where they belong.
// Those of sectors that could not be read are zeros.
func looksClassic(data []byte) (looks bool) {
	if classicSizes[len(data)] == "" {
		return false
	}
	for _, s := range sectors(len(data)) {
		t := s.trailerIn(data)
		if !t.access().Consistent() && !isAll(t[:], 0) {
			return false
		}
		looks = looks || t.access().Consistent()
	}
	return looks
}

// guessKind names the card that a dump came from, where its contents tell.
func guessKind(data []byte) drivers.Kind {
	if looksClassic(data) {
		return classicSizes[len(data)]
	}
	for kind, l := range layouts {
		if l.signature != nil && len(data) == l.regions[len(l.regions)-1].end && bytes.HasPrefix(data, l.signature) {
			return kind
		}
	}
	return ""
}

// Fit checks that an image is of this card's size and, unless anyKind, of its
// kind. A raw dump does not name its kind, so that is judged by its contents.
func (c *Card) Fit(image *Image, anyKind bool) error {
	if len(image.Data) > c.Size && isClassic(c.Kind) && looksClassic(image.Data) && isAll(image.Data[c.Size:], 0) &&
		!image.Gaps.touch(c.Size, len(image.Data)) {
		image.Data = image.Data[:c.Size] // some tools pad every dump to 4K
	}
	guess := guessKind(image.Data)
	if len(image.Data) != c.Size {
		hint := ""
		if isClassic(guess) && isClassic(c.Kind) {
			hint = "; if the reader cannot tell Classic sizes apart, put card=" + string(guess) + " in its DEVICENAME"
		}
		return ErrWrongCard.With("the file has %d bytes, and a raw dump of this %s has %d%s", len(image.Data), c.Kind, c.Size, hint)
	}
	const override = "; --force writes it all the same"
	switch signature := layouts[c.Kind].signature; {
	case anyKind || guess == c.Kind:
		return nil
	case guess != "":
		return ErrWrongCard.With("the file looks like a dump of a %s, and the card is a %s"+override, guess, c.Kind)
	case isClassic(c.Kind):
		return ErrWrongCard.With("the file has no sound sector trailers, so it is not a dump of a %s"+override, c.Kind)
	case signature != nil:
		// Not every maker's chip has the usual first bytes.
		first, err := readBytes(c, 0, len(signature))
		if err == nil && !slices.Equal(first, image.Data[:len(first)]) {
			return ErrWrongCard.With("the file begins with %X, and this %s with %X"+override, image.Data[:len(first)], c.Kind, first)
		}
		return err
	}
	return nil
}
