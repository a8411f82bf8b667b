package f2

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/activation"
)

const pmMifare = '3'

// Instructions for Mifare cards (3.6.4; CRT-711 4.7.4).
const (
	insAuthenticate = 0x20
	insReadBlocks   = 0xB0
	insWriteBlocks  = 0xD1
	insIncrement    = 0xD3
	insDecrement    = 0xD4
	insChangeKeyA   = 0xD5
)

// mifare is what Classic and Ultralight cards have in common.
type mifare struct {
	rfCard
	storage Storage
}

var (
	_ drivers.Classic = (*classic)(nil)
	_ drivers.Purse   = (*classic)(nil)
	_ drivers.Paged   = (*ultralight)(nil)
)

func newMifare(card rfCard) drivers.Card {
	m := mifare{rfCard: card, storage: Storage{Unit: card.unit, CM: CMRF, PM: pmMifare}}
	if card.info.Kind == drivers.Ultralight {
		return &ultralight{m}
	}
	return &classic{m}
}

func (m *mifare) Reselect() error {
	info, err := m.unit.selectRF(m.typeBFirst)
	return activation.SameCard(m.info.UID, info.UID, err)
}

type classic struct{ mifare }

// sendOperand sends a key or an amount, with its length if the model wants it.
func (c *classic) sendOperand(ins, p1, p2 byte, operand []byte) error {
	if c.unit.traits.MifareLength {
		return c.storage.Send(operand, ins, p1, p2, byte(len(operand)))
	}
	return c.storage.Send(operand, ins, p1, p2)
}

func (c *classic) Authenticate(block drivers.Block, key drivers.Key) error {
	var which byte
	if key.B {
		which = 1
	}
	return c.sendOperand(insAuthenticate, which, byte(block.Sector()), key.Bytes[:])
}

func (c *classic) ReadBlocks(first drivers.Block, count int) ([]byte, error) {
	return c.storage.Read(count*drivers.BlockSize, insReadBlocks, byte(first.Sector()), byte(first.Offset()), byte(count))
}

func (c *classic) WriteBlocks(first drivers.Block, data []byte) error {
	return c.storage.Send(data, insWriteBlocks, byte(first.Sector()), byte(first.Offset()), byte(len(data)/drivers.BlockSize))
}

// factoryTail is what changing key A puts in the rest of a trailer (3.6.4.3).
var factoryTail = []byte{0xFF, 0x07, 0x80, 0x69, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}

// WriteTrailer tries a block write for what changing key A cannot do. One
// passage of the manual says to use it (3.6.4.3), and another that the reader
// forbids it (3.6.4.6).
func (c *classic) WriteTrailer(trailer drivers.Block, data []byte) error {
	keyA, tail := data[:drivers.KeySize], data[drivers.KeySize:]
	if c.unit.traits.ChangesKeyA && bytes.Equal(tail, factoryTail) {
		return c.sendOperand(insChangeKeyA, 0, byte(trailer.Sector()), keyA)
	}
	err := c.WriteBlocks(trailer, data)
	if errors.Is(err, drivers.ErrBadRequest) {
		return drivers.ErrUnsupported.With("the reader does not write sector trailers: %v", err)
	}
	return err
}

// Add sends the amount as the card stores it, lowest byte first. Neither
// manual gives the order; this is that of one public driver.
func (c *classic) Add(block drivers.Block, amount int32) error {
	ins := byte(insIncrement)
	if amount < 0 {
		ins = insDecrement
		amount = -amount
	}
	operand := binary.LittleEndian.AppendUint32(nil, uint32(amount))
	return c.sendOperand(ins, byte(block.Sector()), byte(block.Offset()), operand)
}

// ultralight is, to the reader, a card whose sectors are one page each.
type ultralight struct{ mifare }

func (u *ultralight) ReadPages(first, count int) ([]byte, error) {
	const most = 15 // pages in one command (3.6.4.5)
	var data []byte
	for page := first; page < first+count; page += most {
		n := min(most, first+count-page)
		piece, err := u.storage.Read(n*drivers.PageSize, insReadBlocks, byte(page), 0, byte(n))
		if err != nil {
			return nil, err
		}
		data = append(data, piece...)
	}
	return data, nil
}

func (u *ultralight) WritePage(page int, data []byte) error {
	return u.storage.Send(data, insWriteBlocks, byte(page), 0, 1)
}
