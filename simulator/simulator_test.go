package simulator_test

import (
	"context"
	"errors"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/simulator"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// These tests all run in one process, as a user's do.
func TestMain(m *testing.M) {
	flag.Parse()
	if testing.Short() {
		return
	}
	tools, err := os.MkdirTemp("", "my tools") // reader.conf would refuse the space
	check(err)
	defer os.RemoveAll(tools)
	check(rig.PutToolsOnPath(tools))
	m.Run()
}

func start(t *testing.T, readers ...simulator.Config) *simulator.Kiosk {
	t.Helper()
	kiosk, err := simulator.Start(t.Context(), readers...)
	rig.Must(t, err)
	t.Cleanup(kiosk.Close)
	return kiosk
}

func open(t *testing.T, r *simulator.Reader) *client.Reader {
	t.Helper()
	reader, err := client.Open(t.Context(), r.Name())
	rig.Must(t, err)
	t.Cleanup(func() { reader.Close() })
	return reader
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

func TestParallelTestsEachSeeOnlyTheirOwnReader(t *testing.T) {
	for _, model := range []string{"crt310", "crt571", "crt591", "crt711", "cr08"} {
		t.Run(model, func(t *testing.T) {
			t.Parallel()
			start(t, simulator.Config{Model: model})
			reader, err := client.Open(t.Context(), "")
			rig.Must(t, err)
			defer reader.Close()
			info, err := reader.Info(t.Context())
			rig.Must(t, err)
			if info.Model != model {
				t.Errorf("the only reader is a %s", info.Model)
			}
		})
	}
}

func TestEveryCardIsAccountedFor(t *testing.T) {
	ctx := t.Context()
	kiosk := start(t, simulator.Config{Model: "crt591"})
	dispenser := kiosk.Readers[0]
	reader := open(t, dispenser)
	rig.Must(t, dispenser.Stack(1, "cpu id=1"))
	rig.Must(t, dispenser.Stack(1, "cpu id=2"))

	rig.Must(t, reader.Dispense(ctx))
	_, err := dispenser.Take()
	wantError(t, err, "not at the gate")
	rig.Must(t, reader.Eject(ctx))
	taken, err := dispenser.Take()
	rig.Must(t, err)

	rig.Must(t, reader.Dispense(ctx))
	rig.Must(t, dispenser.Jam())
	if err := reader.Eject(ctx); !errors.Is(err, client.ErrJammed) {
		t.Fatalf("got %v, want a jam", err)
	}
	rig.Must(t, dispenser.ClearJam())
	_, err = reader.Reset(ctx)
	rig.Must(t, err)
	rig.Must(t, reader.Capture(ctx))

	handedOut, err := dispenser.HandedOut()
	rig.Must(t, err)
	bin, err := dispenser.Bin()
	rig.Must(t, err)
	first := simulator.Card{ID: 1, Kind: "cpu"}
	second := simulator.Card{ID: 2, Kind: "cpu"}
	if taken != first || !slices.Equal(handedOut, []simulator.Card{first}) || !slices.Equal(bin, []simulator.Card{second}) {
		t.Errorf("taken %v, handed out %v, in the bin %v", taken, handedOut, bin)
	}

	kiosk.Close()
	if !strings.Contains(kiosk.Log(), "event=jammed") {
		t.Errorf("the log lacks the jam:\n%s", kiosk.Log())
	}
	wantError(t, dispenser.Jam(), "has stopped")
	if _, err := os.Stat(filepath.Dir(os.Getenv("PCSCLITE_CSOCK_NAME"))); err == nil {
		t.Error("the kiosk's folder is still there")
	}
}

func TestSeveralReadersServeAnotherProgram(t *testing.T) {
	kiosk := start(t,
		simulator.Config{Model: "crt310", Name: "Entrée", SAMs: []string{"cpu"}, Options: "control-slot=on"},
		simulator.Config{Model: "cr08", Card: "mifare1k uid=01020304"})
	rig.Must(t, kiosk.Readers[0].Insert("cpu-t1"))
	sam := strings.TrimSuffix(kiosk.Readers[0].Slot(), "00") + "01"
	for _, slot := range []string{kiosk.Readers[0].Slot(), kiosk.Readers[1].Slot(), sam} {
		rig.Eventually(t, "a card in "+slot, func() bool {
			return exec.Command("opensc-tool", "--reader", slot, "--atr").Run() == nil
		})
	}
}

func TestMistakesAreNamedAndLeaveTheNextStartFree(t *testing.T) {
	for want, readers := range map[string][]simulator.Config{
		"needs a reader":       nil,
		`unknown model "crt9"`: {{Model: "cr08"}, {Model: "crt9"}},
		`unknown card "visa"`:  {{Model: "crt310", Card: "visa"}},
		"give each a Name":     {{Model: "cr08"}, {Model: "cr08"}},
		"capture-afer":         {{Model: "crt591", Options: "capture-afer=3s"}},
		"handler is missing":   {{Model: "cr08", Flags: []string{"--library=/nowhere"}}},
	} {
		_, err := simulator.Start(t.Context(), readers...)
		wantError(t, err, want)
	}

	reader := start(t, simulator.Config{Model: "cr08"}).Readers[0]
	for _, command := range []string{"", "# jam", "status\nstatus"} {
		_, err := reader.Do(command)
		wantError(t, err, "not one command")
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := simulator.Start(ended, simulator.Config{Model: "cr08"})
	wantError(t, err, "previous Kiosk")
}
