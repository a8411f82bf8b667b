package line

import (
	"errors"
	"io"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// await waits in ppoll, and not in Go's poller, which keeps an exchange on the
// thread that pcscd called us on.
func await(fd int, event int16, deadline time.Time) error {
	for {
		fds := [1]unix.PollFd{{Fd: int32(fd), Events: event}}
		timeout := unix.NsecToTimespec(int64(max(time.Until(deadline), 0)))
		_, err := unix.Ppoll(fds[:], &timeout, nil)
		switch {
		case err != nil && !errors.Is(err, unix.EINTR):
			return err
		case fds[0].Revents&event != 0:
			return nil
		case fds[0].Revents != 0:
			return io.EOF
		case !time.Now().Before(deadline):
			return os.ErrDeadlineExceeded
		}
	}
}

// The two calls below never wait, so Go's runtime need not be told of them.
// Telling it wakes its monitor thread, which costs as much as a whole poll.

// isReadable is also true after a fault, which a read then reports.
func isReadable(fd int) bool {
	request := unix.PollFd{Fd: int32(fd), Events: unix.POLLIN}
	var noWait unix.Timespec
	for {
		_, _, errno := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&request)), 1, uintptr(unsafe.Pointer(&noWait)), 0, 0, 0)
		if errno != unix.EINTR {
			return request.Revents != 0
		}
	}
}

// transfer reads or writes a descriptor that never blocks.
func transfer(call uintptr, fd int, b []byte) (int, error) {
	n, _, errno := unix.RawSyscall(call, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)))
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
