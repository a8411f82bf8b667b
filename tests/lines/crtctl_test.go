package lines

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func TestSettingUpBehindSer2net(t *testing.T) {
	for scheme, c := range map[string]struct {
		reader sim.Config
		entry  string
	}{
		"tcp":     {sim.Config{Model: sim.CRT591}, ":crt591:addr=0:control-slot=on"},
		"rfc2217": {sim.Config{Model: sim.CRT310, Baud: 38400}, ":crt310:control-slot=on"},
	} {
		rig.Sub(t, scheme, func(t *testing.T) {
			expect := func(code int, text string, args ...string) {
				t.Helper()
				result := rig.Exec(t, "", rig.Tool(t, "crtctl"), args...)
				if result.ExitCode != code || !strings.Contains(result.Stdout+result.Stderr, text) {
					t.Fatalf("crtctl %q exited with %d, want %d and %q:\n%s%s", args, result.ExitCode, code, text, result.Stdout, result.Stderr)
				}
			}
			r := rig.NewReader(t, c.reader)
			must(t, r.Place(card.MustParse("cpu"), sim.Antenna))
			s := newServer(t, r, scheme, 57600)
			d := rig.Configure(t)
			folder := "--config-dir=" + d.ConfDir()

			expect(2, "bad TCP port", "probe", scheme+"://127.0.0.1:0")
			expect(0, r.Path+c.entry, "setup", r.Path, folder, "--name=Kiosk", "--library", rig.Library(t))
			expect(17, `"Kiosk" answers on `+r.Path, "doctor", folder) // pcscd is not running yet
			expect(0, "This suits the unit: DEVICENAME "+r.Path, "selftest", folder, "--yes", "--card-wait=0", "--output", filepath.Join(t.TempDir(), "run"))

			if scheme == "tcp" {
				// A probe cannot see the server's rate, so it must keep the entry's.
				setup := []string{"setup", r.Path, folder, "--library", rig.Library(t)}
				expect(0, ":baud=38400", append(setup, "--baud=38400")...)
				expect(0, ":baud=38400", setup...)
			}

			d.Start()
			r.Attach(t, d, "Kiosk")
			expect(0, "is listed and answers", "doctor", folder)
			expect(5, "pcscd (process", "probe", r.Path)

			d.Stop()
			s.Kill()
			expect(4, s.address, "probe", r.Path)
			expect(17, "check the server's address", "doctor", folder)
		})
	}
}
