package f2

import (
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

// The manuals know only 16 pages, of which one command reads 15 and writes 3.
const (
	pageSize        = 4
	maxPagesRead    = 15
	maxPagesWritten = 3
)

// ultralightCommand takes a page for a sector of one block.
func (f *firmware) ultralightCommand(chip *card.Ultralight, ins byte, page, block int, body []byte) ([]byte, statusWord) {
	reach := card.UltralightPages
	if f.Has(machine.LargeUltralights) {
		reach = 256 // all that one byte can number; the card refuses what it lacks
	}
	switch {
	case ins != mifareRead && ins != mifareWrite:
		return nil, swFailed
	case page >= reach || block != 0:
		return nil, swBadAddress
	case len(body) == 0 || body[0] == 0 || page+int(body[0]) > reach:
		return nil, swBadLength
	}
	count := int(body[0])
	data := body[1:]
	switch {
	case ins == mifareRead && len(data) == 0 && count <= maxPagesRead:
		return readPages(chip, page, count)
	case ins == mifareWrite && len(data) == count*pageSize && count <= maxPagesWritten:
		written := writePages(chip, page, data)
		return nil, doneIf(written && !f.Has(machine.UnconfirmedPageWrite))
	}
	return nil, swBadLength
}

func readPages(chip *card.Ultralight, first, count int) ([]byte, statusWord) {
	var data []byte
	for len(data) < count*pageSize {
		pages, err := chip.Read(first + len(data)/pageSize)
		if err != nil {
			return nil, swFailed
		}
		data = append(data, pages...)
	}
	return data[:count*pageSize], swDone
}

// writePages stops at the first refusal, and leaves what it wrote before.
func writePages(chip *card.Ultralight, first int, data []byte) bool {
	for i := range len(data) / pageSize {
		if err := chip.Write(first+i, data[i*pageSize:][:pageSize]); err != nil {
			return false
		}
	}
	return true
}
