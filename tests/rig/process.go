package rig

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// toolLimit ends a program that hangs, in time for its output to be shown.
const toolLimit = 4 * Patience

// Result is how a program ended.
type Result struct {
	Stdout, Stderr string
	ExitCode       int
}

// Output runs a program and returns its standard output. The test ends unless it succeeds.
func Output(t testing.TB, program string, args ...string) string {
	t.Helper()
	return Pipe(t, "", program, args...)
}

// Pipe is [Output] with standard input.
func Pipe(t testing.TB, input, program string, args ...string) string {
	t.Helper()
	result := Exec(t, input, program, args...)
	if result.ExitCode != 0 {
		t.Fatalf("%s %q: exit status %d\n%s%s", program, args, result.ExitCode, result.Stdout, result.Stderr)
	}
	return result.Stdout
}

// Exec runs a program that may fail. The test ends if it is missing or hangs.
func Exec(t testing.TB, input, program string, args ...string) Result {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), toolLimit)
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stdin = strings.NewReader(input)
	cmd.Stdout = &stdout
	cmd.Stderr = &stderr
	cmd.WaitDelay = Patience
	err := cmd.Run()
	_, exited := errors.AsType[*exec.ExitError](err)
	ran := err == nil || exited
	if !ran || ctx.Err() != nil {
		t.Fatalf("%s %q: %v\n%.4000s%.4000s", program, args, errors.Join(ctx.Err(), err), &stdout, &stderr)
	}
	return Result{Stdout: stdout.String(), Stderr: stderr.String(), ExitCode: cmd.ProcessState.ExitCode()}
}

// Process is a program running beside the test.
type Process struct {
	t       testing.TB
	cmd     *exec.Cmd
	started time.Time
	done    chan struct{}
	input   io.WriteCloser
	output  *sharedBuffer
}

// Spawn starts a program, which is killed at the end of the test if it still runs.
func Spawn(t testing.TB, program string, args ...string) *Process {
	t.Helper()
	cmd := exec.Command(program, args...)
	input, err := cmd.StdinPipe()
	Must(t, err)
	output := new(sharedBuffer)
	cmd.Stdout = output
	cmd.Stderr = output
	p := start(t, cmd)
	p.input = input
	p.output = output
	t.Cleanup(func() {
		p.Kill()
		printed := p.Output()
		if t.Failed() && printed != "" {
			t.Logf("%s printed:\n%s", program, printed[max(len(printed)-4000, 0):])
		}
	})
	return p
}

func start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	cmd.WaitDelay = time.Second
	p := &Process{t: t, cmd: cmd, started: time.Now(), done: make(chan struct{})}
	Must(t, cmd.Start())
	go func() {
		defer close(p.done)
		_ = cmd.Wait() // ProcessState tells how it ended
	}()
	return p
}

// Pid is the process id.
func (p *Process) Pid() int {
	return p.cmd.Process.Pid
}

// Type sends one line to the program's standard input.
func (p *Process) Type(line string) {
	p.t.Helper()
	_, err := io.WriteString(p.input, line+"\n")
	Must(p.t, err)
}

// Output is what the program has printed so far, on both streams.
func (p *Process) Output() string {
	return p.output.String()
}

// WaitOutput waits until the program has printed text.
func (p *Process) WaitOutput(text string) {
	p.t.Helper()
	Eventually(p.t, p.cmd.Path+" to print "+text, func() bool { return strings.Contains(p.Output(), text) })
}

// Wait waits for the program to end, and says how it did.
func (p *Process) Wait() *os.ProcessState {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(toolLimit):
		p.Kill()
		p.t.Fatalf("%s had not ended after %v", p.cmd.Path, toolLimit)
	}
	return p.cmd.ProcessState
}

// Kill ends the program, if it still runs.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill()
	<-p.done
}

func (p *Process) ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

type sharedBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *sharedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func (b *sharedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}
