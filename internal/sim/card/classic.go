package card

import (
	"bytes"
	"encoding/binary"
	"slices"
)

// ClassicSize is the capacity of a Mifare Classic in bytes.
type ClassicSize int

// The three sizes of Mifare Classic.
const (
	ClassicMini ClassicSize = 320
	Classic1K   ClassicSize = 1024
	Classic4K   ClassicSize = 4096
)

const (
	blockSize = 16
	noSector  = -1
)

// accessBytes lie between the two keys of a trailer.
var accessBytes = span{6, 10}

// Classic is a Mifare Classic. Blocks are numbered through the whole card.
// After any error it is halted, and answers ErrMute until the next Select.
type Classic struct {
	eeprom
	Anticollision

	selected bool
	trailer  int // of the authenticated sector, or noSector
	key      Key
}

// NewClassic returns a card as it leaves the factory: data blocks of zeros,
// keys of six FF and the access bytes FF 07 80 69.
func NewClassic(size ClassicSize, uid []byte) *Classic {
	c := &Classic{trailer: noSector}
	switch size {
	case ClassicMini:
		c.Anticollision = newAnticollision(uid, 0x0004, 0x09)
	case Classic1K:
		c.Anticollision = newAnticollision(uid, 0x0004, 0x08)
	case Classic4K:
		c.Anticollision = newAnticollision(uid, 0x0002, 0x18)
	}
	c.cells = make([]byte, size)
	copy(c.cells, makerBlock(size, c.Anticollision))
	for block := range c.Blocks() {
		if block == trailerOf(block) {
			copy(c.block(block), slices.Concat(erased(6), []byte{0xFF, 0x07, 0x80, 0x69}, erased(6)))
		}
	}
	return c
}

// makerBlock starts block 0. Real Minis and 4Ks store their SAK there with its
// top bit set, so block 0 is no guide to a card's size.
func makerBlock(size ClassicSize, id Anticollision) []byte {
	block := slices.Clone(id.UID)
	if len(id.UID) == 4 {
		block = append(block, xor(id.UID))
	}
	sak := id.SAK
	if size != Classic1K {
		sak |= 0x80
	}
	return binary.LittleEndian.AppendUint16(append(block, sak), id.ATQA)
}

// sakAddress is after the UID and, if that is short, its check byte.
func sakAddress(uid []byte) int { return max(len(uid), 5) }

// Blocks returns the number of blocks.
func (c *Classic) Blocks() int { return len(c.cells) / blockSize }

// Select wakes the card, halted or not, and ends any authentication.
func (c *Classic) Select() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.selected = true
	c.trailer = noSector
	c.counts.Resets++
	return nil
}

// Active reports whether the card is selected and has not halted since.
func (c *Classic) Active() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.selected
}

// PowerOff takes the field away.
func (c *Classic) PowerOff() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.selected = false
}

// Authenticate opens the sector of block, and closes any other. A key B that
// can be read passes here, but every access with it is refused.
func (c *Classic) Authenticate(block int, key Key, secret []byte) error {
	return c.command(block, func() error {
		c.counts.Presentations++
		trailer := c.block(trailerOf(block))
		stored := trailer[:6]
		if key == KeyB {
			stored = trailer[10:]
		}
		if !bytes.Equal(secret, stored) {
			return ErrWrongCode
		}
		c.trailer = trailerOf(block)
		c.key = key
		return nil
	})
}

// Read returns a block. The keys of a trailer are zeros, unless key B is readable.
func (c *Classic) Read(block int) (data []byte, err error) {
	err = c.access(block, func(condition accessCondition) error {
		if block != c.trailer && !c.holds(dataRights[condition].read) {
			return ErrRefused
		}
		data = slices.Clone(c.block(block))
		if block == c.trailer {
			clear(data[:6])
			if !c.holds(trailerRights[condition].readKeyB) {
				clear(data[10:])
			}
		}
		return nil
	})
	return data, err
}

