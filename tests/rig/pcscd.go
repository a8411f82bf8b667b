package rig

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
)

const (
	daemonDir  = "pcscd" // laid out as scripts/private-pcscd wants
	confDir    = "reader.conf.d"
	logFile    = "pcscd.log"
	socketFile = "pcscd.comm"
)

var crashPattern = regexp.MustCompile(`(?i)\bpanic|fatal error|goroutine \d+ \[`)

// Entry is one reader in reader.conf.
type Entry struct {
	Name    string // FRIENDLYNAME
	Device  string // DEVICENAME, written as it is; left out if empty
	Channel string // CHANNELID; left out if empty
	Library string // LIBPATH; the handler if empty
}

// Pcscd is a private pcscd. A test has at most one running at a time.
type Pcscd struct {
	// Options are added to the command line at the next Start. Without "--debug"
	// or "--error" among them, the log has the level "--info".
	Options []string

	t       testing.TB
	process *Process
}

// Start starts pcscd with the given readers, and waits until it takes clients.
func Start(t testing.TB, entries ...Entry) *Pcscd {
	t.Helper()
	d := Configure(t, entries...)
	d.Start()
	return d
}

// Configure writes reader.conf for a pcscd that is not yet started. The test
// fails if that pcscd ends unasked or logs a panic. It inherits the environment.
func Configure(t testing.TB, entries ...Entry) *Pcscd {
	t.Helper()
	var conf strings.Builder
	for _, entry := range entries {
		fmt.Fprintf(&conf, "FRIENDLYNAME \"%s\"\n", entry.Name)
		if entry.Device != "" {
			fmt.Fprintln(&conf, "DEVICENAME", entry.Device)
		}
		if entry.Library == "" {
			entry.Library = Library(t)
		}
		fmt.Fprintln(&conf, "LIBPATH", entry.Library)
		if entry.Channel != "" {
			fmt.Fprintln(&conf, "CHANNELID", entry.Channel)
		}
		fmt.Fprintln(&conf)
	}
	d := &Pcscd{t: t}
	Must(t, os.WriteFile(d.ConfDir()+"/readers", []byte(conf.String()), 0o644))
	t.Cleanup(func() {
		d.Stop()
		if crash := crashPattern.FindString(d.Log()); crash != "" {
			t.Errorf("pcscd's log has %q", crash)
		}
	})
	return d
}

// ConfDir is the folder that pcscd reads in place of /etc/reader.conf.d.
func (d *Pcscd) ConfDir() string {
	return inDir(daemonDir, confDir)
}

// Start starts pcscd, or starts it again after Stop, Kill or Wait. By the time it
// takes clients and this returns, it has added every reader that it is going to.
func (d *Pcscd) Start() {
	d.t.Helper()
	d.launch(d.command())
	Eventually(d.t, "pcscd to take clients", func() bool {
		d.mustRun()
		ctx, err := pcsc.EstablishContext()
		if err != nil {
			return false
		}
		return ctx.Release() == nil
	})
}

// Listen is Start as systemd does it: only the socket exists when this returns,
// and the first client to connect starts pcscd and waits for it. Any call of
// the rig that asks about a slot is such a client.
func (d *Pcscd) Listen() {
	d.t.Helper()
	if !Isolated() {
		d.t.Fatal("socket activation needs namespaces, in which pcscd has a /run of its own")
	}
	args := []string{"--listen", inDir(daemonDir, socketFile)}
	// The activator passes on only the variables that it is told to.
	for _, variable := range os.Environ() {
		args = append(args, "--setenv", variable)
	}
	args = append(args, d.command().Args...)
	listening := len(d.LogLines("Listening on"))
	d.launch(exec.Command("systemd-socket-activate", args...))
	Eventually(d.t, "pcscd's socket", func() bool {
		d.mustRun()
		return len(d.LogLines("Listening on")) > listening
	})
}

