package dump

import (
	"bytes"
	"encoding/binary"
	"maps"
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// memory is a card that is read by address: any but a Mifare Classic.
type memory struct {
	*Card
	codes   Codes
	inForce int // the code presented last
}

var _ medium = (*memory)(nil)

// erased is what a blank byte of a contact card holds.
const erased = 0xFF

func openMemory(c *Card, codes Codes) (*memory, error) {
	m := &memory{Card: c, codes: maps.Clone(codes)}
	if err := m.checkCodes(); err != nil {
		return nil, err
	}
	return m, m.unlock()
}

// longAddress begins Omnikey's read and write, which reach past 64 KiB.
func longAddress(address int) []byte {
	return binary.BigEndian.AppendUint32([]byte{chip.OmnikeyVersion}, uint32(address))
}

func (c *Card) readBytes(address, length int) ([]byte, error) {
	if c.Kind != drivers.Ultralight {
		request := binary.BigEndian.AppendUint32(longAddress(address), uint32(length))
		return c.sendData(chip.InsOmnikey, 0x00, chip.OmnikeyRead, request)
	}
	skip := address % drivers.PageSize
	pages, err := c.send(chip.InsRead, 0x00, byte(address/drivers.PageSize), byte(skip+length))
	if err != nil {
		return nil, err
	}
	return pages[skip:], nil
}

func (m *memory) readPiece(p piece) ([]byte, error) {
	if err := m.enter(p.from); err != nil {
		return nil, err
	}
	return m.readBytes(p.from, p.length())
}

func whyRefused(err error) string {
	if hasStatus(err, apdu.NotAuthorised) {
		return "locked: it needs another --code"
	}
	return "refused: " + err.Error()
}

func (m *memory) read() (Image, error) {
	image := Image{Data: make([]byte, m.Size)}
	pieces := m.pieces(m.Size, m.readSize())
	for _, p := range pieces {
		m.Progress("Reading", p.from, m.Size)
		contents, err := m.readPiece(p)
		switch {
		case isRefusal(err) && p.from >= m.readableSize():
			image.Gaps.Add(p.gap("the tag declares these pages, but the reader cannot reach them or they need a password"))
		case isRefusal(err):
			image.Gaps.Add(p.gap(whyRefused(err)))
		case err != nil:
			return Image{}, err
		default:
			copy(image.Data[p.from:], contents)
		}
	}
	m.markHidden(&image, pieces)
	m.markPassword(&image)
	return image, nil
}

// readSize returns the most bytes that one command reads. To an Ultralight, a
// length of 256 would mean 16.
func (m *memory) readSize() int {
	if m.Kind == drivers.Ultralight {
		return apdu.MaxExpected / 2
	}
	return apdu.MaxExpected
}

// hides reports whether a locked zone reads as FF, like a blank one.
func (m *memory) hides() bool { return m.geometry.Word > 0 }

// markPassword notes the last two pages of an NTAG or an Ultralight EV1, which
// read as zeros whatever they hold. Those tags are known by their sizes.
func (m *memory) markPassword(image *Image) {
	const length = 2 * drivers.PageSize
	if !slices.Contains(passwordTags, m.readablePages) || m.readableSize() != m.Size {
		return
	}
	if isAll(image.Data[m.Size-length:], 0) {
		image.Gaps.Add(Gap{Offset: m.Size - length, Length: length, Why: "the tag does not show its password", Secret: true})
	}
}

// markHidden finds what the card has answered with filler.
func (m *memory) markHidden(image *Image, pieces []piece) {
	if m.showsEverything(image.Data, pieces) {
		return
	}
	hasData := map[int]bool{} // by zone
	for _, p := range pieces {
		if p.role == chip.Data && !isAll(p.in(image.Data), erased) {
			hasData[p.zone] = true
		}
	}
	for _, p := range pieces {
		var gap Gap
		switch {
		case p.role == chip.Code:
			gap = p.gap("the card does not show this code")
			gap.Secret = true
		case p.role == chip.Data && m.hides() && !hasData[p.zone] && !m.opens(p.zone):
			gap = p.gap("reads as blank, as a locked zone does too: it needs its --code")
		default:
			continue
		}
		clear(p.in(image.Data))
		image.Gaps.Add(gap)
	}
}

// showsEverything goes by the first code. A card shows its codes only to its issuer,
// and then it hides nothing.
func (m *memory) showsEverything(data []byte, pieces []piece) bool {
	first := slices.IndexFunc(pieces, func(p piece) bool { return p.role == chip.Code })
	if first < 0 {
		return true
	}
	shown := pieces[first].in(data)
	mayBeFiller := m.hides() && isAll(shown, erased)
	return bytes.Equal(shown, m.codes[0]) && !mayBeFiller
}

// opens reports whether the codes that were presented let a zone be read.
func (m *memory) opens(zone int) bool {
	zoneCode := 2*zone - 1 // Each zone has a code and an erase code, after the main one.
	return m.codes[0] != nil && (m.geometry.Codes == 1 || m.codes[zoneCode] != nil)
}
