package pcscd

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/models"
	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/slots"
)

// Choose returns the one reader of ours that a user means by a name, the start
// of a name or a number; or by nothing, if there is only one.
func (c *Client) Choose(wanted string) (*Reader, error) {
	readers, err := c.Matching(wanted)
	if err != nil {
		return nil, err
	}
	// A reader that could not be asked counts, or a verb meant for it would
	// go to its idle neighbour.
	if len(readers) > 1 {
		return nil, client.ErrSeveralReaders.With("name one reader with --reader: there are %s", describe(readers))
	}
	if readers[0].Unknown {
		return nil, slots.Busy(readers[0].Reader)
	}
	return readers[0], nil
}

// Matching returns at least one reader that is, or may be, ours and is meant
// by wanted.
func (c *Client) Matching(wanted string) ([]*Reader, error) {
	if len(c.readers) == 0 {
		return nil, client.ErrNoReader.With("pcscd has no readers; crtctl doctor says why")
	}
	matches := c.named(strings.TrimSpace(wanted))
	if len(matches) == 0 {
		return nil, client.ErrNoReader.With("no reader matches %q: pcscd has %s", wanted, describe(c.readers))
	}
	if err := identify(matches); err != nil {
		return nil, err
	}
	ours := slices.DeleteFunc(slices.Clone(matches), (*Reader).IsForeign)
	if len(ours) == 0 {
		return nil, client.ErrNoReader.With("ifd-crt does not drive %s; if your reader is missing, crtctl doctor says why", describe(matches))
	}
	return ours, nil
}

// IsForeign reports whether the reader is known to be another handler's.
func (r *Reader) IsForeign() bool { return r.Model == nil && !r.Unknown }

// named returns the readers that match the strictest reading of a user's word
// that any reader matches.
func (c *Client) named(wanted string) []*Reader {
	number, err := strconv.Atoi(wanted)
	isNumber := err == nil
	beginsWithIt := func(slot slots.Slot) bool {
		return strings.HasPrefix(strings.ToLower(slot.Name), strings.ToLower(wanted))
	}
	readings := []func(*Reader) bool{
		func(r *Reader) bool { return r.Name == wanted },
		func(r *Reader) bool { return strings.EqualFold(r.Name, wanted) },
		func(r *Reader) bool { return isNumber && r.Number == number },
		func(r *Reader) bool { return slices.ContainsFunc(r.Slots, beginsWithIt) },
	}
	for _, matches := range readings {
		found := slices.DeleteFunc(slices.Clone(c.readers), func(r *Reader) bool { return !matches(r) })
		if len(found) > 0 {
			return found
		}
	}
	return nil
}

func describe(readers []*Reader) string {
	var names []string
	for _, r := range readers {
		names = append(names, r.String())
	}
	return strings.Join(names, ", ")
}

// identify asks all the readers at once, so that busy ones are waited for together.
func identify(readers []*Reader) error {
	failures := make([]error, len(readers))
	var asking sync.WaitGroup
	for i, r := range readers {
		asking.Go(func() { failures[i] = r.identify() })
	}
	asking.Wait()

	// No two readers of one handler have the same number.
	ourNumbers := map[int]bool{}
	for _, r := range readers {
		if r.Model != nil {
			ourNumbers[r.Number] = true
		}
	}
	for _, r := range readers {
		r.Unknown = r.Unknown && !ourNumbers[r.Number]
	}
	return cmp.Or(failures...)
}

// identify sets Model and Unknown. It fails only if pcscd itself is out of reach.
func (r *Reader) identify() error {
	err := r.link.Use(context.Background(), func(handle *pcsc.Card) (err error) {
		r.Model, err = modelOf(handle)
		return err
	})
	r.Unknown = errors.Is(err, client.ErrBusy)
	if errors.Is(err, client.ErrDenied) || errors.Is(err, client.ErrNoPcscd) {
		return err
	}
	return nil
}

// modelOf goes by the standard attributes, which every version of the handler has.
func modelOf(handle *pcsc.Card) (*drivers.Model, error) {
	vendor, err := handle.GetAttrib(pcsc.AttrVendorName)
	if err != nil {
		return nil, err
	}
	product, err := handle.GetAttrib(pcsc.AttrVendorIfdType)
	if err != nil {
		return nil, err
	}
	for _, model := range models.All {
		if model.Vendor == cString(vendor) && model.Product == cString(product) {
			return model, nil
		}
	}
	role, err := slots.Role(handle)
	if role == "" {
		return nil, err
	}
	return &misconfigured, nil
}

// misconfigured stands for the model of an entry that has a mistake. Its reader
// is ours all the same, and its status says what is wrong.
var misconfigured = drivers.Model{Vendor: "ifd-crt", Product: "entry with a mistake"}

func cString(b []byte) string { return strings.TrimRight(string(b), "\x00") }
