package probe

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/models"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

type units = []sim.Config

func simulate(t *testing.T, configs ...sim.Config) (*sim.Bus, *Port) {
	bus, err := sim.NewBus(configs...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(bus.Close)
	bus.SetPaced(true)
	port, err := bus.Open(9600)
	if err != nil {
		t.Fatal(err)
	}
	return bus, &Port{Path: "tty", port: port}
}

// expectFound also checks that the search has touched no card.
func expectFound(t *testing.T, bus *sim.Bus, port *Port, search Search, want string, within time.Duration) {
	t.Helper()
	for _, r := range bus.Readers() {
		if r.Stack(card.MustParse("cpu")) != nil { // an empty channel is what makes a dispenser dispense
			_ = r.Place(card.MustParse("mifare1k"), sim.Antenna)
		}
	}
	began := time.Now()
	result, err := port.Find(search)
	var got []string
	for _, unit := range result.Units {
		got = append(got, fmt.Sprintf("%s@%d", strings.TrimPrefix(unit.DeviceName(port.Path), port.Path+":"), unit.Baud))
	}
	took := time.Since(began)
	if strings.Join(got, " ") != want || took > within {
		t.Errorf("found %v, %v in %v", got, err, took)
	}
	t.Log(took)
	for _, r := range bus.Readers() {
		if counts := r.Counts(); counts.Motions+counts.APDUs != 0 {
			t.Errorf("the probe moved or used a card: %+v", counts)
		}
	}
}

func TestFind(t *testing.T) {
	const factory = 2 * time.Second
	for _, c := range []struct {
		line   units
		want   string
		within time.Duration
	}{
		{units{{Model: sim.CRT310}}, "crt310@9600", time.Second},
		{units{{Model: sim.CR08}}, "cr08@115200", factory},
		{units{{Model: sim.CRT591}}, "crt591:addr=0@57600", factory},
		{units{{Model: sim.CRT591, Variants: sim.SilentUntilInitialised | sim.R02}}, "crt591:addr=0@57600", factory},
		{units{{Model: sim.CRT711}}, "crt711:addr=0@57600", factory},
		{units{{Model: sim.CRT711, Address: 15}}, "crt711:addr=15@57600", factory},
		{units{{Model: sim.CRT711, Address: 15, Variants: sim.ASCIIAddress}}, "crt711:addr=15@57600", factory},
		{units{{Model: sim.CRT571}}, "crt571:addr=0@57600", factory},
		{units{{Model: sim.CRT571, Address: 15, Firmware: "MTK-F31-V1.10"}}, "crt571:addr=15@57600", factory},

		{units{{Model: sim.CRT310, Baud: 1200}}, "crt310@1200", 2 * time.Second},
		{units{{Model: sim.CR08, Baud: 9600, CR08: sim.Settings{Pushed: true}}}, "cr08@9600", 4 * time.Second},
		{units{{Model: sim.CRT571, Baud: 9600, Firmware: "SK-AD3"}}, "crt571:addr=0@9600", 9 * time.Second},
		{units{{Model: sim.CRT711, Baud: 19200}}, "crt711:addr=0@19200", 9 * time.Second},
		{units{{Model: sim.CRT591, Address: 14, Baud: 9600}}, "crt591:addr=14@9600", 20 * time.Second},
		{units{{Model: sim.CRT591, Baud: 115200}}, "crt591:addr=0:baud=115200@115200", 20 * time.Second},
		{
			units{{Model: sim.CRT591, Address: 7, Variants: sim.SilentUntilInitialised, Timing: sim.Timing{Initialise: 3 * time.Second}}},
			"crt591:addr=7@57600", 20 * time.Second,
		},
		{units{{Model: sim.CRT591, Timing: sim.Timing{Initialise: 7 * time.Second}}}, "crt591:addr=0@57600", 9 * time.Second},
		{
			units{{Model: sim.CRT711, Address: 2, Baud: 38400}, {Model: sim.CRT591, Address: 5}, {Model: sim.CRT591, Address: 15, Baud: 38400}},
			"crt711:addr=2@38400 crt591:addr=5@38400 crt591:addr=15@38400", 12 * time.Second,
		},
	} {
		virtual.Run(t, c.want, func(t *testing.T) {
			bus, port := simulate(t, c.line...)
			expectFound(t, bus, port, Search{}, c.want, c.within)
		})
	}
}

func TestFindAFullLine(t *testing.T) {
	for _, latency := range []time.Duration{0, 16 * time.Millisecond, 300 * time.Millisecond} {
		virtual.Run(t, latency, func(t *testing.T) {
			var line units
			var want []string
			for addr := range 16 {
				line = append(line, sim.Config{Model: sim.CRT591, Address: addr})
				want = append(want, fmt.Sprintf("crt591:addr=%d@57600", addr))
			}
			bus, port := simulate(t, line...)
			bus.SetLine(sim.Line{Latency: latency})
			expectFound(t, bus, port, Search{}, strings.Join(want, " "), 10*time.Second+200*latency)
		})
	}
}

func TestFindOnOddLines(t *testing.T) {
	lines := []sim.Line{{Echo: true}, {Chunk: 128, RateChangeGarbles: true}, {Latency: 500 * time.Millisecond, Echo: true}}
	for latency := 40 * time.Millisecond; latency <= 500*time.Millisecond; latency += 46 * time.Millisecond {
		lines = append(lines, sim.Line{Latency: latency})
	}
	for want, line := range map[string]units{
		"crt310@9600":        {{Model: sim.CRT310}},
		"crt310@38400":       {{Model: sim.CRT310, Baud: 38400}},
		"cr08@115200":        {{Model: sim.CR08}},
		"cr08@19200":         {{Model: sim.CR08, Baud: 19200}},
		"crt571:addr=0@9600": {{Model: sim.CRT571, Baud: 9600}},
		"crt591:addr=0@57600 crt711:addr=9@57600": {
			{Model: sim.CRT591}, {Model: sim.CRT711, Address: 9, Variants: sim.ASCIIAddress | sim.SilentUntilInitialised},
		},
	} {
		for _, odd := range lines {
			virtual.Run(t, fmt.Sprintf("%s %+v", want, odd), func(t *testing.T) {
				bus, port := simulate(t, line...)
				bus.SetLine(odd)
				expectFound(t, bus, port, Search{}, want, 30*time.Second)
			})
		}
	}
}

func TestAServerThatFixesTheRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus, port := simulate(t, sim.Config{Model: sim.CRT310, Baud: 19200})
		port.Path = "tcp://127.0.0.1:4001"
		expectFound(t, bus, port, Search{Baud: 19200}, "crt310:baud=19200@19200", time.Second)
		if top := port.FasterRate(Unit{Model: models.Find("crt310"), Baud: 19200}); top != 0 {
			t.Errorf("%d baud was offered, at which the server would lose the reader", top)
		}
	})
}

