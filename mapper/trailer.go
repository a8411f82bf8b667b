package mapper

import (
	"errors"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

func (m *classic) readTrailer() (chip.Trailer, error) {
	data, err := m.read(m.trailer, 1)
	if err != nil {
		return chip.Trailer{}, err
	}
	return chip.Trailer(data), nil
}

// writeTrailer writes all of a trailer or none. The card itself would take
// the parts that it allows, and drop the others in silence.
func (m *classic) writeTrailer(wanted chip.Trailer) error {
	if !wanted.Access().Consistent() {
		return apdu.WrongData.Err()
	}
	old, err := m.readTrailer()
	if err != nil {
		return err
	}
	if err := m.mayReplace(old, wanted); err != nil {
		return refusedAs(apdu.NotAuthorised, err)
	}
	oldKey := m.key

	// A reader that checks its writes may report a failure here, since a key
	// never reads back, or halt the card by reading under the new rules. So
	// the proof decides, whatever the reader says.
	err = m.card.WriteTrailer(m.trailer, wanted[:])
	refused := errors.Is(err, drivers.ErrRefused)
	if err != nil && !refused {
		return err
	}
	if err := m.card.Reselect(); err != nil {
		return lost(err)
	}
	err = m.proveTrailer(wanted, oldKey.B)
	if refused && errors.Is(err, drivers.ErrRefused) {
		err = m.blameReader(old, oldKey)
	}
	return refusedAs(apdu.MemoryFailure, err)
}

// mayReplace fails with ErrRefused unless the card would take every change.
func (m *classic) mayReplace(old, wanted chip.Trailer) error {
	key := m.key
	mayWriteKeys, mayWriteAccess := old.Access().MayWriteTrailer(key)
	switch {
	case !mayWriteKeys && !mayWriteAccess:
		return drivers.ErrRefused
	case !mayWriteAccess && wanted.Access() != old.Access():
		return drivers.ErrRefused
	case mayWriteKeys:
		return nil
	case wanted.KeyB() != key:
		return drivers.ErrRefused
	}
	// The keys are frozen, and only the card knows whether key A is the same.
	if err := m.authenticate(m.trailer, wanted.KeyA()); err != nil {
		return err
	}
	return m.authenticate(m.trailer, key)
}

// proveTrailer tries the new keys. It leaves the sector open with the type of
// key that wrote it, or with key A if key B is no longer a key.
func (m *classic) proveTrailer(wanted chip.Trailer, withB bool) error {
	if err := m.authenticate(m.trailer, wanted.KeyA()); err != nil {
		return err
	}
	stored, err := m.readTrailer()
	if err != nil {
		return err
	}
	showsKeyB := stored.Access().ShowsKeyB()
	switch {
	case stored.Access() != wanted.Access(), showsKeyB && stored.KeyB() != wanted.KeyB():
		return drivers.ErrRefused
	case showsKeyB:
		return nil
	}
	if err := m.authenticate(m.trailer, wanted.KeyB()); err != nil {
		return err
	}
	if withB {
		return nil
	}
	return m.authenticate(m.trailer, wanted.KeyA())
}

// blameReader returns ErrUnsupported if the trailer is as it was. The card had
// no reason to refuse it, so the reader is one that does not write trailers.
func (m *classic) blameReader(old chip.Trailer, oldKey drivers.Key) error {
	if err := m.authenticate(m.trailer, oldKey); err != nil {
		return err
	}
	stored, err := m.readTrailer()
	switch {
	case err != nil:
		return err
	case stored != old:
		return drivers.ErrRefused
	}
	return drivers.ErrUnsupported
}
