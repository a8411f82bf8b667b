package line

import (
	"io"
	"time"
)

// Port is an open serial device, or a connection to a device server. A line
// uses it from one goroutine at a time.
type Port interface {
	// Read waits for at least one byte. At the deadline, which may be past
	// already, it returns what has arrived or os.ErrDeadlineExceeded.
	io.ReadWriteCloser
	SetReadDeadline(time.Time) error
	SetBaud(int) error
}

// Opener opens the port at path, at no particular rate.
type Opener func(path string, direction RS485) (Port, error)

// Open is the [Opener] for real ports of every kind.
func Open(path string, direction RS485) (Port, error) {
	if err := CheckPath(path, direction); err != nil {
		return nil, err
	}
	open := OpenSerial
	if IsNetwork(path) {
		open = openNetwork
	}
	port, err := open(path, direction)
	return port, classifyOpen(err)
}

// RS485 says whether, and how, the kernel drives a transceiver with RTS.
type RS485 string

// The values of the rs485 option.
const (
	RS485Off      RS485 = "off"
	RS485On       RS485 = "on"       // RTS high while sending
	RS485Inverted RS485 = "inverted" // RTS low while sending
)

// wireTime is how long n bytes take: a start bit, eight data bits and a stop
// bit each.
func wireTime(n, baud int) time.Duration {
	return time.Duration(n) * 10 * time.Second / time.Duration(baud)
}
