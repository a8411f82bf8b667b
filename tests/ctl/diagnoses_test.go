package ctl

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func TestDoctorAfterJavasDirectConnection(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		const raw pcsc.Protocol = 4
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		r.Start(t)
		r.Load(t, card.MustParse("cpu"))
		dir := r.Pcscd.ConfDir()
		if found := problems(t, dir); len(found) > 0 {
			t.Fatal(found)
		}

		// pcscd forgets the raw protocol if it powers the card down, which a client prevents.
		// A direct handle would not put the card in use, or call off a power-down that is due.
		keeper := r.Slot.Connect(t)
		java, err := r.Slot.Open(t, pcsc.ShareDirect, raw)
		rig.Must(t, err)
		java.Close()
		if _, err := r.Slot.Open(t, pcsc.ShareShared, pcsc.ProtocolAny); !errors.Is(err, pcsc.ErrProtoMismatch) {
			t.Fatalf("this pcscd does not have the fault: %v", err)
		}
		expect(t, problems(t, dir), "protocol", `connect("DIRECT")`, "PROTO_MISMATCH", "crtctl reset", "control-slot=on")
		keeper.Close()

		before := r.Slot.State(t)
		crtctl(t, 0, "reset")
		r.Slot.WaitNextCard(t, before)
		r.Slot.Connect(t).Close()
		if found := problems(t, dir); len(found) > 0 {
			t.Errorf("the cure has left %v", found)
		}
	})
}

func TestDoctorOnAWrongEntryBesideItsNamesake(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		good, wrong := rig.NewReader(t, sim.Config{Model: sim.CRT310}), rig.NewReader(t, sim.Config{Model: sim.CRT591})
		d := rig.Start(t, wrong.Entry("Kiosk", "sam=2"), good.Entry("Kiosk"))
		dir := d.ConfDir()
		rig.Eventually(t, "the good reader to be online", func() bool {
			return strings.Contains(crtctl(t, exitProblems, "doctor", "--config-dir", dir).Stdout, "is listed and answers")
		})
		found := problems(t, dir)
		expect(t, found, "devicename", `unknown option "sam"`, "stays offline")
		if len(found) != 1 {
			t.Errorf("one mistake gave %v", found)
		}

		crtctl(t, exitOffline, "status", "--reader", "0").has("misconfigured", `unknown option`)

		writeFile(t, dir, "readers", strings.Replace(readFile(t, dir+"/readers"), "sam=2", "sams=2", 1))
		expect(t, problems(t, dir), "listed", "had a mistake when pcscd started", `"sam"`, "systemctl restart")
		crtctl(t, exitProblems, "doctor", "--config-dir", dir).has(`is named "Kiosk" too`)
	})
}

func TestDoctorOnAPcscdThatDiesAtItsFirstClient(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		d := rig.Configure(t, rig.Entry{Name: "Kiosk", Device: "/dev/null:crt310,sams=1"})
		writeFile(t, d.ConfDir(), "typo", "FRIENDLY NAME Kiosk\n")
		d.Listen()
		found := problems(t, d.ConfDir())
		d.Wait()
		expect(t, found, "pcscd", "stops it as it starts")
		if said := fmt.Sprint(found); strings.Contains(said, "refuses") {
			t.Error(said)
		}
	})
}

func TestSetupOfASecondReader(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		first, second := rig.NewReader(t, sim.Config{Model: sim.CRT310}), rig.NewReader(t, sim.Config{Model: sim.CRT310})
		d := rig.Configure(t)
		alias := filepath.Join(t.TempDir(), "libifd-crt.so")
		rig.Must(t, os.Symlink(rig.Library(t), alias))
		setup := []string{"setup", "--keep-rate", "--config-dir", d.ConfDir(), "--library"}
		crtctl(t, 0, append(setup, rig.Library(t), first.Path)...).has(":crt310:control-slot=on")
		crtctl(t, 0, append(setup, alias, second.Path)...).has(`so this one is "Creator CRT-310 (2)"`)

		d.Start()
		first.Attach(t, d, "Creator CRT-310")
		second.Attach(t, d, "Creator CRT-310 (2)")
		if slots := rig.Slots(t); len(slots) != 4 {
			t.Errorf("pcscd has %v", slots)
		}

		file := filepath.Join(d.ConfDir(), "ifd-crt-"+filepath.Base(second.Path))
		rig.Must(t, os.WriteFile(file, []byte(strings.Replace(readFile(t, file), rig.Library(t), alias, 1)), 0o644))
		expect(t, problems(t, d.ConfDir()), "library", "by another path")
	})
}

func TestSetupWarnsOfAHandlerThatTheServiceHides(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CR08})
		dir := rig.Configure(t).ConfDir()
		t.Setenv("TMPDIR", "/tmp")
		programs := t.TempDir()
		systemctl := writeFile(t, programs, "systemctl", "#!/bin/sh\necho PrivateTmp=yes\n")
		rig.Must(t, os.Chmod(systemctl, 0o755))
		t.Setenv("PATH", programs+":"+os.Getenv("PATH"))
		library := filepath.Join(programs, "libifd-crt.so")
		rig.Must(t, os.Symlink(rig.Library(t), library))

		crtctl(t, 0, "setup", r.Path, "--config-dir", dir, "--library", library).has("Warning: pcscd's service hides temporary folders", "make install")
		expect(t, problems(t, dir), "library", "will not start at all", "make install")
	})
}
