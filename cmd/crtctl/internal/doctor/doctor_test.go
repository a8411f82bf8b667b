package doctor

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// These are the states that one pcscd, run by a test, cannot be put in.
// tests/ctl has the others.
func TestOtherDaemons(t *testing.T) {
	const old, current = "pcsc-lite version 2.4.1\nEnabled features: USB serial\n", "pcsc-lite version 2.5.0\nEnabled features: USB serial\n"
	offline := func(message string) []Live { return []Live{{Name: "Kiosk", Slots: 9, Message: message}} }
	crowded := []Live{{Name: "Kiosk", Slots: 9, Online: true}, {Name: "A USB reader", Slots: 8}}
	dir := t.TempDir()
	entry := "FRIENDLYNAME Kiosk\nDEVICENAME /dev/null:crt310:sams=8\nLIBPATH /dev/null\n"
	if err := os.WriteFile(filepath.Join(dir, "kiosk"), []byte(entry), 0o644); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		daemon Daemon
		want   string
		found  bool
	}{
		{Daemon{}, "apt install pcscd", true},
		{Daemon{About: current, Running: true, Denied: true}, "polkit", true},
		{Daemon{About: "pcsc-lite version 2.2.0\nEnabled features: USB serialconfdir=/etc\n"}, "-Dserial=true", true},
		{Daemon{About: current}, "-Dserial=true", false},
		{Daemon{About: old, Running: true, Readers: crowded}, "need 17 slots", true},
		{Daemon{About: current, Running: true, Readers: crowded}, "need 17 slots", false},
		{Daemon{About: current, Running: true, Readers: offline("cannot open it: permission denied")}, "SupplementaryGroups=dialout", true},
		{Daemon{About: current, Running: true, Readers: offline("another process holds the port")}, "close that program", true},
	} {
		var report strings.Builder
		Examine(dir, c.daemon, func(f Finding) { fmt.Fprintln(&report, f) })
		if strings.Contains(report.String(), c.want) != c.found {
			t.Errorf("%+v: want %q to be there: %v\n%s", c.daemon, c.want, c.found, &report)
		}
	}
}
