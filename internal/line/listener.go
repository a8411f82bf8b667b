package line

import (
	"errors"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// listener waits for input in Go's poller. That wakes one thread, where a
// blocking system call also wakes the runtime's monitor several times.
//
// The poller watches a file for as long as it is open, and would wake for every
// byte that the port sends or receives. So it is given an epoll set instead,
// which holds the port only during a wait.
type listener struct {
	port     int
	set      int
	file     *os.File // owns the set
	poller   syscall.RawConn
	hasInput func(uintptr) bool // made once, so that a wait allocates nothing
	alarm    Alarm              // for a poll that sleeps until its reply is whole
}

func newListener(port int) (*listener, error) {
	set, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	if err := unix.SetNonblock(set, true); err != nil {
		return nil, errors.Join(err, unix.Close(set))
	}
	file := os.NewFile(uintptr(set), "epoll")
	poller, err := file.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	hasInput := func(uintptr) bool { return isReadable(port) }
	return &listener{port: port, set: set, file: file, poller: poller, hasInput: hasInput, alarm: NewAlarm(true)}, nil
}

// await returns when the port has input or a fault, or with
// [os.ErrDeadlineExceeded].
func (l *listener) await(deadline time.Time) error {
	if isReadable(l.port) {
		return nil
	}
	if err := unix.EpollCtl(l.set, unix.EPOLL_CTL_ADD, l.port, &unix.EpollEvent{Events: unix.EPOLLIN}); err != nil {
		return err
	}
	defer l.endWait()
	if err := l.file.SetReadDeadline(deadline); err != nil {
		return err
	}
	err := l.poller.Read(l.hasInput)
	if err != nil && isReadable(l.port) {
		return nil // It came in time, and this process was slow to see it.
	}
	return err
}

// endWait leaves nothing that could wake a thread. If a step fails, so does the next wait.
func (l *listener) endWait() {
	_ = l.file.SetReadDeadline(time.Time{})
	_ = unix.EpollCtl(l.set, unix.EPOLL_CTL_DEL, l.port, nil)
}

func (l *listener) close() error {
	l.alarm.Close()
	return l.file.Close()
}
