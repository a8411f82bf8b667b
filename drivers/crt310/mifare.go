package crt310

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/activation"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Parameters of cmMifare (9.1).
const (
	pmSeek       = '0'
	pmReadUID    = '1'
	pmKeyA       = '2'
	pmReadBlock  = '3'
	pmWriteBlock = '4'
	pmIncrement  = '7'
	pmDecrement  = '8'
	pmKeyB       = '9'
)

type mifareCard struct {
	reader *reader
	info   drivers.CardInfo
}

var (
	_ drivers.Card    = (*mifareCard)(nil)
	_ drivers.Classic = (*mifareCard)(nil)
	_ drivers.Purse   = (*mifareCard)(nil)
)

func (c *mifareCard) Info() drivers.CardInfo { return c.info }

// Deactivate does nothing: the reader cannot switch its field off.
func (c *mifareCard) Deactivate() error { return nil }

// activateMifare assumes a 1K card unless told: the reader reports no SAK. It
// has no commands for an Ultralight's pages.
func (r *reader) activateMifare(kind drivers.Kind) (drivers.Card, error) {
	uid, err := r.selectMifare()
	if err != nil {
		return nil, err
	}
	info := drivers.CardInfo{Kind: cmp.Or(kind, drivers.Mifare1K), Interface: drivers.Contactless, UID: uid}
	if kind == drivers.Ultralight {
		return activation.NumberOnly(info), nil
	}
	return &mifareCard{reader: r, info: info}, nil
}

// selectMifare seeks the card and returns its UID (9.1.1, 9.1.2). Of a 7-byte
// UID the reader gives only the first part: 88, and then three bytes.
func (r *reader) selectMifare() ([]byte, error) {
	if _, err := r.askField(pmSeek); err != nil {
		return nil, err
	}
	uid, err := r.askField(pmReadUID)
	if err != nil {
		return nil, err
	}
	if len(uid) == 0 {
		return nil, linkfault.Malformed("card number")
	}
	return bytes.Clone(uid), nil
}

func (r *reader) askField(pm byte) ([]byte, error) {
	reply, err := r.harmless(frame.ActivationLimit, cmMifare, pm)
	if err != nil {
		return nil, err
	}
	return outcome(reply, 0, errMute)
}

func (c *mifareCard) Reselect() error {
	uid, err := c.reader.selectMifare()
	return activation.SameCard(c.info.UID, uid, err)
}

func (c *mifareCard) Authenticate(block drivers.Block, key drivers.Key) error {
	pm := byte(pmKeyA)
	if key.B {
		pm = pmKeyB
	}
	_, err := c.run(pm, frame.Once, []byte{byte(block.Sector())}, key.Bytes[:])
	return err
}

func place(block drivers.Block) []byte { return []byte{byte(block.Sector()), byte(block.Offset())} }

func (c *mifareCard) ReadBlocks(first drivers.Block, count int) ([]byte, error) {
	data := make([]byte, 0, count*drivers.BlockSize)
	for i := range drivers.Block(count) {
		block, err := c.run(pmReadBlock, frame.Repeatable, place(first+i), nil)
		if err != nil {
			return nil, err
		}
		if len(block) != drivers.BlockSize {
			return nil, linkfault.Malformed("Mifare block")
		}
		data = append(data, block...)
	}
	return data, nil
}

func (c *mifareCard) WriteBlocks(first drivers.Block, data []byte) error {
	for block := range slices.Chunk(data, drivers.BlockSize) {
		if _, err := c.run(pmWriteBlock, frame.Once, place(first), block); err != nil {
			return err
		}
		first++
	}
	return nil
}

func (c *mifareCard) WriteTrailer(trailer drivers.Block, data []byte) error {
	return c.WriteBlocks(trailer, data)
}

func (c *mifareCard) Add(block drivers.Block, amount int32) error {
	pm := byte(pmIncrement)
	if amount < 0 {
		pm = pmDecrement
		amount = -amount
	}
	_, err := c.run(pm, frame.Once, place(block), binary.LittleEndian.AppendUint32(nil, uint32(amount)))
	return err
}

// run sends a command whose reply is the place again, a status, and any data.
func (c *mifareCard) run(pm byte, policy frame.Policy, place, secret []byte) ([]byte, error) {
	reply, err := c.reader.do(command{
		cm: cmMifare, pm: pm, data: slices.Concat(place, secret), policy: policy,
		sent: line.Visible{Head: len(place)}, received: line.Visible{Head: len(place) + 1},
	})
	if err != nil {
		return nil, err
	}
	if len(reply) <= len(place) || !bytes.HasPrefix(reply, place) {
		return nil, linkfault.Malformed("answer for the Mifare card")
	}
	switch status := reply[len(place)]; status {
	case '2':
		return nil, &drivers.Fault{Reason: drivers.ErrCardLost, Code: "2", Message: "another card has taken the card's place: connect again"}
	case '0', '1', '3', '4', '5': // 0 means no card, and a halted card looks like none
		return nil, &drivers.Fault{Reason: drivers.ErrRefused, Code: string(status), Message: "the card refused the command"}
	}
	return outcome(reply, len(place), errRefused)
}
