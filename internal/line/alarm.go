package line

import (
	"errors"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// Alarm tells a goroutine when its pause is over.
type Alarm interface {
	// After withdraws any earlier request, and returns a channel that gets one value.
	After(time.Duration) <-chan time.Time
	Close()
}

// NewAlarm returns the kernel's alarm if it can get one, and otherwise Go's.
// A test with ports of its own always gets Go's, which follows virtual time.
func NewAlarm(hasRealPorts bool) Alarm {
	if hasRealPorts {
		if a, err := newKernelAlarm(); err == nil {
			return a
		}
	}
	return goAlarm{time.NewTimer(time.Hour)}
}

type goAlarm struct{ timer *time.Timer }

func (a goAlarm) After(pause time.Duration) <-chan time.Time {
	a.timer.Reset(pause)
	return a.timer.C
}

func (a goAlarm) Close() { a.timer.Stop() }

// kernelAlarm is a timerfd in Go's poller, and wakes one thread once. Each of
// Go's own timers also wakes the runtime's monitor twice, and often the poller
// too early, which together costs more than the poll that follows.
type kernelAlarm struct {
	fd   int
	file *os.File // owns fd
	rang chan time.Time

	mu    sync.Mutex // guards the rest, so that no ring belongs to an earlier request
	due   time.Time
	isSet bool
}

func newKernelAlarm() (*kernelAlarm, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, err
	}
	a := &kernelAlarm{fd: fd, file: os.NewFile(uintptr(fd), "timerfd"), rang: make(chan time.Time, 1)}
	poller, err := a.file.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, a.file.Close())
	}
	go func() {
		_ = poller.Read(a.ringIfOver) // It returns when the file is closed.
	}()
	return a, nil
}

// ringIfOver is called whenever the timer may have run out, and asks to be called again.
func (a *kernelAlarm) ringIfOver(uintptr) (isDone bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if now := time.Now(); a.isSet && !now.Before(a.due) {
		a.isSet = false
		a.rang <- now
	}
	return false
}

func (a *kernelAlarm) After(pause time.Duration) <-chan time.Time {
	a.mu.Lock()
	defer a.mu.Unlock()
	select {
	case <-a.rang:
	default:
	}
	a.due = time.Now().Add(pause)
	a.isSet = true
	pause = max(pause, time.Nanosecond) // A pause of 0 would stop the timer.
	setting := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(pause))}
	_ = unix.TimerfdSettime(a.fd, 0, &setting, nil) // It fails only with a wrong descriptor.
	return a.rang
}

func (a *kernelAlarm) Close() { _ = a.file.Close() }
