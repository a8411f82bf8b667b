package ctl

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func wantEnd(t *testing.T, process *rig.Process, code int, text string) {
	t.Helper()
	if got := process.Wait().ExitCode(); got != code || !strings.Contains(process.Output(), text) {
		t.Errorf("exited with %d after %q; want %d and %q", got, process.Output(), code, text)
	}
}

func TestAcceptAndPresentLeaveTheReaderSafe(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		r.Start(t, "entry=off")
		tool := rig.Tool(t, "crtctl")
		watch := rig.Spawn(t, tool, "watch", "--json", "--record")
		watch.WaitOutput(`"initial":true`)
		accept := func() {
			process := rig.Spawn(t, tool, "accept")
			rig.Eventually(t, "the gate to open", r.EntryOpen)
			rig.Must(t, r.Insert(card.MustParse("cpu")))
			wantEnd(t, process, 0, "card: inside")
		}
		present := func() *rig.Process {
			process := rig.Spawn(t, tool, "present", "--json")
			rig.Eventually(t, "the card at the gate", func() bool { return r.Position() == sim.Gate })
			return process
		}

		crtctl(t, exitUsage, "present", "--timeout=0")
		crtctl(t, exitUsage, "accept", "--entry=sideways")
		crtctl(t, exitNoCard, "present", "--json").fails("no-card")
		crtctl(t, exitNoCard, "accept", "--timeout=50ms", "--json").fails("no-card")
		waiting := rig.Spawn(t, tool, "accept")
		rig.Eventually(t, "the gate to open", r.EntryOpen)
		rig.Must(t, syscall.Kill(waiting.Pid(), syscall.SIGINT))
		wantEnd(t, waiting, exitFailed, "interrupted")
		if r.EntryOpen() {
			t.Error("Ctrl-C left the gate open")
		}

		accept()
		crtctl(t, exitOccupied, "accept")
		crtctl(t, exitOccupied, "capture", "presented")
		offering := present()
		_, err := r.Take()
		rig.Must(t, err)
		wantEnd(t, offering, 0, `{"ok":true,"outcome":"taken"}`)

		accept()
		crtctl(t, 0, "present", "--timeout=50ms").is("outcome: captured\n")
		accept()
		offering = present()
		rig.Must(t, syscall.Kill(offering.Pid(), syscall.SIGTERM))
		wantEnd(t, offering, exitFailed, `"outcome":"captured"`)
		if len(r.Bin()) != 2 || r.EntryOpen() {
			t.Errorf("%d cards are in the bin, and the gate is open: %v", len(r.Bin()), r.EntryOpen())
		}

		watch.WaitOutput(`"event":"taken","cause":"customer"}`)
		crtctl(t, 0, "events").has(" inserted by customer\n", " captured by verb\n")
	})
}

func TestMetricsAndAlertsPassPromtool(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		file := filepath.Join(t.TempDir(), "ifd-crt.prom")
		crtctl(t, exitNoPcscd, "metrics", "--output", file)
		if !strings.HasSuffix(readFile(t, file), "\nifd_crt_pcscd_up 0\n") {
			t.Errorf("without pcscd the file holds\n%s", readFile(t, file))
		}

		issuer := rig.NewReader(t, sim.Config{Model: sim.CRT591})
		held := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		broken := rig.NewReader(t, sim.Config{Model: sim.CRT711})
		rig.Must(t, issuer.Stack(card.MustParse("cpu"), card.MustParse("cpu")))
		d := rig.Start(t, issuer.Entry(`Issuer \1`, "stock-low=1"), held.Entry("Held"), broken.Entry("Broken"),
			rig.Entry{Name: "Gone", Device: filepath.Join(t.TempDir(), "tty") + ":cr08"})
		issuer.Attach(t, d, `Issuer \1`)
		held.Attach(t, d, "Held")
		broken.Attach(t, d, "Broken")
		for _, verb := range []string{"refill 2", "dispense", "capture"} {
			issuer.Slot.Do(t, verb)
		}
		held.Load(t, card.MustParse("cpu"))
		_, err := held.Slot.Open(t, pcsc.ShareExclusive, pcsc.ProtocolAny)
		rig.Must(t, err)
		broken.KeepRefusing(sim.Is(0x31), 0x12)
		broken.Slot.Verb(t, "status")

		printed := crtctl(t, 0, "metrics", "--wait=0").has(
			"ifd_crt_readers 4\n",
			`ifd_crt_reader_info{model="crt591",reader="Issuer \\1"} 1`,
			`ifd_crt_events_total{event="captured",reader="Issuer \\1"} 1`,
			`ifd_crt_stacker_cards{reader="Issuer \\1"} 1`,
			`ifd_crt_stacker_level{level="low",reader="Issuer \\1"} 1`,
			`ifd_crt_stacker_level{level="ok",reader="Issuer \\1"} 0`,
			`ifd_crt_reader_measured{reader="Held"} 0`,
			`ifd_crt_reader_fault{fault="hardware-fault",reader="Broken"} 1`,
			`ifd_crt_reader_offline_reason{reader="Gone",reason="port-missing"} 1`,
		).Stdout
		rig.Pipe(t, printed, "promtool", "check", "metrics")
		crtctl(t, 0, "metrics", "--wait=0", "-o", file).is("")
		if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o644 {
			t.Errorf("node_exporter could not read the file: %v, %v", info, err)
		}

		alerts := rig.Source("packaging/prometheus/alerts.yml")
		rig.Output(t, "promtool", "test", "rules", rig.Source("tests/ctl/testdata/alerts-test.yml"))
		names := regexp.MustCompile(`ifd_crt_\w+`)
		for _, name := range names.FindAllString(readFile(t, alerts), -1) {
			if !strings.Contains(printed, "# TYPE "+name+" ") {
				t.Errorf("an alert uses %s, which is not printed", name)
			}
		}
		for _, name := range names.FindAllString(printed, -1) {
			if !strings.Contains(readFile(t, rig.Source("docs/crtctl.md")), "`"+strings.TrimPrefix(name, "ifd_crt_")+"`") {
				t.Fatalf("the manual lacks %s", name)
			}
		}
	})
}
