package main

import (
	"context"
	"errors"
	"io"
	"os"
)

// stdout is the only way to standard output. It notices a failed write, so that no
// command has to check each line, and none can succeed with its result lost.
var stdout = newWatchedOutput(os.Stdout)

// watchedOutput has a context that ends with the first failed write. Commands run
// in that context, so one that would go on for ever stops.
type watchedOutput struct {
	to      io.Writer
	context context.Context
	cancel  context.CancelCauseFunc
}

var _ io.Writer = (*watchedOutput)(nil)

func newWatchedOutput(to io.Writer) *watchedOutput {
	ctx, cancel := context.WithCancelCause(context.Background())
	return &watchedOutput{to: to, context: ctx, cancel: cancel}
}

// Write writes nothing after a failure, so that the output has no hole in it.
func (w *watchedOutput) Write(data []byte) (int, error) {
	if err := w.failure(); err != nil {
		return 0, err
	}
	n, err := w.to.Write(data)
	if err != nil {
		w.cancel(err)
	}
	return n, err
}

func (w *watchedOutput) failure() error { return context.Cause(w.context) }

// conclude reports how a command has ended, and returns the exit code. If its result
// was lost, standard error says so, and whether the command itself has worked: a card
// may have been dispensed.
func (a *app) conclude(err error) int {
	code := 0
	if err != nil {
		code = a.fail(err)
	}
	lost := stdout.failure()
	if lost == nil {
		return code
	}
	if err != nil && a.json {
		tell("crtctl: %v [%s]", err, wordOf(err))
	}
	if err == nil {
		tell("crtctl: the command has run, but its output is lost: %v [%s]", lost, errFailed)
		return exitCodeOf(errFailed).code
	}
	if !errors.Is(err, lost) {
		tell("crtctl: its output is lost too: %v", lost)
	}
	return code
}