// Write replaces a block. In a trailer, the parts that the key may not change
// stay as they are; inconsistent access bits are taken, and kill the sector.
func (c *Classic) Write(block int, data []byte) error {
	return c.access(block, func(condition accessCondition) error {
		// Only in a trailer do the keys and the access bits have different rights.
		keys := dataRights[condition].write
		bits := keys
		if block == c.trailer {
			keys = trailerRights[condition].writeKeys
			bits = trailerRights[condition].writeBits
		}
		switch {
		case len(data) != blockSize:
			return ErrRange
		case block == 0 || !c.holds(keys|bits):
			return ErrRefused
		}
		allowed := func(address int) bool {
			if accessBytes.has(address % blockSize) {
				return c.holds(bits)
			}
			return c.holds(keys)
		}
		c.update(block*blockSize, blockSize, allowed, func(i int) byte { return data[i] })
		return nil
	})
}

// Increment adds to a value block and transfers the result to it.
func (c *Classic) Increment(block int, amount uint32) error {
	return c.changeValue(block, block, amount, func(r blockRights) keySet { return r.increment })
}

// Decrement subtracts from a value block and transfers the result to it.
func (c *Classic) Decrement(block int, amount uint32) error {
	return c.changeValue(block, block, -amount, func(r blockRights) keySet { return r.decrement })
}

// Copy restores a value block and transfers it to another of its sector.
func (c *Classic) Copy(source, target int) error {
	return c.changeValue(source, target, 0, func(r blockRights) keySet { return r.decrement })
}

// changeValue wraps round on overflow, on which the datasheet is silent.
func (c *Classic) changeValue(source, target int, change uint32, right func(blockRights) keySet) error {
	return c.access(source, func(condition accessCondition) error {
		value, isValue := BlockValue(c.block(source))
		if source == c.trailer || !isValue || !c.holds(right(dataRights[condition])) {
			return ErrRefused
		}
		if target <= 0 || target == c.trailer || trailerOf(target) != c.trailer {
			return ErrRefused
		}
		targetCondition, _ := conditionOf(c.block(c.trailer), target)
		if !c.holds(dataRights[targetCondition].decrement) {
			return ErrRefused
		}
		copy(c.block(target), ValueBlock(value+int32(change), c.block(source)[12]))
		c.counts.ValueOps++
		return nil
	})
}

// command runs one command, and halts the card if it fails.
func (c *Classic) command(block int, run func() error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	err := reachable(c.selected, block, 1, c.Blocks())
	if err == nil {
		err = run()
	}
	c.selected = err == nil
	return err
}

// access runs a command that needs the block's sector to be open.
func (c *Classic) access(block int, run func(accessCondition) error) error {
	return c.command(block, func() error {
		if trailerOf(block) != c.trailer {
			return ErrRefused
		}
		own, consistent := conditionOf(c.block(c.trailer), c.trailer)
		if !consistent || c.key == KeyB && trailerRights[own].readKeyB != never {
			return ErrRefused
		}
		condition, _ := conditionOf(c.block(c.trailer), block)
		return run(condition)
	})
}

func (c *Classic) holds(keys keySet) bool { return keys>>c.key&1 != 0 }

func (c *Classic) block(n int) []byte { return c.cells[n*blockSize:][:blockSize] }

// ValueBlock lays out a value and an address byte as a value block.
func ValueBlock(value int32, address byte) []byte {
	block := make([]byte, 0, blockSize)
	for _, word := range []int32{value, ^value, value} {
		block = binary.LittleEndian.AppendUint32(block, uint32(word))
	}
	return append(block, address, ^address, address, ^address)
}

// BlockValue returns the value in a block, if it is a value block.
func BlockValue(block []byte) (value int32, ok bool) {
	if len(block) != blockSize {
		return 0, false
	}
	value = int32(binary.LittleEndian.Uint32(block))
	return value, bytes.Equal(block, ValueBlock(value, block[12]))
}
