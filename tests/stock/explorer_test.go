package stock

import (
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func TestOpenSCExplorerReadsAFile(t *testing.T) {
	t.Parallel()
	t.Run("T0", func(t *testing.T) { inEach(t, onContacts, "cpu", exploreFile) })
	t.Run("T1", func(t *testing.T) { inEach(t, everywhere, "cpu-t1 interface=SIDE", exploreFile) })
}

func exploreFile(t *testing.T, _ *rig.Reader, _ *card.Card) {
	// OpenSC has no driver for our ISO 7816 card, and uses its plain one only when told to.
	output := rig.Pipe(t, "cat 0101\nget 0101 "+inHome("file")+"\n", "opensc-explorer", "--card-driver", "default")
	wantText(t, output, "000000F0: F0 F1", "000003F0: F0 F1 F2 F3 F4 F5 F6 F7 F8 F9 FA FB FC FD FE FF")
	want := make([]byte, card.ISOFileSize)
	for i := range want {
		want[i] = byte(i)
	}
	wantSame(t, "the file", read(t, inHome("file")), string(want))
}
