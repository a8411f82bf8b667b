package line

import (
	"errors"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// writeLimit bounds a write to a device whose output queue has stopped.
const writeLimit = time.Second

// descriptor reads and writes a terminal or a socket in non-blocking mode.
// Unlike an os.File or a net.Conn, it returns what has arrived even after the
// deadline, which is how stale bytes are found.
type descriptor struct {
	fd       int
	deadline time.Time

	isFrugal bool
	listener *listener // made for the first frugal wait
}

// frugal is a [Port] that can wait in two ways. An application's exchange wants
// the quickest. Polls go on all day, and want the one that costs the least CPU.
type frugal interface {
	setFrugal(bool)
	sleepUntil(time.Time)
}

var (
	_ frugal = (*descriptor)(nil)
	_ frugal = (*telnetPort)(nil)
)

func setFrugal(port Port, on bool) {
	if port, hasChoice := port.(frugal); hasChoice {
		port.setFrugal(on)
	}
}

// sleepFrugally does nothing on a port whose waits cost no more than a sleep.
func sleepFrugally(port Port, until time.Time) {
	if port, hasChoice := port.(frugal); hasChoice {
		port.sleepUntil(until)
	}
}

func (d *descriptor) setFrugal(on bool) { d.isFrugal = on }

func (d *descriptor) sleepUntil(end time.Time) {
	if pause := time.Until(end); pause > 0 && d.listener != nil {
		<-d.listener.alarm.After(pause)
	}
}

func (d *descriptor) SetReadDeadline(t time.Time) error {
	d.deadline = t
	return nil
}

func (d *descriptor) Read(b []byte) (int, error) {
	for {
		if err := d.awaitInput(); err != nil {
			return 0, err
		}
		n, err := transfer(unix.SYS_READ, d.fd, b)
		switch {
		case n > 0:
			return n, nil
		case err == nil:
			return 0, io.EOF // The other end has hung up.
		case !isTransient(err):
			return 0, err
		}
	}
}

func (d *descriptor) awaitInput() error {
	switch {
	case d.fd < 0:
		return os.ErrClosed
	case !time.Now().Before(d.deadline):
		if isReadable(d.fd) {
			return nil
		}
		return os.ErrDeadlineExceeded
	case !d.isFrugal:
		return await(d.fd, unix.POLLIN, d.deadline)
	}
	if d.listener == nil {
		listener, err := newListener(d.fd)
		if err != nil {
			return err
		}
		d.listener = listener
	}
	return d.listener.await(d.deadline)
}

func (d *descriptor) Write(b []byte) (int, error) {
	deadline := time.Now().Add(writeLimit)
	done := 0
	for {
		n, err := transfer(unix.SYS_WRITE, d.fd, b[done:])
		if err != nil && !isTransient(err) {
			return done, err
		}
		done += n
		if done == len(b) {
			return done, nil
		}
		if err := await(d.fd, unix.POLLOUT, deadline); err != nil {
			return done, err
		}
	}
}

func isTransient(err error) bool {
	return errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR)
}

// Close makes further calls fail, and not reach whatever gets the number next.
func (d *descriptor) Close() error {
	if d.fd < 0 {
		return nil
	}
	fd := d.fd
	d.fd = -1
	err := unix.Close(fd)
	if d.listener != nil {
		err = errors.Join(err, d.listener.close())
		d.listener = nil
	}
	return err
}
