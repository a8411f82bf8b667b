package dump

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/keylist"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
	"github.com/ifd-crt/ifd-crt/internal/dumpfile"
	"github.com/ifd-crt/ifd-crt/internal/text"
)

const forceAdvice = "; --force writes it all the same"

// Fit returns the part of a file that [Card.Restore] is to write. It checks that
// the card is large enough and, unless anyKind, that it is of the file's kind. A
// raw dump does not name its kind, so that is judged by its contents.
func (c *Card) Fit(file dumpfile.File, access Access, anyKind bool) (Image, error) {
	image, err := c.imageIn(file)
	if err != nil {
		return Image{}, err
	}
	switch c.Family() {
	case dumpfile.Classic:
		image, err = c.fitClassic(image, access)
	case dumpfile.Ultralight:
		image, err = c.fitUltralight(image)
	default:
		err = c.fitContactCard(image)
	}
	if err == nil && !anyKind {
		err = c.checkKind(image)
	}
	if err != nil {
		return Image{}, err
	}
	if len(image.Data) < c.Size {
		c.Warn(fmt.Sprintf("the dump fills the first %d of this %s's %d bytes, and the rest stays as it is", len(image.Data), c.Kind, c.Size))
	}
	return image, nil
}

// imageIn takes a file of just a contact card's size as raw, whatever it looks
// like, since such a card may hold anything.
func (c *Card) imageIn(file dumpfile.File) (Image, error) {
	if c.Family() == dumpfile.Other && len(file.Contents) == c.Size {
		return file.Raw(), nil
	}
	image, err := file.Decode()
	if err != nil {
		return Image{}, drivers.ErrBadRequest.With("%v", err)
	}
	isRaw := bytes.Equal(image.Data, file.Contents)
	if !isRaw && image.Family != c.Family() {
		return Image{}, ErrWrongCard.With("the file is a dump of a %s, and the card is a %s", image.Family, c.Kind)
	}
	if isRaw && c.Family() != dumpfile.Other && text.IsPlain(file.Contents) && !looksMifare(file.Contents) {
		return Image{}, ErrWrongCard.With("%s", describeText(file.Contents))
	}
	return image, nil
}

func looksMifare(data []byte) bool {
	return dumpfile.LooksClassic(data) || dumpfile.LooksUltralight(data)
}

func describeText(contents []byte) string {
	if _, err := keylist.Parse(contents); err == nil {
		return "the file is a list of keys, and not a dump; give it with --keys"
	}
	return "the file is text, but in none of the formats of a dump that crtctl restore --help lists"
}

func (c *Card) wrongSize(image Image, hint string) error {
	return ErrWrongCard.With("the dump has %d bytes, and this %s has %d%s", len(image.Data), c.Kind, c.Size, hint)
}

func (c *Card) fitClassic(image Image, access Access) (Image, error) {
	if !dumpfile.IsClassicSize(len(image.Data)) {
		return Image{}, c.wrongSize(image, "")
	}
	if len(image.Data) == dumpfile.Size1KWithSignature {
		c.Warn("the dump's sectors 16 and 17 are left out, since they hold the signature of a 1K's maker")
		image.Data = image.Data[:size1K]
	}
	if len(image.Data) <= c.Size {
		return image, nil
	}
	isAssumed := false
	if len(image.Data) > size1K {
		var err error
		isAssumed, err = newClassic(c, access.Keys).growFor(image)
		if err != nil || len(image.Data) <= c.Size {
			return image, err
		}
	}
	if cut, isPadding := image.CutTo(c.Size); isPadding {
		return cut, nil
	}
	if isAssumed {
		return Image{}, c.wrongSize(image, "; if it is a 4K, give the keys of its further sectors with --keys, or put card=mifare4k in DEVICENAME")
	}
	return Image{}, c.wrongSize(image, "")
}

// fitUltralight leaves out the settings of another size of tag. On a larger one, its
// password would land among the pages that anyone can read.
func (c *Card) fitUltralight(image Image) (Image, error) {
	size := len(image.Data)
	if size == c.Size {
		return image, nil
	}
	isTag := image.Family == dumpfile.Ultralight || dumpfile.LooksUltralight(image.Data) || size == chip.Of(drivers.Ultralight).Size
	if !isTag || userSize(size) > c.Size {
		return Image{}, c.wrongSize(image, "")
	}
	image.Data = image.Data[:userSize(size)]
	return image, nil
}

// fitContactCard lets a smaller I2C card's dump go on a larger one. The other chips
// differ in more than their size.
func (c *Card) fitContactCard(image Image) error {
	size := len(image.Data)
	if size == c.Size {
		return nil
	}
	for _, other := range chip.All() {
		if isI2C(c.geometry) && isI2C(other) && other.Size == size && size < c.Size {
			return nil
		}
	}
	return c.wrongSize(image, "")
}

func isI2C(g chip.Geometry) bool { return g.Page > 0 && g.Codes == 0 }

func (c *Card) checkKind(image Image) error {
	if image.Family != dumpfile.Other && image.Family == c.Family() {
		return nil
	}
	guess := guessKind(image.Data)
	signature := c.geometry.Signature
	switch {
	case guess == c.Kind:
		return nil
	case guess != "":
		return ErrWrongCard.With("the file looks like a dump of a %s, and the card is a %s"+forceAdvice, guess, c.Kind)
	case c.Family() == dumpfile.Classic:
		return ErrWrongCard.With("the file has no sound sector trailers, so it is not a dump of a %s"+forceAdvice, c.Kind)
	case signature == nil:
		return nil
	}
	// Not every maker's chip has the usual first bytes.
	onCard, err := c.readBytes(0, len(signature))
	if err != nil {
		return err
	}
	inFile := image.Data[:len(signature)]
	if !slices.Equal(onCard, inFile) {
		return ErrWrongCard.With("the file begins with %X, and this %s with %X"+forceAdvice, inFile, c.Kind, onCard)
	}
	return nil
}

// guessKind names the card that a raw dump came from, where its contents tell.
func guessKind(data []byte) drivers.Kind {
	if dumpfile.LooksClassic(data) {
		return cmp.Or(chip.ClassicOfSize(len(data)), "Mifare Classic")
	}
	for kind, geometry := range chip.All() {
		if geometry.Signature != nil && len(data) == geometry.Size && bytes.HasPrefix(data, geometry.Signature) {
			return kind
		}
	}
	return ""
}
