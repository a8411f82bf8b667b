package chip_test

import (
	"testing"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

func TestRegionsCoverEachChip(t *testing.T) {
	for kind, geometry := range chip.All() {
		end := 0
		for _, region := range geometry.Regions {
			if region.Start != end || region.Length() <= 0 {
				t.Errorf("%s: %+v follows %X", kind, region, end)
			}
			end = region.End
		}
		if len(geometry.Regions) > 0 && end != geometry.Size {
			t.Errorf("%s: the regions end at %X of %X", kind, end, geometry.Size)
		}
	}
}

func TestZonesOfAnAT88SC1604(t *testing.T) {
	for address, want := range map[int][2]int{
		0x000: {0, 0x01B}, 0x01A: {0, 0x01B}, 0x01B: {1, 0x21B}, 0x21B: {0, 0x221}, 0x7F5: {4, 0x7F6}, 0x7F6: {0, 0x800},
	} {
		if zone, end := chip.Of(drivers.AT88SC1604).ZoneAt(address); [2]int{zone, end} != want {
			t.Errorf("%X: zone %d up to %X, want %X", address, zone, end, want)
		}
	}
}

func TestDeclaredPages(t *testing.T) {
	for page, want := range map[[4]byte]int{
		{}: 16, {0xE1, 0x10, 0x06, 0}: 16, {0xE1, 0x10, 0x12, 0}: 40, {0x01, 0x10, 0x12, 0}: 16, {0xE1, 0x10, 0, 0}: 16,
	} {
		if got := chip.DeclaredPages(page[:]); got != want {
			t.Errorf("%X: got %d, want %d", page, got, want)
		}
	}
}
