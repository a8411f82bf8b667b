// Package dump copies a storage card to an image of its memory and back, with
// the handler's pseudo-APDUs.
package dump

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
	"github.com/ifd-crt/ifd-crt/internal/dumpfile"
)

// Failures of a whole copy.
const (
	ErrWrongCard  drivers.Reason = "wrong-card"
	ErrIncomplete drivers.Reason = "incomplete"
)

// Access is what opens a card.
type Access struct {
	Keys  []Key // of a Mifare Classic; the usual ones are tried first
	Codes Codes // of a contact card
}

// Image is a card's memory.
type Image = dumpfile.Image

// Gap is a part of it that was not copied.
type Gap = dumpfile.Gap

// Gaps is a list of such parts.
type Gaps = dumpfile.Gaps

// Extras names what a restore may write besides data.
type Extras struct {
	Trailers bool
	Block0   bool // the maker's and the issuer's bytes, on any card
	Codes    bool // codes, counters, lock bits and one-time bits
}

// Card is a storage card. [Card.Read] and [Card.Fit] may correct a Mifare Classic's
// kind and size.
type Card struct {
	Kind     drivers.Kind
	Size     int
	Progress func(stage string, done, total int)
	Warn     func(message string) // of something that stops nothing

	card          drivers.Transmitter
	geometry      chip.Geometry
	readablePages int // of an Ultralight, which may declare more
}

// medium is one family's way to copy.
type medium interface {
	read() (Image, error)
	// restore returns the number of bytes that it changed, and those it could not.
	restore(Image, Extras) (int, Gaps, error)
}

// Identify asks what the card is.
func Identify(card drivers.Transmitter) (*Card, error) {
	c := &Card{card: card, Progress: func(string, int, int) {}, Warn: func(string) {}}
	kind, err := c.getData(chip.TagKind)
	if err != nil && !isRefusal(err) {
		return nil, err
	}
	c.Kind = drivers.Kind(kind)
	if err != nil || c.Kind == drivers.CPU {
		return nil, ErrWrongCard.With("this is a CPU card, which has no memory that can be copied; use crtctl apdu")
	}
	if c.Kind == drivers.Identity {
		return nil, ErrWrongCard.With("this is an identity card, of which only the number can be read; use crtctl apdu FFCA000000")
	}
	size, err := c.getData(chip.TagSize)
	if err != nil {
		return nil, err
	}
	c.Size = int(binary.BigEndian.Uint32(size))
	c.geometry = chip.Of(c.Kind)
	if c.Kind == drivers.Ultralight {
		if err := c.measureUltralight(); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// Family says how the card's memory is laid out.
func (c *Card) Family() dumpfile.Family { return familyOf(c.Kind) }

func familyOf(kind drivers.Kind) dumpfile.Family {
	switch {
	case slices.Contains(chip.ClassicKinds, kind):
		return dumpfile.Classic
	case kind == drivers.Ultralight:
		return dumpfile.Ultralight
	}
	return dumpfile.Other
}

func (c *Card) open(access Access) (medium, error) {
	if c.Family() != dumpfile.Classic {
		if len(access.Keys) > 0 {
			return nil, ErrWrongCard.With("keys are for Mifare Classic, and this card is a %s", c.Kind)
		}
		return openMemory(c, access.Codes)
	}
	if len(access.Codes) > 0 {
		return nil, ErrWrongCard.With("a %s has keys, not codes: use --keys", c.Kind)
	}
	return newClassic(c, access.Keys), nil
}

// Read copies the card. What it cannot read is in the image's gaps.
func (c *Card) Read(access Access) (Image, error) {
	m, err := c.open(access)
	if err != nil {
		return Image{}, err
	}
	image, err := m.read()
	image.Family = c.Family()
	return image, err
}

// Restore writes the bytes that differ from an image that [Card.Fit] has
// given, and reads the card again. It returns how many it wrote, and
// where the card still differs.
func (c *Card) Restore(image Image, access Access, extras Extras) (int, Gaps, error) {
	m, err := c.open(access)
	if err != nil {
		return 0, nil, err
	}
	return m.restore(image, extras)
}

func (c *Card) getData(what byte) ([]byte, error) { return c.send(chip.InsGetData, what, 0x00, 0x00) }

// send runs a pseudo-APDU, given without its class.
func (c *Card) send(command ...byte) ([]byte, error) {
	answer, err := c.card.Transmit(append([]byte{chip.Class}, command...))
	if err != nil {
		return nil, err
	}
	response, err := apdu.ParseResponse(answer)
	if err != nil {
		return nil, err
	}
	return bytes.Clone(response.Data), response.Status.Err()
}

func (c *Card) sendData(instruction, p1, p2 byte, data []byte) ([]byte, error) {
	return c.send(append([]byte{instruction, p1, p2, byte(len(data))}, data...)...)
}

func isAll(data []byte, b byte) bool { return bytes.Count(data, []byte{b}) == len(data) }

// isRefusal tells a status word from the loss of the card or the reader.
func isRefusal(err error) bool {
	_, is := errors.AsType[apdu.StatusError](err)
	return is
}

func hasStatus(err error, status apdu.Status) bool {
	return errors.Is(err, apdu.StatusError{Status: status})
}
