package packaging

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func TestDebianPackage(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	// Inside the rig there is no network, and a first run outlasts its limits.
	if output, err := exec.Command(rig.Source("scripts/nfpm"), "--version").CombinedOutput(); err != nil {
		t.Fatalf("installing nfpm: %v\n%s", err, output)
	}
	rig.Sub(t, "from installation to purge", func(t *testing.T) {
		dist := t.TempDir()
		runMake(t, rig.Source("."), "deb", "BUILD="+t.TempDir(), "DIST="+dist, "VERSION="+version)
		architecture := strings.TrimSpace(rig.Output(t, "dpkg", "--print-architecture"))
		deb := filepath.Join(dist, "ifd-crt_"+version+"_"+architecture+".deb")
		wantMetadata(t, deb)
		succeed(t, "lintian", "--no-cfg", "--no-override", "--fail-on", "error,warning", deb)

		s := throwawaySystem(t)
		calls := recordSystemd(t)
		dpkg(t, "--path-include=*", "--install", deb) // slim images leave manuals out
		wantEqual(t, "calls on installation", calls(), "systemctl --system daemon-reload\ndeb-systemd-invoke try-restart pcscd.service\n")
		wantEqual(t, "dpkg --verify", dpkg(t, "--verify", "ifd-crt").Stdout, "")
		wantEverything(t, s, ".gz")
		wantText(t, read(t, "/usr/share/doc/ifd-crt/copyright"), read(t, rig.Source("LICENSE")), "The Go Authors", "The Prometheus Authors")
		refusal := rig.Exec(t, "", "env", makeIn(rig.Source("."), "uninstall")...)
		wantText(t, refusal.Stderr, "belongs to a package")
		doMainJob(t)

		wantKept := userConfiguration(t)
		dpkg(t, "--install", deb)
		wantKept()
		calls()
		wantRemoved(t, s, dpkg(t, "--remove", "ifd-crt"))
		wantEqual(t, "calls on removal", calls(), "systemctl --system daemon-reload\n")
		wantKept()
		dpkg(t, "--purge", "ifd-crt")
		wantEqual(t, "files after a purge", filesUnder(t, confDir, confDir), []string{ownFile})
	})
}

func wantMetadata(t *testing.T, deb string) {
	t.Helper()
	wantEqual(t, "conffiles", strings.Fields(rig.Output(t, "dpkg-deb", "--info", deb, "conffiles")), []string{exampleFile})
	wantEqual(t, "Provides", rig.Output(t, "dpkg-deb", "--field", deb, "Provides"), "pcsc-ifd-handler\n")
	depends := rig.Output(t, "dpkg-deb", "--field", deb, "Depends")
	if !regexp.MustCompile(`^libc6 \(>= 2\.\d+\), libpcsclite1, pcscd\n$`).MatchString(depends) {
		t.Errorf("Depends: %s", depends)
	}
	for line := range strings.Lines(rig.Output(t, "dpkg-deb", "--contents", deb)) {
		if !regexp.MustCompile(`^(drwxr-xr-x|-rwxr-xr-x|-rw-r--r--) root/root `).MatchString(line) {
			t.Errorf("an odd mode or owner: %s", line)
		}
	}
}

// recordSystemd makes it look as if systemd ran. It returns a function that
// gives what was asked of it since the last call.
func recordSystemd(t *testing.T) func() string {
	t.Helper()
	const dir = "/run/systemd/system"
	for _, name := range []string{"systemctl", "deb-systemd-invoke"} {
		write(t, filepath.Join(dir, name), "#!/bin/sh\necho "+name+` "$@" >>`+dir+"/calls\n")
		rig.Must(t, os.Chmod(filepath.Join(dir, name), 0o755))
	}
	rig.Must(t, os.Setenv("PATH", dir+":"+os.Getenv("PATH")))
	return func() string {
		defer write(t, dir+"/calls", "")
		return read(t, dir+"/calls")
	}
}