func TestStrangers(t *testing.T) {
	stranger := sim.Config{Model: sim.CRT571, Address: 3, Variants: sim.Stranger, Firmware: "ACME-9"}
	virtual.Run(t, "is described", func(t *testing.T) {
		_, port := simulate(t, stranger)
		_, err := port.Find(Search{})
		for _, part := range []string{"address 3", `"ACME-9"`, "crt571", "selftest"} {
			if !errors.Is(err, drivers.ErrUnknownFirmware) || !strings.Contains(err.Error(), part) {
				t.Errorf("%q is not in %v", part, err)
			}
		}
	})
	virtual.Run(t, "beside a known unit", func(t *testing.T) {
		_, port := simulate(t, stranger, sim.Config{Model: sim.CRT711})
		if result, err := port.Find(Search{}); err != nil || len(result.Units) != 1 || len(result.Strangers) != 1 {
			t.Errorf("%+v, %v", result, err)
		}
	})
	virtual.Run(t, "is a CRT-571 on the user's word", func(t *testing.T) {
		bus, port := simulate(t, stranger)
		expectFound(t, bus, port, Search{Model: models.Find("crt571")}, "crt571:addr=3@57600", 9*time.Second)
	})
	virtual.Run(t, "is no CRT-711 on anyone's", func(t *testing.T) {
		_, port := simulate(t, stranger)
		if _, err := port.Find(Search{Model: models.Find("crt711")}); !errors.Is(err, drivers.ErrUnknownFirmware) {
			t.Error(err)
		}
	})
}

