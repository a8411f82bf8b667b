package line

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// speeds has the terminal's code for each rate.
var speeds = map[int]uint32{
	1200: unix.B1200, 2400: unix.B2400, 4800: unix.B4800, 9600: unix.B9600,
	19200: unix.B19200, 38400: unix.B38400, 57600: unix.B57600, 115200: unix.B115200,
}

// firstRate is that of a port that has only just been opened.
const firstRate = 9600

// serialPort is a terminal device.
type serialPort struct {
	descriptor
	exclusive bool
}

var _ Port = (*serialPort)(nil)

// OpenSerial is the [Opener] for serial devices.
func OpenSerial(path string, direction RS485) (Port, error) {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, explainOpen(err)
	}
	p := &serialPort{descriptor: descriptor{fd: fd}}
	if err := p.configure(direction); err != nil {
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

func (p *serialPort) configure(direction RS485) error {
	// TIOCEXCL does not stop root. The lock comes first, so that its holder's
	// settings stay untouched.
	if err := unix.Flock(p.fd, unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return explainOpen(err)
	}
	if err := p.SetBaud(firstRate); err != nil {
		return err
	}
	// A pty would stay exclusive after pcscd is killed, and lock out the next.
	if !isPseudoTerminal(p.fd) {
		if err := unix.IoctlSetInt(p.fd, unix.TIOCEXCL, 0); err != nil {
			return err
		}
		p.exclusive = true
	}
	askLowLatency(p.fd)
	if direction != RS485Off {
		if err := enableRS485(p.fd, direction); err != nil {
			return fmt.Errorf("the port has no RS-485 direction control (%w); most USB adapters switch by themselves, so remove the rs485 option", err)
		}
	}
	return unix.IoctlSetInt(p.fd, unix.TCFLSH, unix.TCIFLUSH)
}

// SetBaud makes every setting anew, whatever another program has changed: eight
// data bits, no parity, one stop bit, no flow control, and no byte altered.
func (p *serialPort) SetBaud(baud int) error {
	speed, ok := speeds[baud]
	if !ok {
		return fmt.Errorf("no reader runs at %d baud", baud)
	}
	settings, err := unix.IoctlGetTermios(p.fd, unix.TCGETS)
	if errors.Is(err, unix.ENOTTY) {
		return errors.New("it is not a serial port")
	}
	if err != nil {
		return err
	}
	settings.Iflag = 0
	settings.Oflag = 0
	settings.Lflag = 0
	settings.Cflag = settings.Cflag&unix.HUPCL | unix.CS8 | unix.CREAD | unix.CLOCAL | speed
	settings.Cc[unix.VMIN] = 1
	settings.Cc[unix.VTIME] = 0
	return unix.IoctlSetTermios(p.fd, unix.TCSETS, settings)
}

// Close lifts TIOCEXCL, which would last while any other program has the port open.
func (p *serialPort) Close() error {
	if p.exclusive {
		_ = unix.IoctlSetInt(p.fd, unix.TIOCNXCL, 0) // The device may have gone.
	}
	return p.descriptor.Close()
}
