package line

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"go.bug.st/serial"
	"golang.org/x/sys/unix"
)

// writeLimit bounds a write to a device whose output queue has stopped.
const writeLimit = time.Second

// serialPort leaves the terminal settings to go.bug.st/serial, but reads and
// writes through a descriptor of its own. The library's Write has no timeout
// and outlives Close, its Read panics on descriptors from 1024 up, and its
// descriptor is out of reach of flock and ioctl.
type serialPort struct {
	settings serial.Port
	fd       int
	deadline time.Time
}

// OpenSerial is the [Opener] for real devices.
func OpenSerial(path string, direction RS485) (Port, error) {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, explainOpen(err)
	}
	p := &serialPort{fd: fd}
	if err := p.configure(path, direction); err != nil {
		_ = p.Close()
		return nil, err
	}
	return p, nil
}

func explainOpen(err error) error {
	switch {
	case errors.Is(err, unix.EBUSY), errors.Is(err, unix.EWOULDBLOCK):
		return ErrBusy
	case errors.Is(err, unix.EACCES):
		return fmt.Errorf("%w; user %d needs the port's group, usually dialout", err, os.Geteuid())
	}
	return err
}

func (p *serialPort) configure(path string, direction RS485) (err error) {
	// The library's TIOCEXCL does not stop root. Lock first, so that the
	// holder's settings stay untouched.
	if err := unix.Flock(p.fd, unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return explainOpen(err)
	}
	if p.settings, err = serial.Open(path, &serial.Mode{}); err != nil {
		return err
	}
	if isPseudoTerminal(p.fd) {
		// A pty would stay exclusive after pcscd is killed, and lock out the next.
		if err := unix.IoctlSetInt(p.fd, unix.TIOCNXCL, 0); err != nil {
			return err
		}
	}
	askLowLatency(p.fd)
	if direction != RS485Off {
		if err := enableRS485(p.fd, direction); err != nil {
			return fmt.Errorf("the port has no RS-485 direction control (%w); most USB adapters switch by themselves, so remove the rs485 option", err)
		}
	}
	return p.settings.ResetInputBuffer()
}

func (p *serialPort) SetBaud(baud int) error {
	return p.settings.SetMode(&serial.Mode{BaudRate: baud})
}

func (p *serialPort) SetReadDeadline(t time.Time) error {
	p.deadline = t
	return nil
}

func (p *serialPort) Read(b []byte) (int, error) {
	for {
		if err := await(p.fd, unix.POLLIN, p.deadline); err != nil {
			return 0, err
		}
		switch n, err := transfer(unix.SYS_READ, p.fd, b); {
		case n > 0:
			return n, nil
		case err == nil:
			return 0, io.EOF // hung up
		case !isTransient(err):
			return 0, err
		}
	}
}

func (p *serialPort) Write(b []byte) (int, error) {
	for done, deadline := 0, time.Now().Add(writeLimit); ; {
		n, err := transfer(unix.SYS_WRITE, p.fd, b[done:])
		if err != nil && !isTransient(err) {
			return done, err
		}
		if done += n; done == len(b) {
			return done, nil
		}
		if err := await(p.fd, unix.POLLOUT, deadline); err != nil {
			return done, err
		}
	}
}

func isTransient(err error) bool {
	return errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR)
}

func (p *serialPort) Close() error {
	if p.fd < 0 {
		return nil
	}
	var err error
	if p.settings != nil {
		err = p.settings.Close()
	}
	err = errors.Join(err, unix.Close(p.fd))
	p.fd = -1
	return err
}
