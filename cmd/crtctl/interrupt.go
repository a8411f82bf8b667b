package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// repeatTime is how long further signals count as the first one again. The
// timeout command sends its signal twice, and so may a terminal that hangs up.
const repeatTime = time.Second

// interruptible returns a context that the first Ctrl-C, SIGTERM or hang-up ends,
// so that a command can leave the reader safe. A later one ends the program as usual.
func interruptible(ctx context.Context) (context.Context, context.CancelFunc) {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // nohup must go on working.
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, restoreSignals := signal.NotifyContext(ctx, signals...)
	ctx, cancel := context.WithCancel(ctx)
	context.AfterFunc(ctx, func() { time.AfterFunc(repeatTime, restoreSignals) })
	return ctx, cancel
}
