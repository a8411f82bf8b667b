package ctl

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

type finding struct{ Level, Check, Message, Fix string }

// problems runs doctor, and returns what it finds wrong.
func problems(t *testing.T, dir string, wrapper ...string) []finding {
	t.Helper()
	command := slices.Concat(wrapper, []string{rig.Tool(t, "crtctl"), "doctor", "--json", "--config-dir", dir})
	result := rig.Exec(t, "", command[0], command[1:]...)
	var report struct{ Findings []finding }
	output{result, t}.decode(&report)
	found := slices.DeleteFunc(report.Findings, func(f finding) bool { return f.Level != "problem" })
	if slices.ContainsFunc(found, func(f finding) bool { return f.Fix == "" }) || result.ExitCode != min(len(found), 1)*exitProblems {
		t.Errorf("exited with %d, or gave no fix, for %+v", result.ExitCode, found)
	}
	return found
}

func expect(t *testing.T, found []finding, check string, texts ...string) {
	t.Helper()
	for _, f := range found {
		if f.Check == check && !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(f.Message+f.Fix, text) }) {
			return
		}
	}
	t.Fatalf("no %s problem with %q in %+v", check, texts, found)
}

// verdictOfPcscd starts a private pcscd, and says whether it exits, drops the
// reader, lists it, or lists it as offline for a mistake in its entry.
func verdictOfPcscd(t *testing.T, d *rig.Pcscd) string {
	dir := filepath.Dir(d.ConfDir())
	for _, stale := range []string{"pcscd.comm", "pcscd.pid"} {
		rig.Must(t, os.RemoveAll(filepath.Join(dir, stale)))
	}
	daemon := exec.Command(rig.Source("scripts/private-pcscd"), dir)
	rig.Must(t, daemon.Start())
	running, exited := context.WithCancel(t.Context())
	go func() {
		defer exited()
		_ = daemon.Wait() // that it ends is the result
	}()
	defer func() {
		_ = daemon.Process.Kill()
		<-running.Done()
	}()
	verdict := "exits"
	rig.Eventually(t, "pcscd to start or exit", func() bool {
		ctx, err := pcsc.EstablishContext()
		if err != nil {
			return running.Err() != nil
		}
		defer func() { _ = ctx.Release() }()
		verdict = "drops"
		// A name may stay listed although its reader has been dropped.
		handle, err := ctx.Connect("Kiosk 00 00", pcsc.ShareDirect, pcsc.ProtocolUndefined)
		if err != nil {
			return true
		}
		verdict = "lists"
		if status, _ := handle.Control(control.Code, []byte("status")); strings.Contains(string(status), "misconfigured") {
			verdict = "lists offline"
		}
		return true
	})
	return verdict
}

func TestDoctorAgreesWithPcscd(t *testing.T) {
	const clean = "# A kiosk\nFRIENDLYNAME \"Kiosk\"\nDEVICENAME PORT:crt310\nLIBPATH LIBRARY\n"
	change := func(from, to string) string { return strings.ReplaceAll(clean, from, to) }
	cases := []struct{ file, pcscd, cause string }{
		{clean, "lists", ""},
		{"\n\t\n" + change(" ", " \t ") + "CHANNELID 1 # old\r\n", "lists", ""},
		{"LIBPATH LIBRARY DEVICENAME \"PORT: CRT-310\" FRIENDLYNAME Kiosk", "lists", ""},
		{change("\n", "\r\n"), "exits", "CRLF"},
		{change("\n", "\r"), "drops", "Mac line ends"},
		{"\ufeff" + clean, "exits", "byte-order mark"},
		{change("ME ", "ME\u00a0"), "exits", "no-break"},
		{clean + "\x1a", "exits", "Ctrl-Z"},
		{"\xff\xfe#\x00\n\x00L\x00", "exits", "UTF-16"},
		{change("LIBPATH", "libpath"), "exits", "capitals"},
		{change("LIBPATH", "LIBRARYPATH"), "exits", "not a keyword"},
		{change("DEVICENAME", "DEVICENAME ="), "exits", "an = after"},
		{change(" PORT:crt310", ""), "exits", "no value"},
		{change(`"Kiosk"`, "My Kiosk"), "exits", "more than one word"},
		{change(`"Kiosk"`, "“Kiosk”"), "exits", "outside quotes"},
		{change(`"Kiosk"`, `"Kiosk`), "drops", "closing quote"},
		{change("crt310", "crt310,sams=1"), "exits", "outside quotes"},
		{change("H LIBRARY", "H /no/libifd-crt.so"), "exits", "library /no/libifd-crt.so is missing"},
		{change("H LIBRARY", `H "LIBRARY"`), "exits", "quotes round LIBPATH"},
		{change("H LIBRARY", "H /etc/passwd"), "drops", "not a library"},
		{change("LIBPATH LIBRARY", ""), "drops", "no LIBPATH"},
		{change("LIBPATH LIBRARY", "") + clean, "exits", "comes again"},
		{change(":crt310", ""), "lists offline", "model is missing"},
		{change("PORT:crt310", "/no/tty"), "exits", "device /no/tty is missing"},
		{change("PORT:crt310", "'PORT:crt310'"), "lists offline", "single quotes"},
		{"FRIENDLYNAME Kiosk\nCHANNELID 1\nLIBPATH LIBRARY\nDEVICENAME PORT:crt310\n", "lists offline", "CHANNELID ends the entry"},
		{"FRIENDLYNAME Gate\nLIBPATH LIBRARY\nCHANNELID 1\nDEVICENAME /dev/null:cr08\n" + clean, "exits", "CHANNELID ends the entry"},
		{change("crt310", "crt310:sam=2"), "lists offline", `unknown option "sam"`},
	}
	for part := range slices.Chunk(cases, 7) {
		rig.Sub(t, part[0].cause, func(t *testing.T) {
			r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
			d := rig.Configure(t)
			for _, c := range part {
				writeFile(t, d.ConfDir(), "readers", strings.NewReplacer("PORT", r.Path, " LIBRARY", " "+rig.Library(t), `"LIBRARY`, `"`+rig.Library(t)).Replace(c.file))
				found := slices.DeleteFunc(problems(t, d.ConfDir()), func(f finding) bool { return f.Check == "pcscd" })
				said := fmt.Sprint(found)
				if pcscd := verdictOfPcscd(t, d); pcscd != c.pcscd || strings.Contains(said, "will not start") != (pcscd == "exits") ||
					!strings.Contains(said, c.cause) || (c.cause == "") != (len(found) == 0) {
					t.Errorf("with %q, pcscd %s and doctor says %s", c.file, pcscd, said)
				}
				if len(found) > 0 && strings.HasPrefix(found[0].Fix, "sed ") {
					if rig.Output(t, "sh", "-c", found[0].Fix); verdictOfPcscd(t, d) != "lists" {
						t.Errorf("%s did not mend %q", found[0].Fix, c.file)
					}
				}
			}
		})
	}
}

