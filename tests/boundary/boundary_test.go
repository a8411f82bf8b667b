// Package boundary calls the handler from C, on each architecture that it is built for.
package boundary

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// Each part of the version fills its field of the attribute.
const (
	version          = "129.34.4660+5.gabc1234"
	versionAttribute = "0x81221234"
)

type machine struct {
	name     string
	folder   string // under make's BUILD
	compiler string
	emulator []string
	dword    int
}

var machines = []machine{
	{"native", "", "cc", nil, strconv.IntSize / 8},
	{"arm64", "arm64", "aarch64-linux-gnu-gcc", []string{"qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"}, 8},
	{"armhf", "armhf", "arm-linux-gnueabihf-gcc", []string{"qemu-arm", "-L", "/usr/arm-linux-gnueabihf"}, 4},
}

func TestCallsFromC(t *testing.T) {
	rig.Slow(t)
	for _, m := range machines {
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			library := m.buildLibrary(t)
			t.Run("logging through log_msg", func(t *testing.T) {
				result := m.runHost(t, library, "-rdynamic")
				wantLine(t, result.Stdout, "log_msg 1 ifd-crt: ", "opened by ifd-crt "+version)
				wantLine(t, result.Stdout, "log_msg 2 ifd-crt: ", "port:100%d")
			})
			t.Run("logging to stderr", func(t *testing.T) {
				wantLine(t, m.runHost(t, library).Stderr, "ifd-crt: ", "port:100%d")
			})
		})
	}
}

func (m machine) buildLibrary(t *testing.T) string {
	t.Helper()
	build := t.TempDir()
	library := filepath.Join(build, m.folder, "libifd-crt.so")
	// Not rig.Output: a first cross build on a busy machine can outlast its limit.
	cmd := exec.Command("make", "-C", rig.Source("."), "BUILD="+build, "VERSION="+version, library)
	cmd.Env = append(cmd.Environ(), "MAKEFLAGS=")
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %v\n%s", cmd, err, output)
	}
	return library
}

// runHost compiles testdata, and runs it on a simulated reader.
func (m machine) runHost(t *testing.T, library string, linkFlags ...string) rig.Result {
	t.Helper()
	host, port := filepath.Join(t.TempDir(), "host"), filepath.Join(t.TempDir(), "tty")
	rig.Output(t, m.compiler, slices.Concat(
		[]string{"-Wall", "-Wextra", "-Werror", "-o", host, "testdata/host.c", "testdata/calls.c", "-ldl", "-pthread"},
		strings.Fields(rig.Output(t, "pkg-config", "--cflags", "libpcsclite")), linkFlags)...)

	bus, err := sim.NewBus(sim.Config{Model: sim.CRT591})
	rig.Must(t, err)
	defer bus.Close()
	rig.Must(t, bus.Reader(0).Stack(card.MustParse("cpu-t1")))
	_, err = bus.ServePTY(port)
	rig.Must(t, err)

	device := port + ":crt591"
	result := rig.Exec(t, "", "env", slices.Concat(
		[]string{"IFD_CRT_CHANNEL_7=" + device}, m.emulator, []string{host, library, device, versionAttribute})...)
	if printed := result.Stdout + result.Stderr; result.ExitCode != 0 || strings.Contains(printed, "panic") {
		t.Fatalf("exit status %d\n%s", result.ExitCode, printed)
	}
	wantLine(t, result.Stdout, "DWORD", fmt.Sprintf("has %d bytes", m.dword))
	if out := bus.Reader(0).Position(); out != sim.Gate {
		t.Errorf("the card is at %v, want it at the gate", out)
	}
	return result
}

func wantLine(t *testing.T, output, start, text string) {
	t.Helper()
	for line := range strings.Lines(output) {
		if strings.HasPrefix(line, start) && strings.Contains(line, text) {
			return
		}
	}
	t.Errorf("no line starts with %q and holds %q in:\n%s", start, text, output)
}
