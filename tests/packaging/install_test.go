package packaging

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func TestInstallFromAClone(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		source := t.TempDir()
		clone(t, source, "v"+version)
		s := throwawaySystem(t)
		runMake(t, source, "install")
		wantEverything(t, s, "")

		away := source + ".away"
		rig.Must(t, os.Rename(source, away))
		doMainJob(t)
		rig.Must(t, os.Rename(away, source))

		// sudo's PATH has no Go: what is built is installed, unless it is out of date.
		wantKept := userConfiguration(t)
		underSudo := []string{"install", "SUDO_USER=someone", "GO=no-go"}
		wantText(t, runMake(t, source, underSudo...).Stdout, "Kept your "+exampleFile)
		wantKept()
		later := time.Now().Add(time.Minute)
		rig.Must(t, os.Chtimes(source+"/go.mod", later, later))
		wantText(t, rig.Exec(t, "", "env", makeIn(source, underSudo...)...).Stderr, "run make without sudo first")

		wantRemoved(t, s, runMake(t, source, "uninstall"))
		wantKept()
	})
}

// staged is the arguments for a make that installs the rig's products under destdir.
func staged(t *testing.T, destdir string, args ...string) []string {
	t.Helper()
	rig.Tool(t, "crtctl")
	rig.Tool(t, "crtsim")
	return append([]string{"--assume-old=all", "BUILD=" + filepath.Dir(rig.Library(t)), "DESTDIR=" + destdir}, args...)
}

func TestPrefix(t *testing.T) {
	t.Parallel()
	for name, prefix := range map[string]string{"local": "/usr/local", "opt": "/opt/kiosk/"} {
		rig.Sub(t, name, func(t *testing.T) {
			destdir := filepath.Join(t.TempDir(), "with space")
			runMake(t, rig.Source("."), staged(t, destdir, "install", "PREFIX="+prefix)...)
			moved := filepath.Join(prefix, strings.TrimPrefix(library, "/usr"))
			files := filesUnder(t, destdir, "/")
			wantFiles(t, files, moved, filepath.Join(prefix, "bin/crtctl"), filepath.Join(prefix, "share/zsh/site-functions/_crtctl"))
			// These two go where pcscd and systemd look.
			fixed := []string{exampleFile, "/usr/local/lib/systemd/system/pcscd.service.d/ifd-crt.conf"}
			wantFiles(t, files, fixed...)
			for _, file := range files {
				if !strings.HasPrefix(file, prefix) && !slices.Contains(fixed, file) {
					t.Errorf("%s is outside the prefix", file)
				}
			}
			wantText(t, read(t, destdir+exampleFile), "#LIBPATH      "+moved+"\n")

			crtsim := rig.Spawn(t, filepath.Join(destdir, prefix, "bin/crtsim"), "cr08")
			crtsim.WaitOutput("# ready\n")
			wantText(t, crtsim.Output(), destdir+moved)

			removal := runMake(t, rig.Source("."), "uninstall", "DESTDIR="+destdir, "PREFIX="+prefix)
			wantEqual(t, "warnings", removal.Stderr, "")
			wantEqual(t, "files left", filesUnder(t, destdir, "/"), nil)
		})
	}
}

func TestInstallRefusesAUselessPrefix(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		for prefix, reason := range map[string]string{"relative": "not an absolute path", "/opt/my kiosk": "pcscd cannot load"} {
			destdir := t.TempDir()
			result := rig.Exec(t, "", "env", makeIn(rig.Source("."), staged(t, destdir+"/", "install", "PREFIX="+prefix)...)...)
			wantText(t, result.Stderr, reason)
			wantEqual(t, "make's exit status", result.ExitCode, 2)
			wantEqual(t, "files installed", filesUnder(t, destdir, "/"), nil)
		}
	})
}

func TestOnlyUntouchedExamplesAreReplaced(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		destdir, shipped := t.TempDir(), read(t, rig.Source("packaging/pcscd/reader.conf"))
		const older = "# an older release's examples\n"
		write(t, destdir+exampleFile, older)
		runMake(t, rig.Source("."), staged(t, destdir, "install")...)
		wantEqual(t, "a file of unknown origin", read(t, destdir+exampleFile), older)

		write(t, destdir+"/usr/share/doc/ifd-crt/examples/reader.conf", older)
		runMake(t, rig.Source("."), staged(t, destdir, "install")...)
		wantEqual(t, "a file as it was installed", read(t, destdir+exampleFile), shipped)
	})
}

// With a group that does not exist, systemd would not start pcscd.
func TestDropInNamesAGroupThatExists(t *testing.T) {
	t.Parallel()
	for group, want := range map[string]string{"dialout": "dialout", "uucp": "uucp", "staff": ""} {
		rig.Sub(t, group, func(t *testing.T) {
			needIsolation(t)
			destdir, groups := t.TempDir(), inMemory(t)+"/group"
			write(t, groups, group+":x:20:\n")
			mount(t, groups, "/etc/group", "", unix.MS_BIND, "")
			said := runMake(t, rig.Source("."), staged(t, destdir, "install")...).Stdout
			wantText(t, read(t, destdir+dropIn), "\nStateDirectory=ifd-crt\n")
			if want == "" {
				wantText(t, said, "there is no group dialout or uucp")
				wantEqual(t, "a group", strings.Contains(read(t, destdir+dropIn), "\nSupplementaryGroups"), false)
				return
			}
			wantText(t, read(t, destdir+dropIn), "\nSupplementaryGroups="+want+"\n")
		})
	}
}
