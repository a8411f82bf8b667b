package stock

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/simulator"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// These are the three ways in which users test a kiosk of their own.

// withTools runs body with the tools on PATH, and fails if it leaves a folder behind.
func withTools(t *testing.T, body func(t *testing.T)) {
	rig.Run(t, func(t *testing.T) {
		rig.Must(t, rig.PutToolsOnPath(t.TempDir()))
		temporary, err := os.MkdirTemp("", "tmp")
		rig.Must(t, err)
		defer os.RemoveAll(temporary)
		rig.Must(t, os.Setenv("TMPDIR", temporary))
		body(t)
		rig.Eventually(t, "crtsim's folders to go", func() bool {
			left, err := filepath.Glob(temporary + "/crtsim*")
			return err == nil && len(left) == 0
		})
	})
}

func TestTheGoExampleInAnotherModule(t *testing.T) {
	withTools(t, func(t *testing.T) {
		const module = "github.com/ifd-crt/ifd-crt"
		dir := t.TempDir()
		rig.Output(t, "cp", rig.Source("go.sum"), rig.Source("simulator/example_test.go"), dir)
		// Our own requirements stand in for those that go mod tidy would add, with a network.
		goMod := strings.Replace(read(t, rig.Source("go.mod")), module, "example.org/kiosk", 1)
		goMod += fmt.Sprintf("require %s v0.0.0\nreplace %[1]s => %q\n", module, rig.Source("."))
		rig.Must(t, os.WriteFile(dir+"/go.mod", []byte(goMod), 0o600))
		wantText(t, rig.Output(t, "go", "test", "-C", dir, "-v", "-vet=off", "."), "--- PASS: Example")
	})
}

func TestAnEarlierPCSCCallIsExplained(t *testing.T) {
	withTools(t, func(t *testing.T) {
		const cause = "made a PC/SC call before its first"
		rig.NewReader(t, sim.Config{Model: sim.CRT310}).Start(t) // as the system's pcscd

		const script = "import smartcard.System, ifd_crt.testing; smartcard.System.readers(); ifd_crt.testing.Kiosk('cr08')"
		python := rig.Exec(t, "", "env", "PYTHONPATH="+rig.Source("python"), "/usr/bin/python3", "-B", "-c", script)
		wantText(t, python.Stderr, cause)

		_, err := simulator.Start(t.Context(), simulator.Config{Model: "cr08"})
		wantText(t, fmt.Sprint(err), cause)
	})
}

func TestCrtsimSaysThatPcscdHasEnded(t *testing.T) {
	withTools(t, func(t *testing.T) {
		const script = `
			pid=$(tr -dc 0-9 <"${PCSCLITE_CSOCK_NAME%.comm}.pid")
			kill -KILL "$pid"
			while kill -0 "$pid" 2>/dev/null; do sleep 0.05; done`
		result := rig.Exec(t, "", "crtsim", "cr08", "--", "sh", "-ec", script)
		wantText(t, result.Stderr, "pcscd has ended unasked", "daemon ready")
		wantSame(t, "the exit status", strconv.Itoa(result.ExitCode), "1")
	})
}

func TestThePytestFixture(t *testing.T) {
	withTools(t, func(t *testing.T) {
		output := rig.Output(t, "env", "PYTHONPATH="+rig.Source("python"), "PYTHONDONTWRITEBYTECODE=1",
			"/usr/bin/python3", "-m", "pytest", "-p", "no:cacheprovider", "testdata/kiosk_tests.py")
		wantText(t, output, " passed")
	})
}

func TestCrtsimRunsAProgram(t *testing.T) {
	withTools(t, func(t *testing.T) {
		const script = `
			read -r greeting; echo "$greeting"
			crtctl dispense >/dev/null && crtctl apdu FFCA000000 && crtctl eject >/dev/null
			crtsim do take
			crtsim do --json take || echo "failed with $?"
			exit 7`
		result := rig.Exec(t, "hello\n", "crtsim", "crt591", "--stack", "1 mifare1k id=5 uid=04A1B2C3", "--", "sh", "-c", script)
		wantText(t, result.Stdout+result.Stderr, "hello\n", "ok: mifare1k card 5 is out\n", `"error":"no-card"`, "failed with 1\n")
		wantText(t, strings.ReplaceAll(result.Stdout, " ", ""), "04A1B2C3")
		wantSame(t, "the exit status", strconv.Itoa(result.ExitCode), "7")

		missing := rig.Exec(t, "", "crtsim", "cr08", "--", "no-such-program")
		wantText(t, missing.Stderr, "no-such-program")
		wantSame(t, "the exit status", strconv.Itoa(missing.ExitCode), "127")
	})
}

func TestCrtsimPassesSIGTERMOnAndOutlastsItsProgram(t *testing.T) {
	withTools(t, func(t *testing.T) {
		const script = `trap 'crtctl status; exit 3' TERM; echo waiting; while :; do sleep 0.05; done`
		crtsim := rig.Spawn(t, "crtsim", "crt310", "--", "sh", "-c", script)
		crtsim.WaitOutput("waiting")
		rig.Must(t, syscall.Kill(crtsim.Pid(), syscall.SIGTERM))
		wantSame(t, "the end", crtsim.Wait().String(), "exit status 3")
		wantText(t, crtsim.Output(), "online: yes")
	})
}

func TestThePrivatePcscdEndsWithAKilledCrtsim(t *testing.T) {
	withTools(t, func(t *testing.T) {
		dir := os.Getenv("TMPDIR") + "/kept"
		rig.Must(t, os.Setenv("PCSCLITE_CSOCK_NAME", dir+"/pcscd.comm"))
		serving := func() bool { return rig.Exec(t, "", "crtctl", "status").ExitCode == 0 }
		crtsim := rig.Spawn(t, "crtsim", "crt310", "--pcscd", "--dir", dir)
		crtsim.WaitOutput("# ready")
		rig.Eventually(t, "the reader to be served", serving)
		wantText(t, rig.Exec(t, "", "crtsim", "cr08", "--pcscd", "--dir", dir).Stderr, "another pcscd is running")
		crtsim.Kill()
		rig.Eventually(t, "pcscd to end", func() bool { return !strings.Contains(rig.Exec(t, "", "pcsc_scan", "-r").Stdout, "Simulated") })

		wantText(t, rig.Output(t, "crtsim", "cr08", "--dir", dir, "--", "pcsc_scan", "-r"), "0: Simulated CR08")
	})
}
