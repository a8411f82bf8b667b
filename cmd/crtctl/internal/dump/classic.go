package dump

import (
	"fmt"
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// keySlot is one that applications do not use, so that their loaded keys stay.
const keySlot = 0xFE

// classic reads a Mifare Classic into data, a sector at a time.
type classic struct {
	*Card
	keys keyring
	data []byte // as large as any Classic, since this one's size may be a guess

	hasOwnKeys bool // a sector has needed more than the usual keys
}

var _ medium = (*classic)(nil)

func newClassic(c *Card, keys []Key) *classic {
	return &classic{Card: c, keys: keyring{given: keys}, data: make([]byte, size4K)}
}

// sectorState is what is known of one sector.
type sectorState struct {
	sector
	keys    [2]*Key // those that open it, by their type
	missing []int   // the blocks that could not be read
}

func (s sectorState) has(block int) bool { return !slices.Contains(s.missing, block) }
func (s sectorState) isOpened() bool     { return s.keys[keyA] != nil || s.keys[keyB] != nil }

func (s sectorState) whyMissing() string {
	if !s.isOpened() {
		return "none of the keys opens it"
	}
	return "the keys that open it may not read these blocks"
}

// knowsKey reports whether data has one of a sector's keys: because it opened the
// sector, or because the access bits let key B be read.
func (m *classic) knowsKey(s sectorState, which keyType) bool {
	isShown := which == keyB && s.has(s.last()) && s.accessIn(m.data).ShowsKeyB()
	return isShown || s.keys[which] != nil
}

func (m *classic) loadKey(key Key) error {
	_, err := m.sendData(chip.InsLoadKeys, 0x00, keySlot, key[:])
	return err
}

func (m *classic) authenticate(s sector, which keyType, key Key) error {
	if err := m.loadKey(key); err != nil {
		return err
	}
	request := []byte{chip.AuthenticateVersion, 0x00, byte(s.last()), chip.KeyTypeA + byte(which), keySlot}
	_, err := m.sendData(chip.InsAuthenticate, 0x00, 0x00, request)
	return err
}

// forget takes the last key out of the handler, where another program could use it.
// That fails only if the card has gone.
func (m *classic) forget() { _ = m.loadKey(factoryKey) }

// tryKeys leaves the sector open with the key that it returns, or returns nil.
func (m *classic) tryKeys(s sector, which keyType, keys []Key) (*Key, error) {
	for _, key := range keys {
		err := m.authenticate(s, which, key)
		if err == nil {
			m.keys.noteWorked(which, key)
			return &key, nil
		}
		if !isRefusal(err) {
			return nil, err
		}
	}
	return nil, nil
}

// readSector copies what the keys let it read into data, and those keys too.
func (m *classic) readSector(s sector) (sectorState, error) {
	state := sectorState{sector: s, missing: s.blocks()}
	for _, which := range keyTypes {
		if m.knowsKey(state, which) {
			continue // A key B that can be read is data, and opens nothing.
		}
		key, err := m.tryKeys(s, which, m.keys.allKeys(which))
		if err != nil {
			return state, err
		}
		if key == nil || !slices.Contains(usualKeys, *key) {
			m.hasOwnKeys = true
		}
		if key == nil {
			continue
		}
		state.keys[which] = key
		if err := m.readMissing(&state, which); err != nil {
			return state, err
		}
	}
	for _, which := range keyTypes {
		if key := state.keys[which]; key != nil {
			copy(m.data[s.keyOffset(which):], key[:])
		}
	}
	return state, nil
}

// readMissing reads many blocks at once, and one by one if that is refused.
func (m *classic) readMissing(s *sectorState, which keyType) error {
	const mostBlocks = 15
	if len(s.missing) == len(s.blocks()) {
		if err := m.readBlocks(s, which, s.first(), min(len(s.missing), mostBlocks)); err != nil {
			return err
		}
	}
	for _, block := range slices.Clone(s.missing) {
		if err := m.readBlocks(s, which, block, 1); err != nil {
			return err
		}
	}
	return nil
}

// readBlocks leaves the sector open even after a refusal, which closes it.
func (m *classic) readBlocks(s *sectorState, which keyType, first, count int) error {
	data, err := m.send(chip.InsRead, 0x00, byte(first), byte(count*blockSize))
	if isRefusal(err) {
		return m.reopen(*s, which)
	}
	if err != nil {
		return err
	}
	copy(m.data[first*blockSize:], data)
	s.missing = slices.DeleteFunc(s.missing, func(block int) bool { return first <= block && block < first+count })
	return nil
}

func (m *classic) reopen(s sectorState, which keyType) error {
	err := m.authenticate(s.sector, which, *s.keys[which])
	if isRefusal(err) {
		return drivers.ErrCardLost.With("the card refuses a key that it took before: it has been moved or swapped")
	}
	return err
}

// read copies the card, and corrects its kind and size where the reader could only
// assume them.
func (m *classic) read() (Image, error) {
	defer m.forget()
	isAssumed, err := m.allowEverySector()
	if err != nil {
		return Image{}, err
	}
	var gaps Gaps
	if isAssumed {
		err = m.readUnknownSize(&gaps)
	} else {
		_, err = m.readSectors(sectors(m.Size), &gaps)
	}
	if err != nil {
		return Image{}, err
	}
	uid, err := m.getData(chip.TagUID)
	if err != nil {
		return Image{}, err
	}
	image := Image{Data: m.data[:m.Size], Gaps: gaps, UID: uid}
	if isCutShort(uid) && !gaps.Touch(0, blockSize) {
		image.UID = m.data[:longUIDSize]
	}
	return image, nil
}

// readSectors reports whether some key has opened any of them.
func (m *classic) readSectors(all []sector, gaps *Gaps) (anyOpened bool, _ error) {
	for _, s := range all {
		m.Progress("Reading", s.first()*blockSize, m.Size)
		state, err := m.readSector(s)
		if err != nil {
			return false, err
		}
		anyOpened = anyOpened || state.isOpened()
		m.noteGaps(state, gaps)
	}
	return anyOpened, nil
}

func (m *classic) noteGaps(s sectorState, gaps *Gaps) {
	for _, block := range s.missing {
		gaps.Add(s.gap(block, s.whyMissing()))
	}
	if !s.has(s.last()) {
		return
	}
	for _, which := range keyTypes {
		if !m.knowsKey(s, which) {
			why := fmt.Sprintf("sector %d: %v is not known", s.number(), which)
			gaps.Add(Gap{Offset: s.keyOffset(which), Length: drivers.KeySize, Why: why, Secret: true})
		}
	}
}
