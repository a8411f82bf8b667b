package kiosk_test

import (
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// calmingPort ends the line's noise when a search goes on to its second rate.
type calmingPort struct {
	line.Port
	bus *sim.Bus
}

func (p calmingPort) SetBaud(baud int) error {
	if baud == 38400 {
		p.bus.StopNoise()
	}
	return p.Port.SetBaud(baud)
}

func TestNoiseThatEndsInMidSearchIsNoRestart(t *testing.T) {
	virtual.Run(t, "silent until initialised", func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT591, Variants: sim.SilentUntilInitialised})
		k.Host.WrapPort = func(port line.Port) line.Port { return calmingPort{port, k.Bus} }
		k.Start("on-start=capture")
		k.load("cpu")
		before := k.State()
		k.Bus.StartNoise()
		k.WaitEmpty()
		k.WaitOnline()
		settle()
		wantCards(t, "the bin", k.Sim.Bin())
		k.WaitNextCard(before)
	})
}