// launch clears away what an earlier pcscd left, and starts cmd with the log as its output.
func (d *Pcscd) launch(cmd *exec.Cmd) {
	d.t.Helper()
	log, err := os.OpenFile(inDir(logFile), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	Must(d.t, err)
	defer log.Close()
	for _, stale := range []string{socketFile, "pcscd.pid"} {
		Must(d.t, os.RemoveAll(inDir(daemonDir, stale)))
	}
	cmd.Stdout = log
	cmd.Stderr = log
	d.process = start(d.t, cmd)
}

func (d *Pcscd) mustRun() {
	d.t.Helper()
	if d.process.ended() {
		d.t.Fatalf("pcscd did not start: %v", d.Wait())
	}
}

func (d *Pcscd) command() *exec.Cmd {
	options := append([]string{"--info"}, d.Options...)
	if !Isolated() {
		return exec.Command(Source("scripts/private-pcscd"), append([]string{inDir(daemonDir)}, options...)...)
	}
	help, _ := exec.Command("pcscd", "--help").CombinedOutput() // if pcscd is missing, starting it says so
	if strings.Contains(string(help), "--disable-polkit") {
		options = append(options, "--disable-polkit")
	}
	return exec.Command("pcscd", slices.Concat([]string{"--foreground", "--config", d.ConfDir()}, options)...)
}

// Pid is the process id of the running pcscd.
func (d *Pcscd) Pid() int {
	return d.process.Pid()
}

// Started is when the running pcscd was launched.
func (d *Pcscd) Started() time.Time {
	return d.process.started
}

// Signal sends a signal. After one that ends pcscd, call Wait.
func (d *Pcscd) Signal(signal syscall.Signal) {
	d.t.Helper()
	Must(d.t, d.process.cmd.Process.Signal(signal))
}

// Wait waits for pcscd to end, as the test expects it to, and says how it did.
func (d *Pcscd) Wait() *os.ProcessState {
	d.t.Helper()
	process := d.process
	d.process = nil
	return process.Wait()
}

// EndsWithin reports whether pcscd ends by itself in that time. Call Wait afterwards.
func (d *Pcscd) EndsWithin(limit time.Duration) bool {
	select {
	case <-d.process.done:
		return true
	case <-time.After(limit):
		return false
	}
}

// Knock connects to pcscd's socket once and hangs up, whether or not pcscd still runs.
func (d *Pcscd) Knock() {
	conn, err := net.Dial("unix", inDir(daemonDir, socketFile))
	if err == nil {
		conn.Close()
	}
}

// Stop ends pcscd with SIGTERM, as systemd would, unless it is stopped already.
func (d *Pcscd) Stop() {
	d.t.Helper()
	if d.process == nil {
		return
	}
	if d.process.ended() {
		d.t.Errorf("pcscd died: %v", d.Wait())
		return
	}
	_ = d.process.cmd.Process.Signal(syscall.SIGTERM) // if it has just died, Wait tells
	state := d.Wait()
	if !state.Success() {
		d.t.Errorf("pcscd ended badly on SIGTERM: %v", state)
	}
}

// Kill ends pcscd with SIGKILL.
func (d *Pcscd) Kill() {
	d.t.Helper()
	d.Signal(syscall.SIGKILL)
	d.Wait()
}

// Restart is Stop, then Start. Earlier contexts and cards are dead afterwards.
func (d *Pcscd) Restart() {
	d.t.Helper()
	d.Stop()
	d.Start()
}

// Log is all that pcscd and the handler have logged in this test, across restarts.
func (d *Pcscd) Log() string {
	log, _ := os.ReadFile(inDir(logFile)) // missing until the first Start
	return string(log)
}

// LogLines returns the log lines that hold every one of the words, in any letter case.
func (d *Pcscd) LogLines(words ...string) []string {
	var found []string
	for line := range strings.Lines(d.Log()) {
		lacks := func(word string) bool { return !strings.Contains(strings.ToLower(line), strings.ToLower(word)) }
		if !slices.ContainsFunc(words, lacks) {
			found = append(found, strings.TrimSpace(line))
		}
	}
	return found
}

// WaitLog waits for a log line that holds every one of the words, and returns it.
func (d *Pcscd) WaitLog(t testing.TB, words ...string) string {
	t.Helper()
	Eventually(t, fmt.Sprintf("a log line with %q", words), func() bool { return len(d.LogLines(words...)) > 0 })
	return d.LogLines(words...)[0]
}
