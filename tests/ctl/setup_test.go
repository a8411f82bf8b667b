package ctl

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func TestProbePrintsEntriesThatPcscdTakes(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		units := rig.NewLine(t, sim.Config{Model: sim.CRT591}, sim.Config{Model: sim.CRT711, Address: 12, Firmware: "CRT-711\nLIBPATH /x"})
		rig.Must(t, units[0].Stack(card.MustParse("cpu")))
		port := filepath.Join(t.TempDir(), "usb 1,2:0")
		rig.Must(t, os.Symlink(units[0].Path, port))
		printed := crtctl(t, 0, "probe", port, "--library", rig.Library(t)).has(port+":crt591:addr=0", port+":crt711:addr=12", "57600 baud").Stdout

		d := rig.Configure(t)
		writeFile(t, d.ConfDir(), "probed", printed)
		d.Start()
		units[0].Attach(t, d, "Creator CRT-591 unit 0")
		units[1].Attach(t, d, "Creator CRT-711 unit 12")
		crtctl(t, exitBusy, "probe", port).has("pcscd (process", "systemctl stop pcscd.socket")
		if units[0].Counts().Motions != 0 {
			t.Error("a card moved")
		}
	})
}

func TestProbeOfWhatIsNoReader(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		r.PowerOff()
		crtctl(t, exitOffline, "probe", "--model", "CRT-310", "--baud", "9600", r.Path, "--json").fails("no-answer")
		crtctl(t, exitNoReader, "probe", r.Path+"x").has("does not exist")
		crtctl(t, exitNoReader, "probe", writeFile(t, t.TempDir(), "notes", "")).has("not a serial port")
	})
}

func TestSetup(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		d := rig.Configure(t)
		setup := []string{"setup", r.Path, "--config-dir", d.ConfDir(), "--library", rig.Library(t)}
		file := filepath.Join(d.ConfDir(), "ifd-crt-"+filepath.Base(r.Path))
		crtctl(t, exitUsage, append(setup, "--library", "/no/libifd-crt.so")...).has("no handler at")
		crtctl(t, exitUsage, append(setup, "--raise-rate", "-o", "sams=9")...).has("0 to 8")

		// pcscd would skip a link, and the file that it leads to is not setup's.
		elsewhere := writeFile(t, t.TempDir(), "linked", "# kept\n")
		rig.Must(t, os.Symlink(elsewhere, file))
		crtctl(t, 0, append(setup, "--name", "Till", "-o", "sams=1")...).has("Store 38400", "Wrote "+file, "systemctl restart")
		typing(t, "n\n", 0, setup...).has("has this already")
		if info, _ := os.Lstat(file); info.Mode() != 0o644 || r.Baud() != 9600 || readFile(t, elsewhere) != "# kept\n" {
			t.Fatalf("the file has mode %v, and the reader %d baud", info.Mode(), r.Baud())
		}

		broken := strings.NewReplacer("\n", "\r\n", "crt310", "crt591:baud=19200").Replace(readFile(t, file))
		writeFile(t, filepath.Dir(file), filepath.Base(file), broken)
		var result struct {
			Units   []struct{ Baud int }
			Changes []struct{ Copy string }
		}
		typing(t, "perhaps\nY\n", 0, append(setup, "--json")...).decode(&result)
		if r.Baud() != 38400 || result.Units[0].Baud != 38400 || readFile(t, result.Changes[0].Copy) != broken {
			t.Errorf("the reader is at %d baud after %+v", r.Baud(), result)
		}

		d.Start() // which the copy's CRLF would prevent
		r.Attach(t, d, "Till")
		if slots := rig.Slots(t); len(slots) != 3 { // the card, the SAM and the control slot
			t.Errorf("pcscd has %v", slots)
		}
	})
}

func TestSelftest(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT591, Address: 3})
		rig.Must(t, r.Stack(card.MustParse("sle4442"), card.MustParse("cpu")))
		d := rig.Configure(t)
		selftest := []string{"selftest", "--config-dir", d.ConfDir()}
		crtctl(t, exitNoReader, selftest...).has("crtctl probe")
		rig.Must(t, os.Chdir(t.TempDir()))
		r.Attach(t, rig.Start(t, r.Entry("Kiosk", "addr=3")), "Kiosk")
		crtctl(t, exitBusy, selftest...).has("systemctl stop pcscd.socket")
		r.Pcscd.Stop()

		crtctl(t, 0, append(selftest, "-o", "declined")...).has("CRT-591-M001", "Dispense a card")
		crtctl(t, exitFailed, append(selftest, "-y", "-o", "declined")...).has("exists")
		if r.Counts().Motions != 0 {
			t.Fatal("a card moved although nobody agreed")
		}
		// Dispense, saw it, read it, to the gate, did not see that, and no more.
		typing(t, "y\ny\ny\ny\nn\nn\n", exitProblems, append(selftest, "--json")...).has(`"evidence":"kind=sle4442"`, `"name":"move gate","verdict":"failed"`).fails("problems-found")
		saved, _ := filepath.Glob("crt591-*.transcript")
		if len(saved) != 1 || !strings.HasPrefix(readFile(t, saved[0]), "ifd-crt-transcript 1\norigin simulator\nversion "+rig.Version+"\ndevice crt591:addr=3\n") {
			t.Fatalf("saved %v", saved)
		}

		// A script that agrees to everything gets what it always did: no voltage, and no trial.
		spare := card.MustParse("sle4442")
		rig.Must(t, r.Stack(spare))
		typing(t, strings.Repeat("y\n", 50), 0, append(selftest, "-o", "agreed")...).has("not tried     busy-silence", "This suits the unit: DEVICENAME "+r.Path+":crt591:addr=3")
		if spare.Counts().Presentations != 0 || r.SocketSupplied(1) != 0 {
			t.Errorf("the card has had %+v, and the socket %v", spare.Counts(), r.SocketSupplied(1))
		}
		_, _ = r.Remove() // if there is a card
		rig.Must(t, r.Stack(card.MustParse("blank"), card.MustParse("blank")))

		asking := rig.Spawn(t, rig.Tool(t, "crtctl"), append(selftest, "-o", "interrupted")...)
		asking.WaitOutput("[y/N]")
		rig.Must(t, syscall.Kill(asking.Pid(), syscall.SIGINT))
		if code := asking.Wait().ExitCode(); code != exitFailed || !strings.Contains(readFile(t, "interrupted"), " close\n") {
			t.Errorf("exited with %d when interrupted", code)
		}
	})
}
