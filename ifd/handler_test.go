package ifd_test

import (
	"testing"
	"testing/synctest"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
)

func TestAReaderClosesWithItsLastSlot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := ifdtest.NewHost(t)
		bus, path := h.NewLine(sim.Config{Model: sim.CRT310})
		name := path + ":crt310:sams=1"
		if h.Open(0, name) != nil || h.Open(1, name) != nil {
			t.Fatal("cannot open")
		}
		if h.Open(2, name) == nil || h.Open(1, path+":cr08") == nil {
			t.Error("opened a slot too many, or two readers under one number")
		}
		ifdtest.Eventually(t, "the reader", func() bool { return len(h.Log("online")) > 0 })
		if resets := bus.Reader(0).Counts().ByCode[sim.Code{CM: 0x30, PM: 0x30}]; resets != 1 {
			t.Errorf("initialised %d times", resets)
		}
		if h.Close(0) != nil || h.Close(0) == nil || !bus.Reader(0).EntryOpen() {
			t.Error("closing one slot should leave the reader running")
		}
		if h.Close(1) != nil || bus.Reader(0).EntryOpen() {
			t.Error("closing the last slot should shut the gate")
		}
		if _, err := bus.Open(9600); err != nil {
			t.Errorf("the port is still held: %v", err)
		}
	})
}

func TestAutomaticRate(t *testing.T) {
	for name, c := range map[string]struct {
		config sim.Config
		want   int
	}{
		"fresh CRT-591":        {sim.Config{Model: sim.CRT591}, 57600},
		"fresh silent CRT-591": {sim.Config{Model: sim.CRT591, Variants: sim.SilentUntilInitialised}, 57600},
		"locked CRT-591":       {sim.Config{Model: sim.CRT591, Baud: 9600}, 9600},
		"fresh CRT-711":        {sim.Config{Model: sim.CRT711, Address: 15, Variants: sim.ASCIIAddress}, 57600},
		"locked CRT-711":       {sim.Config{Model: sim.CRT711, Address: 15, Baud: 19200, Initialised: true}, 19200},
		"factory CRT-310":      {sim.Config{Model: sim.CRT310}, 9600},
		"slowest CRT-310":      {sim.Config{Model: sim.CRT310, Baud: 1200}, 1200},
		"CR08":                 {sim.Config{Model: sim.CR08, Baud: 9600}, 9600},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				k := ifdtest.New(t, c.config)
				k.Bus.SetPaced(true)
				if got := k.Start().Do("baud")["baud"]; got != float64(c.want) || k.Sim.Baud() != c.want {
					t.Errorf("the handler says %v and the reader %d, want %d", got, k.Sim.Baud(), c.want)
				}
			})
		})
	}
}

func TestOnlyTheReadersProtocolIsOfferedForAContactCard(t *testing.T) {
	for spec, want := range map[string][2]bool{"cpu": {true, false}, "cpu-t1": {false, true}, "type-a": {true, true}, "sle4442": {true, true}} {
		synctest.Test(t, func(t *testing.T) {
			k := ifdtest.New(t, sim.Config{Model: sim.CRT591}).Start("entry=on")
			if err := k.Sim.Insert(card.MustParse(spec)); err != nil {
				t.Fatal(err)
			}
			k.WaitCard()
			if got := [2]bool{k.Speaks(0), k.Speaks(1)}; got != want {
				t.Errorf("%s: got %v, want %v", spec, got, want)
			}
		})
	}
}
