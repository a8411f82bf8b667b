// Package packaging installs the driver as users do, on a system that is thrown away.
package packaging

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/ifd-crt/ifd-crt/tests/rig"
)

const confDir = "/etc/reader.conf.d"

// system is this machine as the test's process sees it: /usr, pcscd's
// configuration and dpkg's database can be changed, and only in memory.
type system struct {
	changes string // what has been written under /usr
}

// usrFolders are those under /usr that an installation writes in.
var usrFolders = []string{
	"bin", "lib/python3/dist-packages/ifd_crt", "lib/pcsc/drivers/serial", "lib/systemd/system/pcscd.service.d",
	"share/doc/ifd-crt/docs", "share/doc/ifd-crt/examples", "share/doc/ifd-crt", "share/man/man1", "share/man/man5",
	"share/bash-completion/completions", "share/fish/vendor_completions.d", "share/zsh/vendor-completions",
}

func throwawaySystem(t *testing.T) system {
	t.Helper()
	needIsolation(t)
	s := system{changes: overlay(t, "/usr", "/usr", 0, usrFolders)}

	mount(t, "/etc", "/etc", "", unix.MS_BIND|unix.MS_REC, "")
	rig.Must(t, unix.MountSetattr(unix.AT_FDCWD, "/etc", unix.AT_RECURSIVE, &unix.MountAttr{Attr_set: unix.MOUNT_ATTR_RDONLY}))
	mount(t, "tmpfs", confDir, "tmpfs", 0, "mode=755")

	// Without other packages' scripts and triggers, which would reach the real /var.
	database := inMemory(t)
	rig.Output(t, "sh", "-ec", `cd /var/lib/dpkg; cp --parents status info/format info/*.list "$0"; mkdir "$0/updates"`, database)
	mount(t, database, "/var/lib/dpkg", "", unix.MS_BIND, "")
	dpkg(t, "--purge", "ifd-crt") // this machine may have it
	hideInstalledDriver(t)
	return s
}

// hideInstalledDriver takes what make install put on this machine, if anything, out of the overlay.
func hideInstalledDriver(t *testing.T) {
	t.Helper()
	ours := regexp.MustCompile(`ifd[-_]crt|crtctl|crtsim`)
	for _, folder := range usrFolders {
		entries, _ := os.ReadDir("/usr/" + folder) // a purge may have taken it
		for _, entry := range entries {
			if path := filepath.Join("/usr", folder, entry.Name()); !entry.IsDir() && ours.MatchString(path) {
				rig.Must(t, os.Remove(path))
			}
		}
	}
}

func needIsolation(t *testing.T) {
	t.Helper()
	if !rig.Isolated() {
		t.Fatal("this test needs a mount namespace: run it as root, or allow user namespaces")
	}
}

// added lists the files that have been put under /usr and are still there.
func (s system) added(t *testing.T) []string {
	t.Helper()
	return filesUnder(t, s.changes, "/usr")
}

func dpkg(t *testing.T, args ...string) rig.Result {
	t.Helper()
	return succeed(t, "dpkg", append([]string{"--log=/dev/null", "--force-confold"}, args...)...)
}

// overlay shows lower at target, and returns the folder in memory that takes
// the changes. The named folders become the owner's, since in a user namespace
// nobody could write in root's.
func overlay(t *testing.T, lower, target string, owner int, folders []string) string {
	t.Helper()
	upper, work := inMemory(t), inMemory(t)
	for _, folder := range folders {
		rig.Must(t, os.MkdirAll(filepath.Join(upper, folder), 0o755))
	}
	giveTo(t, owner, upper)
	mount(t, "overlay", target, "overlay", 0, fmt.Sprintf("userxattr,lowerdir=%s,upperdir=%s,workdir=%s", lower, upper, work))
	return upper
}

// inMemory makes a folder in the test's own /run.
func inMemory(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp("/run", "")
	rig.Must(t, err)
	rig.Must(t, os.Chmod(dir, 0o755))
	return dir
}

func mount(t *testing.T, source, target, kind string, flags uintptr, options string) {
	t.Helper()
	if err := unix.Mount(source, target, kind, flags, options); err != nil {
		t.Fatalf("mounting %s on %s: %v", source, target, err)
	}
}

func giveTo(t *testing.T, owner int, dir string) {
	t.Helper()
	rig.Output(t, "chown", "-R", fmt.Sprintf("%d:%[1]d", owner), dir)
}

// filesUnder lists the files and links in a tree, as if its top were at prefix.
func filesUnder(t *testing.T, top, prefix string) (files []string) {
	t.Helper()
	rig.Must(t, fs.WalkDir(os.DirFS(top), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && (entry.Type().IsRegular() || entry.Type() == fs.ModeSymlink) {
			files = append(files, filepath.Join(prefix, path))
		}
		return err
	}))
	slices.Sort(files)
	return files
}
