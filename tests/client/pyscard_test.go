package client

import (
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// pyscard raises SystemError if pcscd stops in the middle of SCardListReaders.
func TestPythonTakesPyscardsDecodingErrorForAStoppedPcscd(t *testing.T) {
	const program = `
import ifd_crt
from smartcard import scard
def stopped(context, groups):
    raise SystemError("returned a result with an exception set")
scard.SCardListReaders = stopped
try:
    ifd_crt.Reader.open("Kiosk")
except ifd_crt.NoPcscdError:
    print("no pcscd")`
	rig.Run(t, func(t *testing.T) {
		rig.NewReader(t, sim.Config{Model: sim.CRT591}).Start(t)
		output := rig.Output(t, "env", "PYTHONPATH="+rig.Source("python"), python, "-B", "-c", program)
		equal(t, "the output", output, "no pcscd\n")
	})
}
