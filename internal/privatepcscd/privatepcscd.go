// Package privatepcscd runs a pcscd that leaves the system's own alone, and
// needs no root. The script private-pcscd does the work, here as in the demo
// and the tests.
package privatepcscd

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"
)

//go:embed private-pcscd
var script string

// What a private pcscd keeps in its folder.
const (
	ConfDir = "reader.conf.d"
	Socket  = "pcscd.comm"
	LogFile = "pcscd.log"
	pidFile = "pcscd.pid"
)

// SocketVariable is the environment variable that sends libpcsclite to another socket.
const SocketVariable = "PCSCLITE_CSOCK_NAME"

const (
	startLimit = 30 * time.Second
	stopLimit  = 5 * time.Second
)

// Daemon is a running pcscd.
type Daemon struct {
	dir     string
	process *os.Process
	ended   chan struct{}
}

// Start runs pcscd with the readers in dir's ConfDir, and waits until it takes
// clients. pcscd ends at Stop, or with this process.
func Start(ctx context.Context, dir string) (*Daemon, error) {
	d := &Daemon{dir: dir, ended: make(chan struct{})}
	if d.listening() {
		return nil, fmt.Errorf("another pcscd is running in %s", dir)
	}
	for _, stale := range []string{Socket, pidFile} {
		if err := os.RemoveAll(filepath.Join(dir, stale)); err != nil {
			return nil, err
		}
	}
	log, err := os.Create(filepath.Join(dir, LogFile))
	if err != nil {
		return nil, err
	}
	defer log.Close()

	cmd := exec.Command("sh", "-c", script, "private-pcscd", dir, "--info")
	// A service that runs tests may have a state folder, where the handler would keep its record.
	cmd.Env = append(os.Environ(), "STATE_DIRECTORY=")
	cmd.Stdout = log
	cmd.Stderr = log
	// In a group of its own, pcscd outlasts a Ctrl-C for as long as its clients need it.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	started := make(chan error)
	go d.supervise(cmd, started)
	if err := <-started; err != nil {
		return nil, fmt.Errorf("start pcscd: %w", err)
	}
	if err := d.awaitReady(ctx); err != nil {
		d.Stop()
		return nil, fmt.Errorf("%w; its log says:\n%s", err, d.log())
	}
	return d, nil
}

// supervise keeps its thread, because Linux sends Pdeathsig when the parent thread ends.
func (d *Daemon) supervise(cmd *exec.Cmd, started chan<- error) {
	runtime.LockOSThread()
	defer close(d.ended)
	err := cmd.Start()
	d.process = cmd.Process
	started <- err
	if err == nil {
		_ = cmd.Wait() // the log tells why it ended
	}
}

// awaitReady goes by the log too, since without namespaces the socket is there before pcscd is.
func (d *Daemon) awaitReady(ctx context.Context) error {
	tooLate := time.After(startLimit)
	for !strings.Contains(d.log(), "daemon ready") || !d.listening() {
		select {
		case <-d.ended:
			return errors.New("pcscd did not start")
		case <-tooLate:
			return fmt.Errorf("pcscd was not ready after %v", startLimit)
		case <-ctx.Done():
			return fmt.Errorf("stopped while pcscd was starting: %w", ctx.Err())
		case <-time.After(5 * time.Millisecond):
		}
	}
	return nil
}

func (d *Daemon) listening() bool {
	conn, err := net.Dial("unix", d.Socket())
	if err != nil {
		return false
	}
	conn.Close()
	return true
}

func (d *Daemon) log() string {
	log, _ := os.ReadFile(filepath.Join(d.dir, LogFile)) // if it is gone, there is nothing to show
	return strings.TrimSpace(string(log))
}

// Socket is the value for SocketVariable.
func (d *Daemon) Socket() string { return filepath.Join(d.dir, Socket) }

// Check returns an error, with the log, if pcscd is no longer running.
func (d *Daemon) Check() error {
	if d.listening() {
		return nil
	}
	return fmt.Errorf("pcscd has ended unasked; its log says:\n%s", d.log())
}

// Stop ends pcscd and waits for it.
func (d *Daemon) Stop() {
	_ = d.process.Signal(syscall.SIGTERM) // fails only if it has ended
	select {
	case <-d.ended:
	case <-time.After(stopLimit):
		_ = d.process.Kill()
		<-d.ended
	}
}
