package mapper

import (
	"bytes"
	"encoding/binary"
	"iter"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// memory is a run of bytes on a contact card, free of the reader's limits.
type memory struct {
	bus  drivers.Memory
	size int
	page int // if not 0, no write may cross a multiple of it
}

// pieces splits a range into the fewest parts that the reader can take, as
// offsets into it.
func (m memory) pieces(address, length, page int) iter.Seq2[int, int] {
	return func(yield func(from, to int) bool) {
		for from := 0; from < length; {
			to := min(length, from+m.bus.Span(address+from))
			if page > 0 {
				to = min(to, from+page-(address+from)%page)
			}
			if !yield(from, to) {
				return
			}
			from = to
		}
	}
}

func (m memory) read(address, length int) ([]byte, error) {
	data := make([]byte, 0, length)
	for from, to := range m.pieces(address, length, 0) {
		piece, err := m.bus.Read(address+from, to-from)
		if err != nil {
			return nil, err
		}
		data = append(data, piece...)
	}
	return data, nil
}

// write stores data and reads it back, since these chips acknowledge nothing.
func (m memory) write(address int, data []byte) error {
	for from, to := range m.pieces(address, len(data), m.page) {
		if err := m.bus.Write(address+from, data[from:to]); err != nil {
			return refusedAs(apdu.MemoryFailure, err)
		}
	}
	return m.holds(address, data)
}

// holds fails with a memory failure unless the card has these bytes.
func (m memory) holds(address int, data []byte) error {
	stored, err := m.read(address, len(data))
	if err == nil && !bytes.Equal(stored, data) {
		return apdu.MemoryFailure.Err()
	}
	return refusedAs(apdu.MemoryFailure, err)
}

// replace changes old into data on a card whose zones each have their own
// rules. If one is refused, what came before it is put back.
func (m memory) replace(address int, old, data []byte, store func(address int, data []byte) error) error {
	for from, to := range m.pieces(address, len(data), 0) {
		err := store(address+from, data[from:to])
		if isRefusal(err) {
			return m.undo(address, old[:to], store, err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// undo returns cause if the range holds old again.
func (m memory) undo(address int, old []byte, store func(address int, data []byte) error, cause error) error {
	for from, to := range m.pieces(address, len(old), 0) {
		err := m.holds(address+from, old[from:to])
		if isRefusal(err) { // the bytes have changed
			err = store(address+from, old[from:to])
		}
		if isRefusal(err) {
			return drivers.ErrOutcomeUnknown.With("the card took part of a write at %X, and will not undo it", address)
		}
		if err != nil {
			return err
		}
	}
	return cause
}

// byteCard is a card's own way to read and write a range that is known to
// lie within it.
type byteCard interface {
	read(address, length int) ([]byte, error)
	write(address int, data []byte) error
}

// byteCommand answers the reads and writes that all contact cards share.
func byteCommand(card byteCard, size int, c apdu.Command) ([]byte, error) {
	switch {
	case c.Instruction == chip.InsRead && !asksForData(c):
		return nil, apdu.WrongLength.Err()
	case c.Instruction == chip.InsRead:
		return readRange(card, size, c.Address(), c.Expected)
	case c.Instruction == chip.InsWrite, c.Instruction == chip.InsUpdate:
		return nil, writeRange(card, size, c.Address(), c.Data)
	case isOmnikey(c, chip.OmnikeyRead), isOmnikey(c, chip.OmnikeyWrite):
		return longCommand(card, size, c)
	}
	return nil, drivers.ErrUnsupported
}

func isOmnikey(c apdu.Command, command int) bool {
	return c.Instruction == chip.InsOmnikey && c.Address() == command
}

// longCommand answers Omnikey's read and write. They were made for I2C, and have
// the long address that an AT45D041 needs. Their data is a version, the address,
// and then a length or the bytes to write.
func longCommand(card byteCard, size int, c apdu.Command) ([]byte, error) {
	const numberSize = 4
	switch {
	case len(c.Data) < 1+numberSize:
		return nil, apdu.WrongLength.Err()
	case c.Data[0] != chip.OmnikeyVersion:
		return nil, apdu.WrongData.Err()
	}
	address := int(min(binary.BigEndian.Uint32(c.Data[1:]), uint32(size))) // so that it fits any int
	rest := c.Data[1+numberSize:]
	if isOmnikey(c, chip.OmnikeyWrite) {
		return nil, writeRange(card, size, address, rest)
	}
	if len(rest) != numberSize {
		return nil, apdu.WrongLength.Err()
	}
	length := binary.BigEndian.Uint32(rest)
	if length == 0 || length > apdu.MaxExpected {
		return nil, apdu.WrongLength.Err()
	}
	return readRange(card, size, address, int(length))
}

func readRange(card byteCard, size, address, length int) ([]byte, error) {
	if address >= size {
		return nil, apdu.NotFound.Err()
	}
	data, err := card.read(address, min(length, size-address))
	if err == nil && len(data) < length {
		err = apdu.EndReached.Err()
	}
	return data, err
}

func writeRange(card byteCard, size, address int, data []byte) error {
	if err := within(size, address, len(data)); err != nil {
		return err
	}
	return card.write(address, data)
}

// within checks a range that is to be changed.
func within(size, address, length int) error {
	switch {
	case length == 0:
		return apdu.WrongLength.Err()
	case address+length > size:
		return apdu.NotFound.Err()
	}
	return nil
}