func TestDoctorWithPcscd(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		d := rig.Configure(t)
		dir := d.ConfDir()
		expect(t, problems(t, dir), "configuration", "no reader is configured", "crtctl setup")
		d = rig.Configure(t, r.Entry("Kiosk"))
		expect(t, problems(t, dir), "pcscd", "not running", "systemctl restart")
		d.Start()
		r.Attach(t, d, "Kiosk")

		r.ResetCounts()
		crtctl(t, 0, "doctor", "--config-dir", dir).has(`"Kiosk" is listed and answers`)
		if counts := r.Counts(); counts.Commands != counts.Polls {
			t.Errorf("the reader got more than the handler's polls: %+v", counts)
		}
		entry := readFile(t, dir+"/readers")
		writeFile(t, dir, "readers", strings.Replace(entry, "crt310", "crt310:sams=1", 1))
		expect(t, problems(t, dir), "listed", "asks for 2", "restart")
		writeFile(t, dir, "readers", strings.Replace(entry, "Kiosk", "Till", 1))
		expect(t, problems(t, dir), "listed", `does not have "Till"`)
		writeFile(t, dir, "readers", entry)

		r.PowerOff()
		rig.Eventually(t, "the reader to go offline", func() bool { return r.Slot.Verb(t, "status")["online"] == false })
		expect(t, problems(t, dir), "offline", "power", "systemctl stop")
		r.Bus.Unplug()
		expect(t, problems(t, dir), "port", "does not exist")
	})
}

func TestDoctorOnTheFolder(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		first, second := rig.NewReader(t, sim.Config{Model: sim.CRT310}), rig.NewReader(t, sim.Config{Model: sim.CRT310})
		d := rig.Start(t, first.Entry("First", "sams=8"), second.Entry("Second", "sams=7"))
		dir := d.ConfDir()
		if said := fmt.Sprint(problems(t, dir)); strings.Contains(said, "need 17 slots") != (len(rig.Slots(t)) < 17) {
			t.Errorf("pcscd has %d slots, and doctor says %s", len(rig.Slots(t)), said)
		}
		d.Stop()

		writeFile(t, dir, "readers~", readFile(t, dir+"/readers"))
		expect(t, problems(t, dir), "clash", "loads backup files too")
		rig.Must(t, os.Rename(dir+"/readers~", dir+"/.readers"))
		rig.Must(t, os.Remove(dir+"/readers"))
		rig.Must(t, os.Symlink(".readers", dir+"/readers"))
		d.Start()
		if expect(t, problems(t, dir), "configuration", "symbolic link"); len(rig.Slots(t)) != 0 {
			t.Errorf("pcscd loaded a link or a hidden file: %v", rig.Slots(t))
		}
	})
}

func TestDoctorOnAPortThatCannotBeUsed(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		dir := rig.Configure(t, r.Entry("Kiosk")).ConfDir()
		holder := rig.Spawn(t, "sh", "-c", `exec 3<"$1"; echo open; exec sleep 60`, "sh", r.Path)
		holder.WaitOutput("open")
		expect(t, problems(t, dir), "port-held", fmt.Sprintf("(process %d)", holder.Pid()), "close that program")
		if traffic := r.Bus.Traffic(); traffic.ToReader != 0 {
			t.Errorf("doctor wrote %d bytes to a port that was in use", traffic.ToReader)
		}
		holder.Kill()

		rig.Must(t, os.Chmod(r.Path, 0))
		var asUser []string
		if os.Geteuid() == 0 {
			asUser = []string{"setpriv", "--bounding-set=-dac_override,-dac_read_search", "--inh-caps=-all"}
		}
		expect(t, problems(t, dir, asUser...), "permissions", "mode 0000", "usermod -aG dialout")
	})
}

func TestDoctorOnTheWire(t *testing.T) {
	for check, c := range map[string]struct {
		reader        sim.Config
		device, found string
	}{
		"rate":    {sim.Config{Model: sim.CRT310, Baud: 38400}, "crt310:baud=9600", "baud=38400"},
		"address": {sim.Config{Model: sim.CRT591}, "crt591:addr=4", ":crt591:addr=0"},
		"model":   {sim.Config{Model: sim.CR08}, "crt310", ":cr08"},
	} {
		rig.Sub(t, check, func(t *testing.T) {
			r := rig.NewReader(t, c.reader)
			dir := rig.Configure(t, rig.Entry{Name: "Kiosk", Device: r.Path + ":" + c.device}).ConfDir()
			expect(t, problems(t, dir), check, c.found)
		})
	}
}
