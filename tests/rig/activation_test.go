package rig_test

import (
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func TestTheFirstClientStartsPcscd(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		reader := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		pcscd := rig.Configure(t, reader.Entry("Kiosk"))
		pcscd.Listen()
		if lines := pcscd.LogLines("ifd-crt"); len(lines) > 0 {
			t.Fatalf("the handler ran before any client came: %q", lines)
		}
		reader.Attach(t, pcscd, "Kiosk")
		pcscd.WaitLog(t, "started by systemd")
	})
}
