package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
)

// exitError makes crtsim end with a status, and say nothing more.
type exitError int

func (e exitError) Error() string { return fmt.Sprint("exit status ", int(e)) }

// Statuses as a shell gives them.
const (
	exitNotRun     = 127
	exitSignalBase = 128
)

// runCommand runs what follows "--", with the private pcscd and the hand in its
// environment, and passes its exit status on.
func runCommand(s *session, socketVariable, handPath string) error {
	hand, err := serveHand(s.console, handPath)
	if err != nil {
		return err
	}
	defer hand.close()

	// A signal that crtsim ignores would stay ignored in the command; one that it catches does not.
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGTTIN, syscall.SIGPIPE)
	defer signal.Stop(signals)

	cmd := exec.Command(s.command[0], s.command[1:]...)
	cmd.Env = append(os.Environ(), socketVariable, handVariable+"="+handPath)
	cmd.Stdin = s.in
	cmd.Stdout = s.out
	cmd.Stderr = s.errOut
	if err := cmd.Start(); err != nil {
		fmt.Fprintln(s.errOut, "crtsim:", err)
		return exitError(exitNotRun)
	}
	ended := make(chan error)
	go func() { ended <- cmd.Wait() }()
	for {
		select {
		case err := <-ended:
			return exitOf(err)
		case received := <-signals:
			// Ctrl-C reaches the command from the terminal, and is the command's to act on.
			if received == syscall.SIGTERM || received == syscall.SIGHUP {
				_ = cmd.Process.Signal(received) // fails only if it has ended
			}
		}
	}
}

func exitOf(err error) error {
	exit, ran := errors.AsType[*exec.ExitError](err)
	if !ran {
		return err
	}
	status, _ := exit.Sys().(syscall.WaitStatus)
	if status.Signaled() {
		return exitError(exitSignalBase + int(status.Signal()))
	}
	return exitError(exit.ExitCode())
}
