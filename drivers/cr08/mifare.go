package cr08

import (
	"errors"
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

const (
	cmdWriteBlocks = 0xA1
	flagAuto       = 0x00 // the command stands alone (7.6)
)

var cardRefused = drivers.Fault{Reason: drivers.ErrRefused, Message: "the card refused the command, or is gone"}

// mifareCard is a Classic card. The reader has no authentication of its own:
// every command carries a key, and finds the card anew.
type mifareCard struct {
	reader *reader
	info   drivers.CardInfo

	proved  bool // key has opened trailer's sector, and should do so again
	trailer drivers.Block
	key     drivers.Key
}

func newMifare(r *reader, info drivers.CardInfo) drivers.Card {
	return &mifareCard{reader: r, info: info}
}

func (c *mifareCard) Info() drivers.CardInfo { return c.info }
func (c *mifareCard) Deactivate() error      { return nil }

// Authenticate proves the key by reading the trailer, which any usable key may.
func (c *mifareCard) Authenticate(block drivers.Block, key drivers.Key) error {
	if _, err := c.transfer(cmdReadBlocks, key, block.Trailer(), 1, nil); err != nil {
		return err
	}
	c.proved, c.trailer, c.key = true, block.Trailer(), key
	return nil
}

// Reselect repeats the last authentication that worked, since the reader has
// one status for a refusal and for no card. Without one, it cannot tell.
func (c *mifareCard) Reselect() error {
	if !c.proved {
		return nil
	}
	err := c.Authenticate(c.trailer, c.key)
	if !errors.Is(err, drivers.ErrRefused) {
		return err
	}
	if lease := &c.reader.link.lease; !lease.swapped {
		lease.end()
	}
	gone := cardGone
	return &gone
}

func (c *mifareCard) ReadBlocks(first drivers.Block, count int) ([]byte, error) {
	return c.transfer(cmdReadBlocks, c.key, first, count, nil)
}

func (c *mifareCard) WriteBlocks(first drivers.Block, data []byte) error {
	_, err := c.transfer(cmdWriteBlocks, c.key, first, len(data)/drivers.BlockSize, data)
	return err
}

func (c *mifareCard) WriteTrailer(trailer drivers.Block, data []byte) error {
	err := c.WriteBlocks(trailer, data)
	if err == nil {
		c.key = drivers.Key{Bytes: [drivers.KeySize]byte(data)} // key A can always read its trailer
	}
	return err
}

// transfer follows 7.6.4 and 7.6.5.
func (c *mifareCard) transfer(cmd byte, key drivers.Key, first drivers.Block, count int, data []byte) ([]byte, error) {
	keyType := byte(0x60)
	if key.B {
		keyType = 0x61
	}
	header := []byte{flagAuto, keyType, byte(first.Sector()), byte(first.Offset()), byte(count)}
	reply, err := c.reader.do(request{
		cmd: cmd, data: slices.Concat(header, key.Bytes[:], data), forCard: true, sent: line.Visible{Head: len(header)},
	}, cardRefused)
	if err == nil && len(reply)+len(data) != count*drivers.BlockSize {
		return nil, linkfault.Malformed("answer for the Mifare card")
	}
	return reply, err
}
