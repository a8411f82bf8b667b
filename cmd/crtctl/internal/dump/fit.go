package dump

import (
	"bytes"
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

func isClassic(kind drivers.Kind) bool { return slices.Contains(chip.ClassicKinds, kind) }

func isAll(data []byte, b byte) bool { return bytes.Count(data, []byte{b}) == len(data) }

// looksClassic reports whether data has sector trailers where they belong.
// Those of sectors that could not be read are zeros.
func looksClassic(data []byte) (looks bool) {
	if chip.ClassicOfSize(len(data)) == "" {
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
		return chip.ClassicOfSize(len(data))
	}
	for kind, geometry := range chip.All() {
		if geometry.Signature != nil && len(data) == geometry.Size && bytes.HasPrefix(data, geometry.Signature) {
			return kind
		}
	}
	return ""
}

// isSmallerTag reports whether a file holds the first pages of a larger tag, as
// a dump does that was made where the further ones were out of reach.
func isSmallerTag(fileSize, tagSize int) bool {
	return fileSize%drivers.PageSize == 0 && fileSize >= chip.Of(drivers.Ultralight).Size && fileSize < tagSize
}

// Fit checks that an image is of this card's size and, unless anyKind, of its
// kind. A raw dump does not name its kind, so that is judged by its contents.
func (c *Card) Fit(image *Image, anyKind bool) error {
	if len(image.Data) > c.Size && isClassic(c.Kind) && looksClassic(image.Data) && isAll(image.Data[c.Size:], 0) &&
		!image.Gaps.touch(c.Size, len(image.Data)) {
		image.Data = image.Data[:c.Size] // some tools pad every dump to 4K
	}
	if c.Kind == drivers.Ultralight && isSmallerTag(len(image.Data), c.Size) {
		c.Size = len(image.Data) // only that much is restored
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
	signature := c.geometry.Signature
	switch {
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
