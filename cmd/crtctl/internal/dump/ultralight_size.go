package dump

import (
	"slices"
	"sort"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// No reader can tell an NTAG from an Ultralight, so the size that the handler
// gives for one is a guess. This file finds the size by asking the tag.

// measureUltralight sets the size to that of all the pages that can be read,
// or that the tag declares if those are more.
func (c *Card) measureUltralight() error {
	declaration, err := c.readBytes(chip.UltralightOneTimePage*drivers.PageSize, drivers.PageSize)
	if err != nil && !isRefusal(err) {
		return err
	}
	declared := chip.UltralightPages
	if err == nil {
		declared = min(chip.DeclaredPages(declaration), chip.UltralightMostPages)
	}
	c.readablePages, err = c.countPages()
	c.geometry = chip.UltralightOf(max(c.readablePages, declared))
	c.Size = c.geometry.Size
	return err
}

// readableSize returns how many of the card's bytes the reader can reach.
func (c *Card) readableSize() int {
	if c.Kind == drivers.Ultralight {
		return c.readablePages * drivers.PageSize
	}
	return c.Size
}

// countPages finds the first page that is refused. It asks for single pages,
// since a longer read goes round to page 0 at the end of the tag.
func (c *Card) countPages() (int, error) {
	var failure error
	isRefused := func(page int) bool {
		_, err := c.readBytes(page*drivers.PageSize, drivers.PageSize)
		if err != nil && !isRefusal(err) && failure == nil {
			failure = err
		}
		return err != nil
	}
	const first = chip.UltralightPages
	if isRefused(first) {
		return first, failure
	}
	further := sort.Search(chip.UltralightMostPages-first, func(i int) bool { return isRefused(first + i) })
	return first + further, failure
}

// passwordTags are the page counts of the NTAGs and Ultralight EV1s, whose last
// two pages hold a password.
var passwordTags = []int{20, 41, 45, 135, 231}

// userSize returns where the user's memory ends in a whole tag's dump. After it come
// locks, settings and passwords. A dump of any other size is a tag's first pages.
func userSize(dumpSize int) int {
	const ntag203, ultralightC, theirUserPages = 42, 48, 40
	pages := dumpSize / drivers.PageSize
	switch {
	case slices.Contains(passwordTags, pages):
		return chip.UltralightOf(pages).RegionsOf(chip.Data)[0].End
	case pages == ntag203, pages == ultralightC:
		return theirUserPages * drivers.PageSize
	}
	return dumpSize
}
