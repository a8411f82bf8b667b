package drivers_test

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/crt591"
	"github.com/ifd-crt/ifd-crt/internal/models"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

func servePTY(t *testing.T, config sim.Config) (*sim.Bus, string) {
	t.Helper()
	bus, err := sim.NewBus(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(bus.Close)
	path := filepath.Join(t.TempDir(), "tty")
	if _, err := bus.ServePTY(path); err != nil {
		t.Fatal(err)
	}
	return bus, path
}

func TestOpenPathNeedsNoConfigAndFreesThePort(t *testing.T) {
	for _, model := range sim.Models() {
		t.Run(string(model), func(t *testing.T) {
			t.Parallel()
			bus, path := servePTY(t, sim.Config{Model: model})
			for range 2 {
				conn, err := models.Find(string(model)).OpenPath(path, 0, drivers.Config{Addr: drivers.AnyAddress})
				if err != nil {
					t.Fatal(err)
				}
				status, err := conn.Reader.Status()
				if err != nil || status.Card != drivers.None {
					t.Errorf("the status is %+v, %v", status, err)
				}
				if model != sim.CR08 && bus.Reader(0).EntryOpen() {
					t.Error("the reader would take a card unasked")
				}
				if err := errors.Join(conn.Close(), conn.Close()); err != nil {
					t.Error(err)
				}
			}
		})
	}
}

func TestAConnectionComesBackAfterItsPortWasLost(t *testing.T) {
	bus, path := servePTY(t, sim.Config{Model: sim.CRT591})
	if err := bus.Reader(0).Stack(card.MustParse("cpu")); err != nil {
		t.Fatal(err)
	}
	conn, err := crt591.Model.OpenPath(path, 57600, drivers.Config{})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	bus.Unplug()
	if _, err := conn.Reader.Status(); !errors.Is(err, drivers.ErrOffline) {
		t.Errorf("unplugged, the status gave %v", err)
	}
	if err := errors.Join(bus.Plug(), conn.Reconnect(), conn.Reader.(drivers.Dispenser).Dispense()); err != nil {
		t.Fatal(err)
	}
	if dispenses := bus.Reader(0).Counts().Dispenses; dispenses != 1 || conn.Info.Firmware != "CRT-591-M001" {
		t.Errorf("%d dispenses by %q", dispenses, conn.Info.Firmware)
	}
}

func TestOpenPathSaysWhatIsWrong(t *testing.T) {
	missing := filepath.Join(t.TempDir(), "missing")
	for want, c := range map[string]struct {
		path   string
		baud   int
		config drivers.Config
		reason drivers.Reason
	}{
		"no such file":            {path: missing, reason: drivers.ErrOffline},
		"not a serial port":       {path: "/dev/null", reason: drivers.ErrOffline},
		"does not run at 300":     {path: missing, baud: 300, reason: drivers.ErrBadRequest},
		"no address 16":           {path: missing, config: drivers.Config{Addr: 16}, reason: drivers.ErrBadRequest},
		`no entry mode "signal"`:  {path: missing, config: drivers.Config{Entry: drivers.EntrySignal}, reason: drivers.ErrBadRequest},
		"write tcp://HOST:PORT, ": {path: "tcp://localhost", reason: drivers.ErrBadRequest},
	} {
		_, err := crt591.Model.OpenPath(c.path, c.baud, c.config)
		if !errors.Is(err, c.reason) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s with %q", err, c.reason, want)
		}
	}
}
