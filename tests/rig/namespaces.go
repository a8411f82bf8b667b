package rig

import (
	"fmt"
	"os"
	"os/exec"
	"sync"

	"golang.org/x/sys/unix"
)

// unshareCommand is the prefix that runs a command in new namespaces, or nil
// where they are barred.
var unshareCommand = sync.OnceValue(func() []string {
	for _, namespaces := range []string{"-mnpf", "-Urmnpf"} {
		args := []string{namespaces, "--mount-proc", "--kill-child"}
		if exec.Command("unshare", append(args, "true")...).Run() == nil {
			return append([]string{"unshare"}, args...)
		}
	}
	return nil
})

// Isolated reports whether the test has namespaces of its own, in which it is
// root and may mount what it likes. Some systems and containers bar them.
func Isolated() bool {
	return os.Getenv(envTest) != "" && os.Getpid() == 1
}

// furnishNamespaces points the usual /run/pcscd at this test's pcscd, hides USB
// readers from it, and brings loopback up.
func furnishNamespaces() error {
	if err := os.MkdirAll(inDir(daemonDir, confDir), 0o755); err != nil {
		return err
	}
	if !Isolated() {
		return nil
	}
	for _, dir := range []string{"/run", "/dev/bus/usb"} {
		if err := unix.Mount("tmpfs", dir, "tmpfs", 0, ""); err != nil && !os.IsNotExist(err) {
			return fmt.Errorf("mounting a private %s: %w", dir, err)
		}
	}
	if err := os.Symlink(inDir(daemonDir), "/run/pcscd"); err != nil {
		return err
	}
	if err := raiseLoopback(); err != nil {
		return fmt.Errorf("bringing loopback up: %w", err)
	}
	return nil
}

func raiseLoopback() error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	request, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP)
	return unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request)
}
