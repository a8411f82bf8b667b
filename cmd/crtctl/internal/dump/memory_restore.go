package dump

import (
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

const (
	notInDump      = "the dump lacks these bytes"
	readsBackWrong = "the card did not keep what was written"

	// writeSize fits an APDU, and is a whole number of every I2C card's pages.
	writeSize = 128
)

// restoration is one restore under way.
type restoration struct {
	*memory
	image   Image
	written int
	skipped []string // for each byte that was not restored, why
}

func (m *memory) restore(image Image, extras Extras) (int, Gaps, error) {
	if m.geometry.Codes > 0 && len(m.codes) == 0 && !m.hasPasswords() {
		return 0, nil, drivers.ErrBadRequest.With("a %s takes no write without its code: give it with --code", m.Kind)
	}
	r := restoration{memory: m, image: image, skipped: make([]string, m.Size)}
	pieces := slices.DeleteFunc(m.pieces(writeSize), func(p piece) bool { return !extras.allow(p.role) })
	slices.SortStableFunc(pieces, func(a, b piece) int {
		if a.role == b.role && a.role > chip.Maker {
			return b.from - a.from // the main code and the lock bits come first on the card
		}
		return int(a.role - b.role)
	})
	err := r.each("Writing", pieces, r.write)
	// A second pass, since a card that is smaller than it is taken for wraps round.
	if err == nil && r.written > 0 {
		err = r.each("Verifying", pieces, r.verify)
	}
	var gaps Gaps
	for address, why := range r.skipped {
		if why != "" {
			gaps.add(Gap{Offset: address, Length: 1, Why: why})
		}
	}
	return r.written, gaps, err
}

// each shows step what the card holds in every piece.
func (r *restoration) each(stage string, pieces []piece, step func(p piece, held []byte) error) error {
	for i, p := range pieces {
		r.Progress(stage, i, len(pieces))
		held, err := r.readPiece(p)
		if err == nil {
			err = step(p, held)
		}
		if isRefusal(err) {
			r.skip(p.from, p.to, whyRefused(err))
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (r *restoration) skip(from, to int, why string) {
	for address := from; address < to; address++ {
		if r.skipped[address] == "" {
			r.skipped[address] = why
		}
	}
}

func (r *restoration) write(p piece, held []byte) error {
	protected, err := r.protection(p)
	if err != nil {
		return err
	}
	// What may be hidden is written even where it seems to match.
	unsure := r.hides() && !r.opens(p.zone) && isAll(held, 0xFF)
	start, end := -1, -1 // of the run that is to be written
	for address := p.from; address <= p.to; address++ {
		i := address - p.from
		barred := address == p.to || r.image.Gaps.touch(address, 1) || protected[i]
		differs := address < p.to && (held[i] != r.image.Data[address] || unsure && p.role == chip.Data)
		switch {
		case address < p.to && r.image.Gaps.touch(address, 1):
			r.skip(address, address+1, notInDump)
		case differs && barred:
			r.skip(address, address+1, "protected for ever, with other contents")
		case differs && start < 0:
			start, end = address, address+1
		case differs:
			end = address + 1
		}
		if barred && start >= 0 {
			if err := r.writeRun(start, end); err != nil {
				return err
			}
			start = -1
		}
	}
	return nil
}

func (r *restoration) protection(p piece) ([]bool, error) {
	protected := make([]bool, p.to-p.from)
	if p.from >= r.geometry.Protectable {
		return protected, nil
	}
	flags, err := r.send(chip.InsProtectedBytes, byte(p.from>>8), byte(p.from), byte(min(p.to, r.geometry.Protectable)-p.from))
	for i, flag := range flags {
		protected[i] = flag != 0
	}
	return protected, err
}

func (r *restoration) writeRun(from, to int) error {
	if r.Kind != drivers.Ultralight {
		_, err := r.sendData(chip.InsOmnikey, 0x00, chip.OmnikeyWrite, append(longAddress(from), r.image.Data[from:to]...))
		return r.record(from, to, err)
	}
	for page := from / drivers.PageSize; page*drivers.PageSize < to; page++ {
		start := page * drivers.PageSize
		first, end := max(from, start), min(to, start+drivers.PageSize)
		contents, err := readBytes(r.Card, start, drivers.PageSize)
		if err == nil && !slices.Equal(contents[first-start:end-start], r.image.Data[first:end]) {
			copy(contents[first-start:], r.image.Data[first:end])
			_, err = r.sendData(chip.InsUpdate, 0x00, byte(page), contents)
			err = r.record(first, end, err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *restoration) record(from, to int, err error) error {
	if isRefusal(err) {
		r.skip(from, to, whyRefused(err))
		return nil
	}
	if err == nil {
		r.written += to - from
	}
	return err
}

func (r *restoration) verify(p piece, held []byte) error {
	for i, b := range held {
		if b != r.image.Data[p.from+i] {
			r.skip(p.from+i, p.from+i+1, readsBackWrong)
		}
	}
	return nil
}