func TestFindSaysWhatItHeard(t *testing.T) {
	for name, c := range map[string]struct {
		reader sim.Config
		spoil  func(*sim.Bus)
		want   string
		within time.Duration
	}{
		"silence": {sim.Config{Model: sim.CRT591}, func(b *sim.Bus) { b.Reader(0).PowerOff() }, "tty; check its power", 20 * time.Second},
		"an echo": {sim.Config{Model: sim.CRT591}, func(b *sim.Bus) {
			b.Reader(0).PowerOff()
			b.SetLine(sim.Line{Echo: true})
		}, "only our own bytes came back", 20 * time.Second},
		"noise": {sim.Config{Model: sim.CRT591}, func(b *sim.Bus) {
			b.Reader(0).PowerOff()
			b.StartNoise(0x55, 0x02, 0xF2, 0x00)
		}, "55 02 F2 00", 30 * time.Second},
		"an F2 unit's ACKs": {sim.Config{Model: sim.CRT591, Variants: sim.OnlyACKs}, func(*sim.Bus) {},
			"(ACK, 06) and never replies, first while looking for a CRT-5", 30 * time.Second},
		"a CRT-310's ACKs": {sim.Config{Model: sim.CRT310, Variants: sim.OnlyACKs}, func(*sim.Bus) {},
			"(ACK, 06) and never replies, first while looking for a CRT-310 at 9600", 30 * time.Second},
	} {
		virtual.Run(t, name, func(t *testing.T) {
			bus, port := simulate(t, c.reader)
			c.spoil(bus)
			began := time.Now()
			_, err := port.Find(Search{})
			took := time.Since(began)
			if !errors.Is(err, ErrSilent) || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), "MT163") || took > c.within {
				t.Errorf("%v after %v", err, took)
			}
			t.Log(took)
		})
	}
}

func TestAPortThatFailsIsNoSilentReader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus, port := simulate(t, sim.Config{Model: sim.CR08, Baud: 9600})
		time.AfterFunc(time.Second, bus.Unplug)
		if _, err := port.Find(Search{}); !errors.Is(err, ErrNoPort) {
			t.Error(err)
		}
	})
}

func TestOnlyAStoredRateIsRaised(t *testing.T) {
	for model, want := range map[sim.Model]int{sim.CRT310: 38400, sim.CRT591: 0} {
		virtual.Run(t, model, func(t *testing.T) {
			bus, port := simulate(t, sim.Config{Model: model, Baud: 9600})
			result, err := port.Find(Search{})
			if err != nil || port.FasterRate(result.Units[0]) != want {
				t.Fatalf("%v, %v", result, err)
			}
			if want == 0 {
				return
			}
			unit := &result.Units[0]
			if err := port.SetRate(unit, want); err != nil || bus.Reader(0).Baud() != want || port.FasterRate(*unit) != 0 {
				t.Errorf("the reader is at %d baud: %v", bus.Reader(0).Baud(), err)
			}
		})
	}
}

func TestOnlyAKernelsNameMayChange(t *testing.T) {
	dev, byID := t.TempDir(), t.TempDir()
	adapter, onBoard := filepath.Join(dev, "ttyUSB0"), filepath.Join(dev, "ttyS0")
	stable, ruled := filepath.Join(byID, "usb-FTDI"), filepath.Join(dev, "kiosk-reader")
	err := errors.Join(os.WriteFile(adapter, nil, 0o644), os.WriteFile(onBoard, nil, 0o644), os.Symlink(adapter, stable), os.Symlink(adapter, ruled))
	if err != nil {
		t.Fatal(err)
	}
	for port, want := range map[string]string{adapter: stable, ruled: "", stable: "", onBoard: "", "tcp://127.0.0.1:4001": ""} {
		if got := StableName(port, byID); got != want {
			t.Errorf("%s is to be replaced by %q", port, got)
		}
	}
}
