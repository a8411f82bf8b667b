package dump

import (
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// keySlot is one that applications do not use, so that their loaded keys stay.
const keySlot = 0xFE

// classic reads a Mifare Classic into data, a sector at a time.
type classic struct {
	*Card
	keys []Key // the one that worked last comes first
	data []byte
}

// contents is what is known of one sector.
type contents struct {
	sector
	keys    [2]*Key // that authenticate; nil if none does
	missing []int   // the blocks that could not be read
}

func newClassic(c *Card, keys []Key) *classic {
	m := &classic{Card: c, data: make([]byte, c.Size)}
	m.addKeys(slices.Concat(keys, wellKnownKeys))
	return m
}

func (m *classic) addKeys(keys []Key) {
	seen := map[Key]bool{}
	m.keys = slices.DeleteFunc(append(m.keys, keys...), func(key Key) bool {
		defer func() { seen[key] = true }()
		return seen[key]
	})
}

func (m *classic) authenticate(block, which int, key Key) error {
	const typeA = 0x60
	if _, err := m.sendData(0x82, 0x00, keySlot, key[:]); err != nil {
		return err
	}
	_, err := m.sendData(0x86, 0x00, 0x00, []byte{0x01, 0x00, byte(block), byte(typeA + which), keySlot})
	return err
}

// forget takes the last key out of the handler, where another program could use it.
func (m *classic) forget() { _, _ = m.sendData(0x82, 0x00, keySlot, wellKnownKeys[0][:]) }

// findKey leaves the sector open with the key that it returns.
func (m *classic) findKey(s sector, which int) (*Key, error) {
	for i, key := range m.keys {
		err := m.authenticate(s.last(), which, key)
		if err == nil {
			m.keys = slices.Insert(slices.Delete(m.keys, i, i+1), 0, key)
			return &key, nil
		}
		if !isRefusal(err) {
			return nil, err
		}
	}
	return nil, nil
}

func (m *classic) readSector(s sector) (c contents, err error) {
	c.sector = s
	for block := s.first(); block <= s.last(); block++ {
		c.missing = append(c.missing, block)
	}
	t := s.trailerIn(m.data)
	for which := range c.keys {
		if which == keyB && c.has(s.last()) && t.access().ShowsKeyB() {
			break // it is data then, and opens nothing
		}
		if c.keys[which], err = m.findKey(s, which); err == nil && c.keys[which] != nil {
			err = m.readMissing(&c, which)
		}
		if err != nil {
			return c, err
		}
	}
	for which, key := range c.keys {
		if key != nil {
			*t.key(which) = *key
		}
	}
	return c, nil
}

func (c contents) has(block int) bool { return !slices.Contains(c.missing, block) }

// readMissing reads many blocks at once, and one by one if that is refused.
func (m *classic) readMissing(c *contents, which int) error {
	const mostBlocks = 15
	if count := min(len(c.missing), mostBlocks); len(c.missing) == c.last()-c.first()+1 {
		if err := m.readBlocks(c, which, c.first(), count); err != nil {
			return err
		}
	}
	for _, block := range slices.Clone(c.missing) {
		if err := m.readBlocks(c, which, block, 1); err != nil {
			return err
		}
	}
	return nil
}

// readBlocks leaves the sector open even after a refusal, which closes it.
func (m *classic) readBlocks(c *contents, which, first, count int) error {
	data, err := m.send(0xB0, 0x00, byte(first), byte(count*blockSize))
	if isRefusal(err) {
		return m.reopen(*c, which)
	}
	if err == nil {
		copy(m.data[first*blockSize:], data)
		c.missing = slices.DeleteFunc(c.missing, func(block int) bool { return first <= block && block < first+count })
	}
	return err
}

func (m *classic) reopen(c contents, which int) error {
	err := m.authenticate(c.last(), which, *c.keys[which])
	if isRefusal(err) {
		return drivers.ErrCardLost.With("the card refuses a key that it took before: it has been moved or swapped")
	}
	return err
}

func (c contents) whyMissing() string {
	if c.keys == [2]*Key{} {
		return "none of the keys opens it"
	}
	return "the keys that open it may not read these blocks"
}

func (m *classic) read() (Image, error) {
	defer m.forget()
	image := Image{Data: m.data}
	for _, s := range sectors(m.Size) {
		m.Progress("Reading", s.first()*blockSize, m.Size)
		c, err := m.readSector(s)
		if err != nil {
			return Image{}, err
		}
		for _, block := range c.missing {
			image.Gaps.add(s.gap(block, c.whyMissing()))
		}
		for which, name := range []string{keyA: "A", keyB: "B"} {
			if c.has(s.last()) && c.keys[which] == nil && (which == keyA || !s.trailerIn(m.data).access().ShowsKeyB()) {
				gap := s.gap(s.last(), "key "+name+" is not known")
				image.Gaps.add(Gap{gap.Offset + keyOffsets[which], drivers.KeySize, gap.Why, true})
			}
		}
	}
	m.checkSize(&image)
	return image, nil
}

// checkSize catches a card that the reader takes for a 1K because it cannot
// tell. Block 0 of a card with a UID of four bytes holds its SAK.
func (m *classic) checkSize(image *Image) {
	const sak, size4K, sizeMini = 5, 4096, 320
	if m.Kind != drivers.Mifare1K || !hasCheckByte(m.data) {
		return
	}
	stored := m.data[sak] &^ 0x80 // real cards set the top bit
	switch {
	case stored == 0x18:
		image.Gaps.add(Gap{Offset: m.Size, Length: size4K - m.Size,
			Why: "by its block 0 the card is a 4K: put card=mifare4k in the DEVICENAME"})
	case stored == 0x09 && image.Gaps.touch(sizeMini, blockSize):
		image.Gaps.add(Gap{Offset: sizeMini, Length: m.Size - sizeMini,
			Why: "by its block 0 the card is a Mini: put card=mifaremini in the DEVICENAME"})
	}
}

func hasCheckByte(block0 []byte) bool { return block0[0]^block0[1]^block0[2]^block0[3] == block0[4] }
