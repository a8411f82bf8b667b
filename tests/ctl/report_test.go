package ctl

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

type supportReport struct {
	Versions struct{ Crtctl, Pcscd, Kernel string }
	Entries  []struct{ Name, DeviceName string }
	Doctor   []finding
	Readers  []struct {
		Name    string
		Info    struct{ Firmware string }
		Stats   struct{ Counts map[string]int }
		Events  []struct{ Seq int }
		Frames  []struct{ Text string }
		Missing []string
	}
}

func writeReport(t *testing.T, dir string) (report supportReport, text string) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "report.json")
	crtctl(t, 0, "report", "--config-dir", dir, "--output", file).has(file)
	crtctl(t, exitFailed, "report", "--config-dir", dir, "--output", file).has("exists")
	text = readFile(t, file)
	rig.Must(t, json.Unmarshal([]byte(text), &report))
	return report, text
}

func TestReportHasNoSecret(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		const pin, track, key, contents = "73196428", "4111222233334444", "\xC1\xC2\xC3\xC4\xC5\xC6", "what the block has"
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		other := rig.NewReader(t, sim.Config{Model: sim.CRT591})
		d := rig.Start(t, r.Entry("Kiosk", "trace=on"), other.Entry("Issuer"))
		r.Attach(t, d, "Kiosk")
		other.Attach(t, d, "Issuer")

		r.Load(t, card.MustParse("cpu pin="+pin+" track2="+track))
		crtctl(t, 0, "-r", "Kiosk", "magstripe").has(track)
		crtctl(t, 0, "-r", "Kiosk", "apdu", fmt.Sprintf("0020000008%X", pin)).has("9000")
		mifare := card.MustParse("mifare1k")
		mifare.Contactless.(*card.Classic).Poke(7*16, []byte(key))
		other.Load(t, mifare)
		crtctl(t, 0, "-r", "Issuer", "apdu", fmt.Sprintf("FF82000006%X", key), "FF860000050100046000", fmt.Sprintf("FFD6000410%X", contents[:16]), "FFB0000410")

		// pcscd has read its folder by now, so these do not stop it.
		writeFile(t, d.ConfDir(), "site.keys", "# the vault is at dockside\nB7A6C5D4E3F2\n")
		writeFile(t, d.ConfDir(), "more", "FRIENDLYNAME Remote\nDEVICENAME tcp://admin:hunter2@127.0.0.1:1:crt310\nLIBPATH "+rig.Library(t)+"\n"+
			"FRIENDLYNAME Token\nDEVICENAME /dev/null:licence-51AB\nLIBPATH /dev/null\n")
		report, text := writeReport(t, d.ConfDir())

		for _, secret := range []string{pin, track, key, contents[:16], "dockside", "B7A6C5D4E3F2", "hunter2", "licence-51AB"} {
			for _, form := range []string{secret, fmt.Sprintf("%X", secret[:4]), fmt.Sprintf("% X", secret[:4])} {
				if strings.Contains(text, form) {
					t.Errorf("%q is in\n%s", form, text)
				}
			}
		}
		// The frames that carried the secrets are there, so it is the masking that hides them.
		for _, frame := range []string{"00 20 00 00 ** **", "45 30 30 37 ** **", "43 60 33 ", "site.keys:2"} {
			if !strings.Contains(text, frame) {
				t.Errorf("%q is not in\n%s", frame, text)
			}
		}
		if report.Versions.Crtctl != rig.Version || report.Versions.Pcscd == "" || len(report.Entries) != 3 || len(report.Readers) != 2 {
			t.Fatal(text)
		}
		for _, reader := range report.Readers {
			if reader.Info.Firmware == "" || len(reader.Stats.Counts) == 0 || len(reader.Events) == 0 || reader.Missing != nil {
				t.Errorf("%+v", reader)
			}
		}
	})
}

func TestReportHasTheLastEvents(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
		r.Start(t)
		verbs := r.Slot.Direct(t)
		for range 110 {
			rig.Must(t, r.Stack(card.MustParse("blank")))
			if !verbs.Verb(t, "dispense").OK() || !verbs.Verb(t, "capture").OK() {
				t.Fatal("a card did not move")
			}
		}
		last := int(verbs.Verb(t, "stats")["last"].(float64))
		verbs.Close()
		report, _ := writeReport(t, r.Pcscd.ConfDir())
		events := report.Readers[0].Events
		if len(events) < 200 || events[0].Seq < last-199 || events[len(events)-1].Seq < last {
			t.Errorf("%d events of %d: %v", len(events), last, events)
		}
	})
}

func TestReportWithoutPcscd(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		dir := filepath.Join(t.TempDir(), "missing")
		report, _ := writeReport(t, dir)
		expect(t, report.Doctor, "pcscd", "not running")
		rig.Must(t, os.Chdir(t.TempDir()))
		crtctl(t, 0, "report", "--config-dir", dir, "--json").has(`"report":"ifd-crt-report-`)
	})
}
