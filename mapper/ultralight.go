package mapper

import (
	"bytes"
	"errors"
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// ultralight is a Mifare Ultralight. Its larger relatives answer in the same
// way, so it is the card that decides which pages exist.
type ultralight struct{ card drivers.Paged }

var _ storage = ultralight{}

// pagesPerRead is what the card's own READ gives.
const pagesPerRead = 4

func (u ultralight) run(c apdu.Command) ([]byte, error) {
	switch c.Instruction {
	case chip.InsRead:
		return u.readBinary(c)
	case chip.InsUpdate:
		return nil, u.updateBinary(c)
	}
	return nil, drivers.ErrUnsupported
}

func (u ultralight) readBinary(c apdu.Command) ([]byte, error) {
	length := c.Expected
	if length == apdu.MaxExpected {
		length = pagesPerRead * drivers.PageSize
	}
	first := c.Address()
	count := (length + drivers.PageSize - 1) / drivers.PageSize
	switch {
	case !asksForData(c):
		return nil, apdu.WrongLength.Err()
	case first+count > chip.UltralightMostPages:
		return nil, apdu.NotFound.Err()
	}
	data, err := u.read(first, count)
	crossesEnd := first < chip.UltralightPages && first+count > chip.UltralightPages
	if errors.Is(err, drivers.ErrRefused) && crossesEnd && count <= pagesPerRead {
		data, err = u.readRound(first, count)
	}
	if err != nil {
		return nil, refusedAs(apdu.NotFound, err)
	}
	return data[:length], nil
}

// read returns pages that stay valid, and leaves the card awake.
func (u ultralight) read(first, count int) ([]byte, error) {
	data, err := u.card.ReadPages(first, count)
	data = bytes.Clone(data)
	return data, revive(u.card, err)
}

// readRound goes on from page 0 after the last, as the card's own READ does and
// the readers do not. A tag that declares more pages would not go round there.
func (u ultralight) readRound(first, count int) ([]byte, error) {
	header, err := u.read(0, pagesPerRead)
	if err != nil {
		return nil, err
	}
	if chip.DeclaredPages(header[chip.UltralightOneTimePage*drivers.PageSize:]) > chip.UltralightPages {
		return nil, drivers.ErrRefused
	}
	end, err := u.read(first, chip.UltralightPages-first)
	if err != nil {
		return nil, err
	}
	return slices.Concat(end, header)[:count*drivers.PageSize], nil
}

// updateBinary answers by what the page holds afterwards: a reader also reports
// failure when the card has written, and only its acknowledgement was lost.
func (u ultralight) updateBinary(c apdu.Command) error {
	page := c.Address()
	switch {
	case len(c.Data) != drivers.PageSize:
		return apdu.WrongLength.Err()
	case page >= chip.UltralightMostPages:
		return apdu.NotFound.Err()
	}
	err := revive(u.card, u.card.WritePage(page, c.Data))
	refused := errors.Is(err, drivers.ErrRefused)
	switch {
	case err != nil && !refused:
		return err
	case refused && page < chip.UltralightLockPage:
		return apdu.MemoryFailure.Err() // the UID is not meant to be written
	case page < chip.UltralightPages:
		return u.checkPage(page, c.Data)
	case refused:
		return u.checkRefusedHighPage(page, c.Data)
	}
	return nil // it may be a password, which never reads back, so the card's word has to do
}

func (u ultralight) checkPage(page int, written []byte) error {
	stored, err := u.read(page, 1)
	switch {
	case errors.Is(err, drivers.ErrRefused):
		return drivers.ErrOutcomeUnknown.With("the write to page %d cannot be read back", page)
	case err == nil && !tookEffect(page, written, stored):
		return apdu.MemoryFailure.Err()
	}
	return err
}

// checkRefusedHighPage allows for a password, which always reads as zeros, and
// for lock bits, which keep what was set before.
func (u ultralight) checkRefusedHighPage(page int, written []byte) error {
	stored, err := u.read(page, 1)
	if err != nil {
		return refusedAs(apdu.MemoryFailure, err) // what cannot be reached was not written
	}
	isBlank := bytes.Equal(stored, make([]byte, drivers.PageSize))
	switch {
	case !isBlank && bytes.Equal(stored, written):
		return nil
	case isBlank, onlySetIn(written, stored):
		return drivers.ErrOutcomeUnknown.With("the reader reports that the write to page %d failed, and reading it back cannot confirm that", page)
	}
	return apdu.MemoryFailure.Err()
}

// tookEffect knows that lock and one-time bits can only be set (MF0ICU1, 7.5).
func tookEffect(page int, written, stored []byte) bool {
	const firstLockByte = 2
	switch page {
	case chip.UltralightLockPage:
		return onlySetIn(written[firstLockByte:], stored[firstLockByte:])
	case chip.UltralightOneTimePage:
		return onlySetIn(written, stored)
	}
	return bytes.Equal(written, stored)
}

// onlySetIn reports whether every bit that is set in a is set in b.
func onlySetIn(a, b []byte) bool {
	for i := range a {
		if a[i]&^b[i] != 0 {
			return false
		}
	}
	return true
}
