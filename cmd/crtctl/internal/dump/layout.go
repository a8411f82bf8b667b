package dump

import (
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// role is what a region is for, in the order of writing: a changed code or a
// lock must not bar what is still to come.
type role int

const (
	data role = iota
	maker
	counter // lock and one-time bits too
	code
	fixed
)

// region runs from the end of the one before it.
type region struct {
	end  int
	role role
}

// layout is a card that is read by address. The zero value is all data, and has no code.
type layout struct {
	regions    []region
	signature  []byte // with which such cards begin
	codes      int    // how many can be presented
	codeLength int
	// protectable is how many bytes, from the first, have a protection bit.
	protectable int
	// hides says that a locked zone reads as FF, like a blank one.
	hides bool
}

// The AT88SC maps are from the CRT-310 manual (9.6.3, 9.7.3) as far as the
// zones' ends go. Where codes and counters lie is recalled from the data sheets.
var layouts = map[drivers.Kind]layout{
	drivers.Ultralight: {regions: []region{{8, maker}, {10, fixed}, {12, counter}, {16, counter}, {64, data}}},
	drivers.SLE4442: {
		signature: []byte{0xA2, 0x13, 0x10, 0x91}, codes: 1, codeLength: 3, protectable: 32,
		regions: []region{{4, maker}, {256, data}},
	},
	drivers.SLE4428: {
		signature: []byte{0x92, 0x23, 0x10, 0x91}, codes: 1, codeLength: 2, protectable: 1024,
		regions: []region{{4, maker}, {0x3FD, data}, {0x3FE, counter}, {0x400, code}},
	},
	drivers.AT88SC102: {
		signature: []byte{0x0F, 0x0F}, codes: 1, codeLength: 2, hides: true,
		regions: []region{
			{0x02, fixed}, {0x0A, maker}, {0x0C, code}, {0x0E, counter}, {0x16, maker},
			{0x56, data}, {0x5C, code}, {0x9C, data}, {0xA0, code}, {0xB0, counter}, {0xB2, maker}, {0xC4, fixed},
		},
	},
	drivers.AT88SC1604: {
		signature: []byte{0x31, 0x56}, codes: 9, codeLength: 2, hides: true,
		regions: []region{
			{0x002, fixed}, {0x00A, maker}, {0x00C, code}, {0x00D, counter}, {0x015, maker},
			{0x017, code}, {0x018, counter}, {0x01A, code}, {0x01B, counter}, {0x21B, data},
			{0x21D, code}, {0x21E, counter}, {0x220, code}, {0x221, counter}, {0x421, data},
			{0x423, code}, {0x424, counter}, {0x426, code}, {0x427, counter}, {0x622, data},
			{0x624, code}, {0x625, counter}, {0x627, code}, {0x628, counter}, {0x7F6, data}, {0x800, fixed},
		},
	},
	drivers.AT88SC1608: {codes: 16, codeLength: 3},
}

// piece is a part of a region that one command can read or write.
type piece struct {
	from, to int
	role     role
	zone     int // which region of data, from 1
}

// pieces never cross a multiple of most.
func (l layout) pieces(size, most int) (all []piece) {
	regions := append(slices.Clone(l.regions), region{size, fixed}) // whatever the map leaves out is still read
	if l.regions == nil {
		regions = []region{{size, data}}
	}
	from, zone := 0, 0
	for _, r := range regions {
		if r.role == data {
			zone++
		}
		for from < r.end {
			to := min(r.end, from-from%most+most)
			all = append(all, piece{from, to, r.role, zone})
			from = to
		}
	}
	return all
}

func (p piece) gap(why string) Gap { return Gap{Offset: p.from, Length: p.to - p.from, Why: why} }

func (e Extras) allow(r role) bool {
	return r == data || r == maker && e.Block0 || (r == code || r == counter) && e.Codes
}
