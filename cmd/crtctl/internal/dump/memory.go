package dump

import (
	"bytes"
	"encoding/binary"
	"maps"
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
)

// memory is a card that is read by address: any but a Mifare Classic.
type memory struct {
	*Card
	layout
	codes   Codes
	inForce int // the code presented last
}

func openMemory(c *Card, codes Codes) (*memory, error) {
	m := &memory{Card: c, layout: layouts[c.Kind], codes: maps.Clone(codes)}
	if err := m.checkCodes(); err != nil {
		return nil, err
	}
	return m, m.unlock()
}

// longAddress begins Omnikey's read and write, which reach past 64 KiB.
func longAddress(address int) []byte {
	return binary.BigEndian.AppendUint32([]byte{0x01}, uint32(address))
}

func readBytes(c *Card, address, length int) ([]byte, error) {
	if c.Kind != drivers.Ultralight {
		return c.sendData(0x30, 0x00, 0x05, binary.BigEndian.AppendUint32(longAddress(address), uint32(length)))
	}
	skip := address % drivers.PageSize
	pages, err := c.send(0xB0, 0x00, byte(address/drivers.PageSize), byte(skip+length))
	if err != nil {
		return nil, err
	}
	return pages[skip:], nil
}

func (m *memory) readPiece(p piece) ([]byte, error) {
	if err := m.enter(p.from); err != nil {
		return nil, err
	}
	return readBytes(m.Card, p.from, p.to-p.from)
}

func whyRefused(err error) string {
	if hasStatus(err, apdu.NotAuthorised) {
		return "locked: it needs another --code"
	}
	return "refused: " + err.Error()
}

func (m *memory) read() (Image, error) {
	image := Image{Data: make([]byte, m.Size)}
	pieces := m.pieces(m.Size, apdu.MaxExpected)
	for _, p := range pieces {
		m.Progress("Reading", p.from, m.Size)
		switch contents, err := m.readPiece(p); {
		case isRefusal(err):
			image.Gaps.add(p.gap(whyRefused(err)))
		case err != nil:
			return Image{}, err
		default:
			copy(image.Data[p.from:], contents)
		}
	}
	m.markHidden(&image, pieces)
	return image, nil
}

// markHidden finds what the card has answered with filler. A card shows its
// codes only to its issuer, and then it shows everything.
func (m *memory) markHidden(image *Image, pieces []piece) {
	first := slices.IndexFunc(pieces, func(p piece) bool { return p.role == code })
	if first < 0 {
		return
	}
	shown := image.Data[pieces[first].from:pieces[first].to]
	if bytes.Equal(shown, m.codes[0]) && (!m.hides || !isAll(shown, 0xFF)) {
		return
	}
	filled := map[int]bool{}
	for _, p := range pieces {
		filled[p.zone] = filled[p.zone] || p.role == data && !isAll(image.Data[p.from:p.to], 0xFF)
	}
	for _, p := range pieces {
		gap := p.gap("reads as blank, as a locked zone does too: it needs its --code")
		switch {
		case p.role == code:
			gap.Why, gap.Secret = "the card does not show this code", true
		case p.role != data || !m.hides || filled[p.zone] || m.opens(p.zone):
			continue
		}
		clear(image.Data[p.from:p.to])
		image.Gaps.add(gap)
	}
}

// opens reports whether the codes that were presented let a zone be read.
func (m *memory) opens(zone int) bool {
	return m.codes[0] != nil && (m.layout.codes == 1 || m.codes[2*zone-1] != nil)
}
