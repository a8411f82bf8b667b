package boundary

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// Some systems keep pcsc-lite under /usr/local or in a sysroot.
func TestTheHeadersAreFoundThroughPkgConfig(t *testing.T) {
	rig.Slow(t)
	const elsewhere = "-I/opt/elsewhere/PCSC"
	dir := t.TempDir()
	description := "Name: pcsc-lite\nDescription: moved\nVersion: 2.0\nCflags: " + elsewhere + "\nLibs: -lpcsclite\n"
	rig.Must(t, os.WriteFile(filepath.Join(dir, "libpcsclite.pc"), []byte(description), 0o644))

	// That folder has no headers. The flag -N keeps a cached build from being used.
	cmd := exec.CommandContext(t.Context(), "go", "build", "-x", "-gcflags=-N", "-o", os.DevNull, rig.Source("cmd/ifd-crt"))
	cmd.Env = append(cmd.Environ(), "CGO_ENABLED=1", "PKG_CONFIG_PATH="+dir)
	output, err := cmd.CombinedOutput()
	if err == nil || !strings.Contains(string(output), elsewhere) || !strings.Contains(string(output), "ifdhandler.h") {
		t.Errorf("the build did not look for the headers only where pkg-config says: %v\n%s", err, output)
	}
}

// libpcsclite is for the clients of pcscd, and has no place inside it.
func TestTheHandlerDoesNotLoadLibpcsclite(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		library, err := elf.Open(rig.Library(t))
		rig.Must(t, err)
		defer library.Close()
		needed, err := library.ImportedLibraries()
		rig.Must(t, err)
		if len(needed) == 0 || strings.Contains(strings.Join(needed, " "), "pcsc") {
			t.Errorf("the handler needs %q", needed)
		}
	})
}
