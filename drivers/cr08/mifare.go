package cr08

import (
	"errors"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// stillThere is for how long a check of the card's number holds for further
// reads. No hand swaps two cards so quickly.
const stillThere = 50 * time.Millisecond

var cardRefused = drivers.Fault{Reason: drivers.ErrRefused, Message: "the card refused the command, or is gone"}

// mifareCard is a Classic card. The reader has no authentication of its own:
// every command carries a key, and finds the card anew.
type mifareCard struct {
	card

	proved  bool // key has opened trailer's sector, and should do so again
	trailer drivers.Block
	key     drivers.Key
	written bool // the last command was a write
}

var (
	_ drivers.Card    = (*mifareCard)(nil)
	_ drivers.Classic = (*mifareCard)(nil)
)

func (c *mifareCard) Deactivate() error { return nil }

// Authenticate proves the key by reading the trailer, which any usable key may.
func (c *mifareCard) Authenticate(block drivers.Block, key drivers.Key) error {
	if _, err := c.transfer(cmdReadBlocks, key, block.Trailer(), 1, nil); err != nil {
		return err
	}
	c.proved = true
	c.trailer = block.Trailer()
	c.key = key
	return nil
}

// Reselect repeats the last authentication that worked, since the reader has
// one status for a refusal and for no card. Without one, it cannot tell.
func (c *mifareCard) Reselect() error {
	if err := c.checkNumber(); err != nil {
		return err
	}
	if !c.proved {
		return nil
	}
	err := c.Authenticate(c.trailer, c.key)
	if !errors.Is(err, drivers.ErrRefused) {
		return err
	}
	c.reader.link.lease.endVisit(c.visit)
	gone := cardGone
	return &gone
}

func (c *mifareCard) ReadBlocks(first drivers.Block, count int) ([]byte, error) {
	return c.transfer(cmdReadBlocks, c.key, first, count, nil)
}

func (c *mifareCard) WriteBlocks(first drivers.Block, data []byte) error {
	_, err := c.transfer(cmdWriteBlocks, c.key, first, len(data)/drivers.BlockSize, data)
	c.written = true
	return err
}

func (c *mifareCard) WriteTrailer(trailer drivers.Block, data []byte) error {
	err := c.WriteBlocks(trailer, data)
	if err == nil {
		c.key = drivers.Key{Bytes: [drivers.KeySize]byte(data)} // key A can always read its trailer
	}
	return err
}

// transfer follows 7.6.4 and 7.6.5. The number is checked before every write,
// and again before that is read back.
func (c *mifareCard) transfer(cmd byte, key drivers.Key, first drivers.Block, count int, data []byte) ([]byte, error) {
	check := c.checkVisit
	if cmd == cmdWriteBlocks || c.written || time.Since(c.reader.listenedAt) > stillThere {
		check = c.checkNumber
	}
	c.written = false
	if err := check(); err != nil {
		return nil, err
	}

	const keyA, keyB = 0x60, 0x61
	keyType := byte(keyA)
	if key.B {
		keyType = keyB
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
