package dump

import (
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// keySlot is one that applications do not use, so that their loaded keys stay.
const keySlot = 0xFE

// classic reads a Mifare Classic into data, a sector at a time.
type classic struct {
	*Card
	keys []Key // the one that worked last comes first
	data []byte

	hasOwnKeys bool // a sector has needed more than the well-known keys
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
	if _, err := m.sendData(chip.InsLoadKeys, 0x00, keySlot, key[:]); err != nil {
		return err
	}
	_, err := m.sendData(chip.InsAuthenticate, 0x00, 0x00, []byte{chip.AuthenticateVersion, 0x00, byte(block), byte(chip.KeyTypeA + which), keySlot})
	return err
}

// forget takes the last key out of the handler, where another program could use it.
func (m *classic) forget() { _, _ = m.sendData(chip.InsLoadKeys, 0x00, keySlot, wellKnownKeys[0][:]) }

// findKey leaves the sector open with the key that it returns, or returns nil.
func (m *classic) findKey(s sector, which int) (*Key, error) {
	key, err := m.tryKeys(s, which, m.keys)
	if key == nil || !slices.Contains(wellKnownKeys, *key) {
		m.hasOwnKeys = true
	}
	if key != nil {
		others := slices.DeleteFunc(m.keys, func(other Key) bool { return other == *key })
		m.keys = slices.Insert(others, 0, *key)
	}
	return key, err
}

func (m *classic) tryKeys(s sector, which int, keys []Key) (*Key, error) {
	for _, key := range keys {
		err := m.authenticate(s.last(), which, key)
		if err == nil {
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
	data, err := m.send(chip.InsRead, 0x00, byte(first), byte(count*blockSize))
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

// read copies the sectors that the card is taken to have, and then any that it
// turns out to have besides.
func (m *classic) read() (Image, error) {
	defer m.forget()
	var gaps Gaps
	assumed := sectors(m.Size)
	opened, err := m.readSectors(assumed, &gaps)
	if err != nil {
		return Image{}, err
	}
	proved, suspected, err := m.findSize(opened)
	if err != nil {
		return Image{}, err
	}

	m.Kind = proved
	m.Size = chip.Of(proved).Size
	if m.Size > len(m.data) {
		m.data = append(m.data, make([]byte, m.Size-len(m.data))...)
		if _, err := m.readSectors(sectors(m.Size)[len(assumed):], &gaps); err != nil {
			return Image{}, err
		}
	}
	gaps = slices.DeleteFunc(gaps, func(g Gap) bool { return g.Offset >= m.Size })
	if suspected != proved {
		gaps.add(Gap{
			Offset: m.Size, Length: chip.Of(suspected).Size - m.Size,
			Why: "by its block 0 the card is a 4K, but none of the keys opens its further sectors",
		})
	}
	return Image{Data: m.data[:m.Size], Gaps: gaps}, nil
}

// readSectors returns the sectors that some key has opened.
func (m *classic) readSectors(all []sector, gaps *Gaps) (opened []sector, _ error) {
	for _, s := range all {
		m.Progress("Reading", s.first()*blockSize, m.Size)
		c, err := m.readSector(s)
		if err != nil {
			return nil, err
		}
		if c.keys != [2]*Key{} {
			opened = append(opened, s)
		}
		for _, block := range c.missing {
			gaps.add(s.gap(block, c.whyMissing()))
		}
		if c.has(s.last()) {
			m.noteUnknownKeys(c, gaps)
		}
	}
	return opened, nil
}

func (m *classic) noteUnknownKeys(c contents, gaps *Gaps) {
	for which, name := range []string{keyA: "A", keyB: "B"} {
		isShown := which == keyB && c.trailerIn(m.data).access().ShowsKeyB()
		if c.keys[which] == nil && !isShown {
			gap := c.gap(c.last(), "key "+name+" is not known")
			gaps.add(Gap{Offset: gap.Offset + keyOffsets[which], Length: drivers.KeySize, Why: gap.Why, Secret: true})
		}
	}
}
