package readerconf

import (
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func entry(name, device string) Entry { return Entry{Name: name, Device: device, Library: "/dev/null"} }

func TestInstallReplacesOnlyItsPort(t *testing.T) {
	var (
		ours    = entry("Kiosk", "/dev/a:crt591:addr=1")
		second  = entry("Gate", "/dev/a:crt711:addr=2")
		old     = entry("Old", "/dev/a:crt310").String()
		other   = entry("Other", "/dev/ab:crt310").String()
		foreign = entry("Twin", "/dev/a:GemPCTwin").String()
		both    = ours.String() + "\n" + second.String()
		windows = "\ufeff" + strings.ReplaceAll(old, "\n", "\r\n")
	)
	type files = map[string]string
	for name, c := range map[string]struct{ before, after files }{
		"first time": {files{"x": foreign}, files{"x": foreign, "ifd-crt-a": both}},
		"again":      {files{"x": both}, files{"x": both}},
		"in a file with others": {
			files{"x": "# mine\n" + old + "\n" + other},
			files{"x": "# mine\n" + both + "\n" + other, ".x.old1": "# mine\n" + old + "\n" + other},
		},
		"in two files": {
			files{"x": old, "y": old + other, ".x.old1": "earlier"},
			files{"x": both, "y": other, ".x.old1": "earlier", ".x.old2": old, ".y.old1": old + other},
		},
		"saved on Windows":     {files{"x": windows}, files{"x": both, ".x.old1": windows}},
		"its name is in use":   {files{"ifd-crt-a": other}, files{"ifd-crt-a": other + "\n" + both, ".ifd-crt-a.old1": other}},
		"commented out before": {files{"x": "#" + other[:20]}, files{"x": "#" + other[:20], "ifd-crt-a": both}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			for file, contents := range c.before {
				if err := os.WriteFile(file, []byte(contents), 0o644); err != nil {
					t.Fatal(err)
				}
			}
			if _, err := Install(".", "/dev/a", []Entry{ours, second}); err != nil {
				t.Fatal(err)
			}
			got := files{}
			list, _ := os.ReadDir(".")
			for _, file := range list {
				contents, _ := os.ReadFile(file.Name())
				got[file.Name()] = string(contents)
			}
			if diff := cmp.Diff(c.after, got); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestInherit(t *testing.T) {
	old := []Entry{entry("First", "/dev/a:CRT-591: Addr=1:SAMS=2:baud=9600:hold=1s:nonsense"), entry("Second", "/dev/a:crt591:addr=2:raw=on")}
	for _, c := range []struct {
		found string
		alone bool
		want  Entry
	}{
		{"/dev/a:crt591:addr=2", false, entry("Second", "/dev/a:crt591:addr=2:raw=on")},
		{"/dev/a:crt591:addr=7", true, entry("First", "/dev/a:crt591:addr=7:sams=2:baud=38400")},
		{"/dev/a:crt591:addr=7", false, entry("New", "/dev/a:crt591:addr=7")},
		{"/dev/a:cr08", true, entry("First", "/dev/a:cr08:baud=38400:hold=1s")},
	} {
		got := entry("New", c.found)
		if got.Inherit(old, c.alone, 38400); got.String() != c.want.String() {
			t.Errorf("%s became\n%s", c.found, got)
		}
	}
}

func TestValidate(t *testing.T) {
	for _, bad := range []Entry{entry(`a"b`, "/dev/a:cr08"), entry("a\nb", "/dev/a:cr08"), entry(" ", "/dev/a:cr08"), {Name: "a", Device: "/dev/a:cr08", Library: "/my lib.so"}} {
		if bad.Validate() == nil {
			t.Errorf("accepted\n%s", bad)
		}
	}
	if err := entry("Caisse n° 2", "/dev/usb,1 port:cr08").Validate(); err != nil {
		t.Error(err)
	}
}
