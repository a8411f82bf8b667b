// Package rig runs tests through a real pcscd that has loaded the handler, with
// simulated readers on ptys.
//
// libpcsclite fixes its socket's path once per process, so [Run] gives each test
// a process of its own. Everything else in this package is for use inside it.
package rig

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// The environment tells the test's own process what it is for.
const (
	envTest = "IFD_CRT_RIG_TEST"
	envDir  = "IFD_CRT_RIG_DIR"
)

// The test's own process leaves these files in its folder, to say how far it got.
const (
	startedFile = "started"
	skippedFile = "skipped"
)

// Patience is how long the rig waits for anything that should happen. It is far
// more than is ever needed, so that a busy machine fails no test.
const Patience = 30 * time.Second

// Run runs body in a new process, in parallel with other tests. Where the system
// allows, that process has its own /run, its own process table and no network
// but loopback. Whatever it starts ends with it. If it fails, pcscd's log is shown.
//
// Code around the call runs in both processes, so keep it to tables and t.Run.
func Run(t *testing.T, body func(t *testing.T)) {
	t.Helper()
	switch os.Getenv(envTest) {
	case "":
		Slow(t)
		t.Parallel()
		runInNewProcess(t)
	case t.Name():
		Must(t, furnishNamespaces())
		Must(t, os.WriteFile(inDir(startedFile), nil, 0o600))
		defer noteSkip(t)
		body(t)
	default:
		t.Fatalf("rig.Run inside rig.Run of %s", os.Getenv(envTest))
	}
}

// noteSkip lets the first process know that the test did not pass, but was skipped.
func noteSkip(t *testing.T) {
	if t.Skipped() {
		Must(t, os.WriteFile(inDir(skippedFile), nil, 0o600))
	}
}

// Slow skips the test under "go test -short". [Run] calls it, so only a test
// that takes long without pcscd has to.
func Slow(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("left out by -short")
	}
}

// Sub is [Run] in a subtest.
func Sub(t *testing.T, name string, body func(t *testing.T)) {
	t.Helper()
	t.Run(name, func(t *testing.T) { Run(t, body) })
}

// Must ends the test if err is not nil.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually waits for condition, and ends the test if [Patience] runs out first.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	pause := time.Millisecond
	for !condition() {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for %s", Patience, what)
		}
		time.Sleep(pause)
		pause = min(2*pause, 20*time.Millisecond)
	}
}

func runInNewProcess(t *testing.T) {
	t.Helper()
	Must(t, build())
	self, err := os.Executable()
	Must(t, err)
	// The long names of t.TempDir would overflow a socket's address.
	dir, err := os.MkdirTemp("", "rig")
	Must(t, err)
	defer os.RemoveAll(dir)

	argv := slices.Concat(unshareCommand(), []string{self}, testFlags(t))
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Env = append(os.Environ(),
		envTest+"="+t.Name(),
		envDir+"="+dir,
		"PCSCLITE_CSOCK_NAME="+filepath.Join(dir, daemonDir, socketFile),
		"PATH="+os.Getenv("PATH")+":/usr/sbin:/sbin",
	)
	cmd.Stdout = t.Output()
	cmd.Stderr = cmd.Stdout
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	cmd.WaitDelay = time.Second
	Must(t, cmd.Start())
	err = cmd.Wait()
	// Without a PID namespace, programs that the test started may have outlived it.
	_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)

	switch {
	case err != nil:
		t.Errorf("the test's process: %v", err)
		showLog(t.Output(), filepath.Join(dir, logFile))
	case !exists(filepath.Join(dir, startedFile)):
		t.Error("the new process did not find the test: is its name the same in every run?")
	case exists(filepath.Join(dir, skippedFile)):
		t.Skip("the test's process skipped it")
	}
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// testFlags selects t alone, and passes on the flags that shape a test.
func testFlags(t *testing.T) []string {
	levels := strings.Split(t.Name(), "/")
	for i, level := range levels {
		levels[i] = "^" + regexp.QuoteMeta(level) + "$"
	}
	asked := strings.Split(flag.Lookup("test.run").Value.String(), "/")
	if len(asked) > len(levels) {
		levels = append(levels, asked[len(levels):]...)
	}
	flags := []string{
		"-test.run=" + strings.Join(levels, "/"),
		fmt.Sprint("-test.v=", testing.Verbose()),
		fmt.Sprint("-test.short=", testing.Short()),
	}
	if deadline, ok := t.Deadline(); ok {
		// Time out first, so that there is still someone to show the log.
		flags = append(flags, fmt.Sprint("-test.timeout=", max(time.Until(deadline)*9/10, time.Second)))
	}
	flag.Visit(func(f *flag.Flag) {
		if !strings.HasPrefix(f.Name, "test.") {
			flags = append(flags, fmt.Sprintf("-%s=%s", f.Name, f.Value))
		}
	})
	return flags
}

func showLog(w io.Writer, path string) {
	const keep = 150
	log, err := os.ReadFile(path)
	if err != nil {
		return // the test never started pcscd
	}
	lines := bytes.SplitAfter(log, []byte("\n"))
	first := max(len(lines)-keep, 0)
	if crash := crashPattern.FindIndex(log); crash != nil {
		first = min(first, bytes.Count(log[:crash[0]], []byte("\n")))
	}
	last := min(first+keep, len(lines))
	fmt.Fprintf(w, "pcscd's log, lines %d to %d of %d:\n%s\n", first+1, last, len(lines), bytes.Join(lines[first:last], nil))
}

var testDir = sync.OnceValue(func() string {
	dir := os.Getenv(envDir)
	if dir == "" {
		panic("rig: this can be used only inside rig.Run")
	}
	return dir
})

// inDir names a file in the folder that lives as long as the test's process.
func inDir(names ...string) string {
	return filepath.Join(testDir(), filepath.Join(names...))
}
