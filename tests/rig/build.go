package rig

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"
)

// Version is stamped into the library and the tools under test.
const Version = "1.2.3"

const (
	buildDir    = "build/test"
	libraryName = "libifd-crt.so"
)

var root = sync.OnceValue(func() string {
	dir, err := os.Getwd()
	if err != nil {
		panic(err)
	}
	for ; dir != "/"; dir = filepath.Dir(dir) {
		if exists(filepath.Join(dir, "go.mod")) {
			return dir
		}
	}
	panic("rig: the working directory is outside the module")
})

// Source is the absolute path of a file, given its path in the repository.
func Source(path string) string {
	return filepath.Join(root(), path)
}

// Library is the path of the handler, built from the present source.
func Library(t testing.TB) string {
	t.Helper()
	return Tool(t, libraryName)
}

// Tool is the path of "crtctl" or "crtsim", built from the present source.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := privateCopy(name)
	Must(t, err)
	return path
}

// build has make bring the products up to date. One that fails to build fails
// only the tests that ask for it.
var build = sync.OnceValue(func() error {
	if err := listSources(); err != nil {
		return err
	}
	lock, err := lockDir(buildDir, unix.LOCK_EX)
	if err != nil {
		return err
	}
	defer lock.Close()
	for _, name := range []string{libraryName, "crtctl", "crtsim"} {
		target := filepath.Join(buildDir, name)
		cmd := exec.Command("make", "--silent", "BUILD="+buildDir, "VERSION="+Version, target)
		cmd.Dir = root()
		cmd.Env = append(os.Environ(), "MAKEFLAGS=")
		output, err := cmd.CombinedOutput()
		if err != nil {
			_ = os.Remove(Source(target)) // so that no test runs an older build
			output = fmt.Appendln(output, err)
		}
		if err := os.WriteFile(Source(target+".log"), output, 0o644); err != nil {
			return err
		}
	}
	return nil
})

// listSources reads every source folder. The go command notes the size and age
// of each file so listed, and discards a cached result when one changes; it
// cannot otherwise know that a test depends on code that it does not import.
func listSources() error {
	return filepath.WalkDir(root(), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() || path == root() {
			return err
		}
		name := entry.Name()
		if name == "build" || name == "dist" || name == "node_modules" || strings.HasPrefix(name, ".") {
			return filepath.SkipDir
		}
		return nil
	})
}

// lockDir keeps test packages, which run at once, out of each other's way.
func lockDir(path string, how int) (*os.File, error) {
	if err := os.MkdirAll(Source(path), 0o755); err != nil {
		return nil, err
	}
	dir, err := os.Open(Source(path))
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(dir.Fd()), how); err != nil {
		return nil, errors.Join(err, dir.Close())
	}
	return dir, nil
}

// copying keeps one goroutine from using a copy that another is still making.
var copying sync.Mutex

// privateCopy gives the test its own copy of a product: no later build can
// replace it, and its path has no character that reader.conf refuses.
func privateCopy(name string) (string, error) {
	copying.Lock()
	defer copying.Unlock()
	path := inDir(name)
	if exists(path) {
		return path, nil
	}
	lock, err := lockDir(buildDir, unix.LOCK_SH)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	built := Source(filepath.Join(buildDir, name))
	// cp does the writing. If this process did, a fork could inherit the open
	// file, and running it would then fail with ETXTBSY.
	if output, err := exec.Command("cp", built, path).CombinedOutput(); err != nil {
		buildLog, _ := os.ReadFile(built + ".log")
		return "", fmt.Errorf("%s was not built: %w\n%s%s", name, err, output, buildLog)
	}
	return path, nil
}
