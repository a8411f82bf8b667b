package simulator

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"sync"
	"syscall"
)

// crtsim is a running "crtsim --json --quit-at-eof". It ends when its input
// does, and so also if this process is killed.
type crtsim struct {
	cmd    *exec.Cmd
	input  io.WriteCloser
	stderr bytes.Buffer // to be read only after stop
	wait   sync.Once

	mu     sync.Mutex // one command at a time
	output *json.Decoder
}

// answer has the members of crtsim's answers that this package reads.
type answer struct {
	OK      bool   `json:"ok"`
	Message string `json:"message"`
	Card    Card   `json:"card"`
	Cards   []Card `json:"cards"`
}

func startCrtsim(ctx context.Context, args []string) (*crtsim, error) {
	c := &crtsim{cmd: exec.Command("crtsim", args...)}
	c.cmd.Stderr = &c.stderr
	var err error
	c.input, err = c.cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	output, err := c.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	c.output = json.NewDecoder(output)
	if err := c.cmd.Start(); err != nil {
		return nil, fmt.Errorf("%w; install ifd-crt, or put its build folder on PATH", err)
	}
	keepRunning := context.AfterFunc(ctx, func() { _ = c.cmd.Process.Signal(syscall.SIGTERM) })
	var announcement struct{}
	err = c.output.Decode(&announcement)
	if !keepRunning() {
		c.stop()
		return nil, ctx.Err()
	}
	if err != nil {
		c.stop()
		return nil, fmt.Errorf("the reader did not start: %s", strings.TrimSpace(c.stderr.String()))
	}
	return c, nil
}

func (c *crtsim) ask(command string) (answer, error) {
	command = strings.TrimSpace(command)
	// crtsim answers each line, except an empty one and a comment.
	if command == "" || command[0] == '#' || strings.Contains(command, "\n") {
		return answer{}, fmt.Errorf("simulator: %q is not one command", command)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	var a answer
	_, err := io.WriteString(c.input, command+"\n")
	if err == nil {
		err = c.output.Decode(&a)
	}
	if err != nil {
		return answer{}, errors.New("simulator: the reader has stopped")
	}
	if !a.OK {
		return answer{}, fmt.Errorf("simulator: %s: %s", command, a.Message)
	}
	return a, nil
}

func (c *crtsim) stop() {
	c.wait.Do(func() {
		c.input.Close()
		_ = c.cmd.Wait() // stderr tells of a failure
	})
}
