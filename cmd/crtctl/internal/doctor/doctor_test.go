package doctor

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/control"
)

func version(number string) Pcscd {
	return Pcscd{About: "pcsc-lite version " + number + "\nEnabled features: USB serial\n"}
}

func examine(t *testing.T, file string, daemon Daemon) string {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "kiosk"), []byte(file), 0o644); err != nil {
		t.Fatal(err)
	}
	var report strings.Builder
	Examine(dir, daemon, func(f Finding) { fmt.Fprintf(&report, "%s %s: %s; %s\n", f.Level, f.Check, f.Message, f.Fix) })
	return report.String()
}

const kiosk = "FRIENDLYNAME Kiosk\nDEVICENAME /dev/null:crt310:sams=8\nLIBPATH /dev/null\n"

// These are the states that one pcscd, run by a test, cannot be put in.
// tests/ctl has the others.
func TestOtherDaemons(t *testing.T) {
	current := version("2.5.1")
	with := func(pcscd Pcscd, readers ...Live) Daemon {
		return Daemon{Pcscd: pcscd, Running: true, Readers: readers}
	}
	// The message is the same each time, since doctor must go by the reason.
	offline := func(reason control.OfflineReason) Daemon {
		return with(current, Live{Name: "Kiosk", Slots: 9, Status: control.Status{Reason: reason, Message: "kaputt"}})
	}
	online := Live{Name: "Kiosk", Slots: 9, Status: control.Status{Online: true}}
	jammed := Live{Name: "Kiosk", Slots: 9, Status: control.Status{Online: true, Fault: "jammed", Message: "kaputt"}}
	usb := Live{Name: "A USB reader", Slots: 8}
	for _, c := range []struct {
		daemon Daemon
		want   string
		found  bool
	}{
		{Daemon{}, "apt install pcscd", true},
		{Daemon{Pcscd: current, Running: true, Denied: true}, "polkit", true},
		{Daemon{Pcscd: Pcscd{About: "pcsc-lite version 2.2.0\nEnabled features: USB serialconfdir=/etc\n"}}, "-Dserial=true", true},
		{Daemon{Pcscd: current}, "-Dserial=true", false},
		{with(version("2.4.1"), online, usb), "need 17 slots, and this pcscd has 16", true},
		{with(version("2.4.1"), online, usb), "2.5.1 or later", true},
		{with(version("2.5.0")), "problem slots: pcscd 2.5.0 drops", true},
		{with(version("2.5.0"), online), "note slots: pcscd 2.5.0 drops", true},
		{with(current, online, usb), "slots:", false},
		{with(version("2.10.0"), online, usb), "slots:", false},
		{offline(control.PortDenied), "SupplementaryGroups=dialout", true},
		{offline(control.PortBusy), "close that program", true},
		{offline(control.PortMissing), "plug the adapter in", true},
		{offline(control.Silent), "check its power and cable", true},
		{offline(control.Connecting), "still looking", true},
		{offline(control.Faulty), "switch the reader off and on", true},
		{offline(control.Misconfigured), "had a mistake when pcscd started: kaputt", true},
		{with(current, jammed), "problem fault", true},
	} {
		if report := examine(t, kiosk, c.daemon); strings.Contains(report, c.want) != c.found {
			t.Errorf("%+v: want %q to be there: %v\n%s", c.daemon, c.want, c.found, report)
		}
	}
}

func TestAPcscdThatDiesRefusesNobody(t *testing.T) {
	report := examine(t, kiosk+"nonsense\n", Daemon{Pcscd: version("2.3.3"), Running: true, Denied: true})
	if !strings.Contains(report, "stops it as it starts") || strings.Contains(report, "polkit") {
		t.Error(report)
	}
}

func TestAHandlerThatTheServiceCannotSee(t *testing.T) {
	hardened := Pcscd{About: version("2.3.3").About, Unit: "PrivateTmp=yes\nProtectHome=yes\n"}
	plain := Pcscd{Unit: "PrivateTmp=no\nProtectHome=read-only\n"}
	for path, want := range map[string]string{
		"/home/ann/ifd-crt/build/libifd-crt.so": "ProtectHome",
		"/root/libifd-crt.so":                   "ProtectHome",
		"/var/tmp/libifd-crt.so":                "PrivateTmp",
		"/homeland/libifd-crt.so":               "",
		"/usr/lib/libifd-crt.so":                "",
	} {
		sure, _ := hardened.Hides(path)
		unsure, _ := plain.Hides(path)
		if sure.Setting != want || sure.InForce != (want != "") || unsure.Setting != want || unsure.InForce {
			t.Errorf("%s: %+v, %+v", path, sure, unsure)
		}
	}

	t.Setenv("TMPDIR", "/tmp")
	library := filepath.Join(t.TempDir(), "libifd-crt.so")
	if err := os.Symlink("/dev/null", library); err != nil {
		t.Fatal(err)
	}
	entry := strings.Replace(kiosk, "LIBPATH /dev/null", "LIBPATH "+library, 1)
	report := examine(t, entry, Daemon{Pcscd: hardened})
	if !strings.Contains(report, "problem library: pcscd's service hides temporary folders") || !strings.Contains(report, "stops it as it starts") {
		t.Error(report)
	}
	if report := examine(t, entry, Daemon{Pcscd: plain}); !strings.Contains(report, "note library: from 2.3.2 on") {
		t.Error(report)
	}
}

func TestAnEntryWithOnlyAChannel(t *testing.T) {
	library := filepath.Join(t.TempDir(), "libifd-crt.so")
	entry := "FRIENDLYNAME Kiosk\nCHANNELID 1\nLIBPATH " + library + "\n"
	if report := examine(t, entry, Daemon{}); !strings.Contains(report, "IFD_CRT_CHANNEL_n") || strings.Contains(report, "model is missing") {
		t.Error(report)
	}
	working := Daemon{Running: true, Readers: []Live{{Name: "Kiosk", Slots: 1, Status: control.Status{Online: true}}}}
	if report := examine(t, entry, working); strings.Contains(report, "problem devicename") {
		t.Error(report)
	}
}
