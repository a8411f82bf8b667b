package kiosk_test

import (
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// A fault that passes by itself must leave nothing out of use.

const (
	sensorFault  = 0x12 // of the CRT-591 and the CRT-711
	backupSupply = 0x07 // of the CRT-310
)

func TestAGateThatWouldNotReopenAfterAMoveIsToldAgain(t *testing.T) {
	for model, reopens := range map[sim.Model]sim.Match{
		sim.CRT310: sim.Is(0x2F, '3'),
		sim.CRT591: sim.Is(0x33, '0'),
		sim.CRT711: sim.Is(0x33, '0'),
	} {
		on(t, model, "entry=on", func(t *testing.T, k kiosk) {
			k.load("mifare1k")
			stop := k.Sim.KeepRefusing(reopens, 0x05)
			k.Do("capture")
			settle()
			equal(t, "entry open while refused", k.Sim.EntryOpen(), false)
			k.wantLogged(1, "error:", "gate")
			stop()
			settle()
			equal(t, "entry open", k.Sim.EntryOpen(), true)
		})
	}
}

func TestTheGateOpensWhenAFaultAtTheStartEnds(t *testing.T) {
	for _, model := range withBin {
		virtual.Run(t, model, func(t *testing.T) {
			k := newKiosk(t, sim.Config{Model: model, Initialised: true, Baud: 57600})
			stop := k.Sim.KeepRefusing(func(c sim.Command) bool { return c.CM != 0x30 }, sensorFault)
			k.Attach("entry=on")
			settle()
			k.want("status", `"online":true,"card":"none","fault":"hardware-fault"`)
			stop()
			settle()
			equal(t, "entry open", k.Sim.EntryOpen(), true)
		})
	}
}

func TestSAMsComeBackWhenAFaultEnds(t *testing.T) {
	virtual.Run(t, sim.CRT310, func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT310})
		must(t, k.Sim.PutSAM(1, card.MustParse("cpu-t1")))
		k.Start("sams=1")
		sam := k.Slots[1]
		sam.WaitCard()

		stop := k.Sim.KeepRefusing(func(sim.Command) bool { return true }, backupSupply)
		_, _ = sam.Send(echo)
		time.Sleep(time.Minute)
		equal(t, "SAM shown during the fault", sam.State().Present, false)
		stop()
		sam.WaitCard()
		sam.Expect(echo, echoed)
	})
}

func TestAnOddCardIsNoRestart(t *testing.T) {
	oddCard := card.MustParse("blank")
	oddCard.Length = card.TooLong

	virtual.Run(t, "that met a SAM", func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT310})
		must(t, k.Sim.PutSAM(1, card.MustParse("cpu-t1")))
		k.Start("sams=1")
		sam := k.Slots[1]
		sam.WaitCard()
		must(t, k.Sim.Place(oddCard, sim.Channel))
		_, _ = sam.Send(echo)
		settle()
		equal(t, "SAM shown during the jam", sam.State().Present, false)
		k.Do("clear")
		settle()
		sam.WaitCard()
		k.wantLogged(0, "event=offline")
	})
	virtual.Run(t, "at the start", func(t *testing.T) {
		k := newKiosk(t, sim.Config{Model: sim.CRT310})
		must(t, k.Sim.Place(oddCard, sim.Channel))
		k.Start()
		k.Do("clear")
		settle()
		k.want("status", `"online":true`)
		k.wantLogged(0, "has restarted")
	})
}
