package mapper

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// classic is a Mifare Classic card.
type classic struct {
	slot   *Slot
	card   drivers.Classic
	blocks int

	open    bool          // whether a sector is authenticated
	trailer drivers.Block // the last block of that sector
	key     drivers.Key   // the key that opened it
}

var _ storage = (*classic)(nil)

func (m *classic) run(c apdu.Command) ([]byte, error) {
	switch c.Instruction {
	case chip.InsAuthenticate:
		return nil, m.generalAuthenticate(c)
	case chip.InsOldAuthenticate:
		if len(c.Data) != 2 {
			return nil, apdu.WrongLength.Err()
		}
		return nil, m.authenticateWith(c.Address(), c.Data[0], c.Data[1])
	case chip.InsRead:
		return m.readBinary(c)
	case chip.InsUpdate:
		return nil, m.updateBinary(c)
	case chip.InsPutData:
		return nil, m.setSize(c)
	case chip.InsReadOther, chip.InsValue, chip.InsValueObjects, chip.InsIncrement, chip.InsDecrement:
		return m.valueCommand(c)
	}
	return nil, drivers.ErrUnsupported
}

// setSize lets a program try the sectors of a larger card, for this session,
// where the reader reports no SAK and the card's size is only assumed.
func (m *classic) setSize(c apdu.Command) error {
	switch {
	case c.P1 != chip.TagSize || c.P2 != 0:
		return apdu.WrongParameters.Err()
	case len(c.Data) != 4:
		return apdu.WrongLength.Err()
	case len(m.slot.info.SAK) > 0:
		return apdu.ConditionsNotMet.Err()
	}
	size := int(binary.BigEndian.Uint32(c.Data))
	if chip.ClassicOfSize(size) == "" {
		return apdu.WrongData.Err()
	}
	m.blocks = size / drivers.BlockSize
	return nil
}

// generalAuthenticate takes a version, a block, a key's type and its number.
func (m *classic) generalAuthenticate(c apdu.Command) error {
	switch {
	case len(c.Data) != 5:
		return apdu.WrongLength.Err()
	case c.Address() != 0:
		return apdu.WrongParameters.Err()
	case c.Data[0] != chip.AuthenticateVersion:
		return apdu.WrongData.Err()
	}
	return m.authenticateWith(bigEndian(c.Data[1:3]), c.Data[3], c.Data[4])
}

// authenticateWith answers in the words of PC/SC Part 3, 3.2.2.1.6.
func (m *classic) authenticateWith(block int, keyType, keyNumber byte) error {
	key, loaded := m.slot.key(keyType, keyNumber)
	switch {
	case block >= m.blocks:
		return apdu.MemoryFailure.Err()
	case keyType != chip.KeyTypeA && keyType != chip.KeyTypeB:
		return apdu.NotAllowed.Err()
	case !loaded:
		return apdu.BadKeyNumber.Err()
	}
	err := m.authenticate(drivers.Block(block), drivers.Key{B: keyType == chip.KeyTypeB, Bytes: key})
	return refusedAs(apdu.NotAuthorised, err)
}

func (m *classic) authenticate(block drivers.Block, key drivers.Key) error {
	m.open = false
	if err := m.revive(m.card.Authenticate(block, key)); err != nil {
		return err
	}
	m.open = true
	m.trailer = block.Trailer()
	m.key = key
	return nil
}

// revive passes on the result of a command. A refusal has halted the card and
// ended its authentication.
func (m *classic) revive(err error) error {
	if errors.Is(err, drivers.ErrRefused) {
		m.open = false
	}
	return revive(m.card, err)
}

// revive wakes a card that has refused a command, which also tells a refusal
// from a card that has left.
func revive(card drivers.Reselecter, err error) error {
	if !errors.Is(err, drivers.ErrRefused) {
		return err
	}
	if gone := card.Reselect(); gone != nil {
		return lost(gone)
	}
	return err
}

// reach checks that count blocks lie in the authenticated sector.
func (m *classic) reach(first drivers.Block, count int) error {
	last := first + drivers.Block(count-1)
	switch {
	case int(last) >= m.blocks:
		return apdu.NotFound.Err()
	case !m.open || first.Trailer() != m.trailer || last > m.trailer:
		return apdu.NotAuthorised.Err()
	}
	return nil
}

func (m *classic) read(first drivers.Block, count int) ([]byte, error) {
	data, err := m.card.ReadBlocks(first, count)
	return data, refusedAs(apdu.NotAuthorised, m.revive(err))
}

func (m *classic) readBinary(c apdu.Command) ([]byte, error) {
	length := c.Expected
	switch {
	case !asksForData(c), length > drivers.BlockSize && length%drivers.BlockSize != 0:
		return nil, apdu.WrongLength.Err()
	case length == apdu.MaxExpected:
		length = drivers.BlockSize
	case length < drivers.BlockSize && !m.slot.speaksACS():
		return nil, apdu.ExactLength.With(drivers.BlockSize).Err()
	}
	first := drivers.Block(c.Address())
	count := max(1, length/drivers.BlockSize)
	if err := m.reach(first, count); err != nil {
		return nil, err
	}
	data, err := m.read(first, count)
	if err != nil {
		return nil, err
	}
	return data[:length], nil
}

func (m *classic) updateBinary(c apdu.Command) error {
	first := drivers.Block(c.Address())
	count := len(c.Data) / drivers.BlockSize
	if count == 0 || len(c.Data)%drivers.BlockSize != 0 {
		return apdu.WrongLength.Err()
	}
	if err := m.reach(first, count); err != nil {
		return err
	}
	switch {
	case first == m.trailer:
		return m.writeTrailer(chip.Trailer(c.Data))
	case first+drivers.Block(count) > m.trailer:
		return apdu.Incompatible.Err()
	case count > 1:
		if err := m.mayWriteAll(first, count); err != nil {
			return err
		}
	}
	return m.write(first, c.Data)
}

// mayWriteAll keeps a write from stopping halfway at a block that the key
// may not change.
func (m *classic) mayWriteAll(first drivers.Block, count int) error {
	trailer, err := m.readTrailer()
	if err != nil {
		return err
	}
	for block := first; block < first+drivers.Block(count); block++ {
		if !trailer.Access().MayWriteData(block, m.key) {
			return apdu.NotAuthorised.Err()
		}
	}
	return nil
}

// write answers by what the blocks hold afterwards, unless the access bits
// explain a refusal: a reader also reports failure when the card has written,
// and only its acknowledgement was lost.
func (m *classic) write(first drivers.Block, data []byte) error {
	err := m.revive(m.card.WriteBlocks(first, data))
	refused := errors.Is(err, drivers.ErrRefused)
	if refused {
		err = m.explainRefusal(first)
	}
	if err != nil {
		return err
	}
	stored, err := m.read(first, len(data)/drivers.BlockSize)
	differs := err == nil && !bytes.Equal(stored, data)
	switch {
	case isRefusal(err), differs && refused:
		return drivers.ErrOutcomeUnknown.With("the write to block %d was cut short, or cannot be read back", first)
	case differs:
		return apdu.MemoryFailure.Err()
	}
	return err
}

// explainRefusal returns nil, with the sector open again, if the card had no
// reason to refuse a write.
func (m *classic) explainRefusal(block drivers.Block) error {
	const manufacturerBlock = 0
	if block == manufacturerBlock {
		return apdu.NotAuthorised.Err()
	}
	if err := m.authenticate(block, m.key); err != nil {
		return lost(err)
	}
	err := m.mayWriteAll(block, 1)
	m.open = err == nil // as after any other refusal
	return err
}
