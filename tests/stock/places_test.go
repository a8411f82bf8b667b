// Package stock runs Debian's unmodified programs, with their default settings,
// through pcscd on each simulated reader.
package stock

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// place is a reader and the side of a card that it talks to.
type place struct {
	model sim.Model
	side  string
}

var (
	onContacts = []place{{sim.CRT310, "contact"}, {sim.CRT571, "contact"}, {sim.CRT591, "contact"}}
	onAntenna  = []place{{sim.CRT571, "type-a"}, {sim.CRT591, "type-a"}, {sim.CRT711, "type-a"}, {sim.CR08, "type-a"}}
	everywhere = append(onContacts, onAntenna...)
)

// inEach runs body in each place, with a new card in the reader and an empty home folder.
func inEach(t *testing.T, places []place, spec string, body func(t *testing.T, r *rig.Reader, c *card.Card)) {
	t.Helper()
	t.Parallel()
	for _, p := range places {
		rig.Sub(t, fmt.Sprint(p.model, "-", p.side), func(t *testing.T) {
			c := card.MustParse(strings.ReplaceAll(spec, "SIDE", p.side))
			var options []string
			if p.model == sim.CR08 {
				// The CR08 reports no ATS, so its entry names that of the site's cards.
				options = append(options, fmt.Sprintf("ats=%X", c.Contactless.(*card.TypeA).ATS))
			}
			body(t, start(t, p.model, c, options...), c)
		})
	}
}

func start(t *testing.T, model sim.Model, c *card.Card, options ...string) *rig.Reader {
	t.Helper()
	// Not t.TempDir, whose long names would overflow the address of GnuPG's sockets.
	home, err := os.MkdirTemp("", "home")
	rig.Must(t, err)
	t.Cleanup(func() { os.RemoveAll(home) })
	rig.Must(t, os.Setenv("HOME", home))
	rig.Must(t, os.Setenv("LC_ALL", "C"))
	for _, name := range []string{"GNUPGHOME", "XDG_CACHE_HOME", "OPENSC_CONF"} {
		rig.Must(t, os.Unsetenv(name))
	}
	r := rig.NewReader(t, sim.Config{Model: model})
	r.Start(t, options...)
	r.Load(t, c)
	return r
}

// inHome names a file in the test's home folder.
func inHome(name string) string { return os.Getenv("HOME") + "/" + name }

func write(t *testing.T, name, content string) (path string) {
	t.Helper()
	rig.Must(t, os.WriteFile(inHome(name), []byte(content), 0o600))
	return inHome(name)
}

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	rig.Must(t, err)
	return string(content)
}

func wantSame(t *testing.T, what, got, want string) {
	t.Helper()
	if got != want {
		t.Fatalf("%s:\n got %q\nwant %q", what, got, want)
	}
}

func wantText(t *testing.T, output string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(output, part) {
			t.Fatalf("%q is missing from:\n%s", part, output)
		}
	}
}
