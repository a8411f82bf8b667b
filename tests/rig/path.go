package rig

import (
	"fmt"
	"os"
	"os/exec"

	"golang.org/x/sys/unix"
)

// PutToolsOnPath builds the handler and the tools, copies them into dir, and
// puts that first on PATH. It is for tests of what starts its own pcscd, and
// needs no [Run].
func PutToolsOnPath(dir string) error {
	alreadyBuilt := os.Getenv(envTest) != "" // by Run, before it started this process
	if !alreadyBuilt {
		if err := build(); err != nil {
			return err
		}
	}
	lock, err := lockDir(buildDir, unix.LOCK_SH)
	if err != nil {
		return err
	}
	defer lock.Close()
	copyAll := exec.Command("cp", libraryName, "crtctl", "crtsim", dir)
	copyAll.Dir = Source(buildDir)
	if output, err := copyAll.CombinedOutput(); err != nil {
		return fmt.Errorf("see the logs in %s: %w\n%s", buildDir, err, output)
	}
	return os.Setenv("PATH", dir+":"+os.Getenv("PATH"))
}
