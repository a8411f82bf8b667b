package probe

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

func simulate(t *testing.T, configs ...sim.Config) (*sim.Bus, *Port) {
	bus, err := sim.NewBus(configs...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(bus.Close)
	port, err := bus.Open(9600)
	if err != nil {
		t.Fatal(err)
	}
	return bus, &Port{"tty", port}
}

func TestFind(t *testing.T) {
	type line = []sim.Config
	for _, c := range []struct {
		line   line
		want   string
		within time.Duration
	}{
		{line{{Model: sim.CRT310}}, "tty:crt310@9600", time.Second},
		{line{{Model: sim.CRT310, Baud: 1200}}, "tty:crt310@1200", 2 * time.Second},
		{line{{Model: sim.CR08}}, "tty:cr08@115200", 3 * time.Second},
		{line{{Model: sim.CR08, Baud: 9600, CR08: sim.Settings{Pushed: true}}}, "tty:cr08@9600", 4 * time.Second},
		{line{{Model: sim.CRT591}}, "tty:crt591:addr=0@57600", 7 * time.Second},
		{line{{Model: sim.CRT591, Variants: sim.SilentUntilInitialised | sim.R02}}, "tty:crt591:addr=0@57600", 7 * time.Second},
		{line{{Model: sim.CRT591, Address: 14, Baud: 9600}}, "tty:crt591:addr=14@9600", 20 * time.Second},
		{line{{Model: sim.CRT711, Address: 15, Variants: sim.ASCIIAddress}}, "tty:crt711:addr=15@57600", 9 * time.Second},
		{line{{Model: sim.CRT711, Baud: 19200}}, "tty:crt711:addr=0@19200", 9 * time.Second},
		{
			line{{Model: sim.CRT711, Address: 2, Baud: 38400}, {Model: sim.CRT591, Address: 5}, {Model: sim.CRT591, Address: 15, Baud: 38400}},
			"tty:crt711:addr=2@38400 tty:crt591:addr=5@38400 tty:crt591:addr=15@38400", 12 * time.Second,
		},
	} {
		t.Run(c.want, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				bus, port := simulate(t, c.line...)
				for _, r := range bus.Readers() {
					if r.Stack(card.MustParse("cpu")) != nil { // an empty channel is what makes a dispenser dispense
						_ = r.Place(card.MustParse("mifare1k"), sim.Antenna)
					}
				}
				began := time.Now()
				units, err := port.Find(Search{})
				var got []string
				for _, unit := range units {
					got = append(got, fmt.Sprintf("%s@%d", unit.DeviceName(port.Path), unit.Baud))
				}
				if strings.Join(got, " ") != c.want || time.Since(began) > c.within {
					t.Errorf("found %v, %v in %v", got, err, time.Since(began))
				}
				for _, r := range bus.Readers() {
					if counts := r.Counts(); counts.Motions+counts.APDUs != 0 {
						t.Errorf("the probe moved or used a card: %+v", counts)
					}
				}
			})
		})
	}
}

func TestFindSaysWhyNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus, port := simulate(t, sim.Config{Model: sim.CRT591, Address: 3, Firmware: "MTK-F31"})
		if _, err := port.Find(Search{}); !errors.Is(err, drivers.ErrUnknownFirmware) || !strings.Contains(err.Error(), `address 3`) {
			t.Errorf("another maker's dispenser: %v", err)
		}
		bus.Reader(0).PowerOff()
		began := time.Now()
		if _, err := port.Find(Search{}); !errors.Is(err, ErrSilent) || time.Since(began) > 20*time.Second {
			t.Errorf("a silent line: %v after %v", err, time.Since(began))
		}
		bus.SetPaced(true)
		bus.StartNoise(0x55, 0x02, 0xF2, 0x00)
		began = time.Now()
		if _, err := port.Find(Search{}); !errors.Is(err, ErrSilent) || time.Since(began) > 3*time.Minute {
			t.Errorf("a noisy line: %v after %v", err, time.Since(began))
		}
	})
}

func TestOnlyAStoredRateIsRaised(t *testing.T) {
	for model, want := range map[sim.Model]int{sim.CRT310: 38400, sim.CRT591: 0} {
		synctest.Test(t, func(t *testing.T) {
			bus, port := simulate(t, sim.Config{Model: model, Baud: 9600})
			units, err := port.Find(Search{})
			if err != nil || port.FasterRate(units[0]) != want {
				t.Fatalf("%s: %v, %v", model, units, err)
			}
			if want == 0 {
				return
			}
			if err := port.SetRate(&units[0], want); err != nil || bus.Reader(0).Baud() != want || port.FasterRate(units[0]) != 0 {
				t.Errorf("the reader is at %d baud: %v", bus.Reader(0).Baud(), err)
			}
		})
	}
}
