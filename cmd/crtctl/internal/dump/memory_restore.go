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
	pieces := m.pieces(len(image.Data), writeSize)
	pieces = slices.DeleteFunc(pieces, func(p piece) bool { return !extras.allow(p.role) })
	slices.SortStableFunc(pieces, inWritingOrder)
	err := r.each("Writing", pieces, r.write)
	// A card that is smaller than it is taken for wraps round, which only a second pass shows.
	if err == nil && r.written > 0 {
		err = r.each("Verifying", pieces, r.verify)
	}
	var gaps Gaps
	for address, why := range r.skipped {
		if why != "" {
			gaps.Add(Gap{Offset: address, Length: 1, Why: why})
		}
	}
	return r.written, gaps, err
}

// inWritingOrder puts last whatever would bar another write. The main code and the
// lock bits come first on the card, so codes and counters go from the end.
func inWritingOrder(a, b piece) int {
	if a.role == b.role && a.role > chip.Maker {
		return b.from - a.from
	}
	return int(a.role - b.role)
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

// write sends a piece's changes in as few commands as it can. A run takes in the
// unchanged bytes between them, but ends at a byte that must not be written.
func (r *restoration) write(p piece, held []byte) error {
	protected, err := r.protection(p)
	if err != nil {
		return err
	}
	// What may be hidden is written even where it seems to match.
	mayBeHidden := p.role == chip.Data && r.hides() && !r.opens(p.zone) && isAll(held, erased)
	var runs []span
	inRun := false
	for i := range p.length() {
		address := p.from + i
		differs := mayBeHidden || held[i] != r.image.Data[address]
		switch {
		case r.image.Gaps.Touch(address, 1):
			r.skip(address, address+1, notInDump)
			inRun = false
		case protected[i]:
			if differs {
				r.skip(address, address+1, "protected for ever, with other contents")
			}
			inRun = false
		case differs && inRun:
			runs[len(runs)-1].to = address + 1
		case differs:
			runs = append(runs, span{address, address + 1})
			inRun = true
		}
	}
	for _, run := range runs {
		if err := r.writeRun(run); err != nil {
			return err
		}
	}
	return nil
}

// span is the bytes from one address up to, but not including, another.
type span struct{ from, to int }

// protection says for each byte of a piece whether it is protected for ever.
func (r *restoration) protection(p piece) ([]bool, error) {
	protected := make([]bool, p.length())
	count := min(p.to, r.geometry.Protectable) - p.from
	if count <= 0 {
		return protected, nil
	}
	flags, err := r.send(chip.InsProtectedBytes, byte(p.from>>8), byte(p.from), byte(count))
	for i, flag := range flags {
		protected[i] = flag != 0
	}
	return protected, err
}

func (r *restoration) writeRun(run span) error {
	if r.Kind != drivers.Ultralight {
		request := append(longAddress(run.from), r.image.Data[run.from:run.to]...)
		_, err := r.sendData(chip.InsOmnikey, 0x00, chip.OmnikeyWrite, request)
		return r.record(run.from, run.to, err)
	}
	for page := run.from / drivers.PageSize; page*drivers.PageSize < run.to; page++ {
		if err := r.writePage(page, run); err != nil {
			return err
		}
	}
	return nil
}

// writePage changes the bytes of an Ultralight's page that are in the run.
func (r *restoration) writePage(page int, run span) error {
	start := page * drivers.PageSize
	from := max(run.from, start)
	to := min(run.to, start+drivers.PageSize)
	contents, err := r.readBytes(start, drivers.PageSize)
	if err != nil {
		return err
	}
	wanted := r.image.Data[from:to]
	if slices.Equal(contents[from-start:to-start], wanted) {
		return nil
	}
	copy(contents[from-start:], wanted)
	_, err = r.sendData(chip.InsUpdate, 0x00, byte(page), contents)
	return r.record(from, to, err)
}

// record notes how a write went. It returns only an error that ends the restore.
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
