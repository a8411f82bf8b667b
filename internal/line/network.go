package line

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// The kinds of serial device server.
const (
	schemeRaw    = "tcp"     // passes bytes through, at the rate that it is set to
	schemeTelnet = "rfc2217" // also sets the rate that it is told
)

const (
	// serverLimit bounds connecting, and each answer of the server itself.
	serverLimit = 3 * time.Second

	// deadPeerLimit is how long a server may fail to acknowledge what is sent,
	// or the probes of an idle connection.
	deadPeerLimit = 5 * time.Second

	// settleTime is how long a server is given, beyond one round trip, to send
	// a banner or what it has kept for an earlier connection.
	settleTime = 100 * time.Millisecond
)

// splitNetwork takes a device server's path apart.
func splitNetwork(path string) (scheme, address string, ok bool) {
	scheme, address, ok = strings.Cut(path, "://")
	return strings.ToLower(scheme), address, ok && !strings.Contains(scheme, "/")
}

// IsNetwork reports whether path names a device server, and not a file.
func IsNetwork(path string) bool {
	_, _, ok := splitNetwork(path)
	return ok
}

// SetsRate reports whether the host chooses the rate of the port at path.
func SetsRate(path string) bool {
	scheme, _, ok := splitNetwork(path)
	return !ok || scheme != schemeRaw
}

// CheckPath says what is wrong with a device server's path, if anything.
func CheckPath(path string, direction RS485) error {
	scheme, address, ok := splitNetwork(path)
	if !ok {
		return nil
	}
	if scheme != schemeRaw && scheme != schemeTelnet {
		return fmt.Errorf("unknown kind of port %q: write a device's path, tcp://HOST:PORT or rfc2217://HOST:PORT", scheme+"://")
	}
	host, port, err := net.SplitHostPort(address)
	if err != nil || host == "" || strings.ContainsAny(host, "/@ ") {
		return fmt.Errorf("bad address %q: write %s://HOST:PORT, with an IPv6 address in brackets", address, scheme)
	}
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 {
		return fmt.Errorf("bad TCP port %q: it is a number from 1 to 65535", port)
	}
	if direction == RS485On || direction == RS485Inverted {
		return errors.New("a device server drives RS-485 by itself: set that in the server, and remove the rs485 option")
	}
	return nil
}

// socket is a connection to a device server that passes bytes through.
type socket struct{ descriptor }

var _ Port = (*socket)(nil)

// SetBaud does nothing, since the rate is one of the server's own settings.
func (*socket) SetBaud(int) error { return nil }

func openNetwork(path string, _ RS485) (Port, error) {
	scheme, address, _ := splitNetwork(path)
	began := time.Now()
	s, err := dial(address)
	if err != nil {
		return nil, explainDial(err)
	}
	quiet := time.Since(began) + settleTime
	var port Port = s
	if scheme == schemeTelnet {
		port, err = startTelnet(s, quiet)
	} else {
		err = startRaw(s, quiet)
	}
	if err != nil {
		_ = s.Close()
		return nil, err
	}
	return port, nil
}

func dial(address string) (*socket, error) {
	dialer := net.Dialer{
		Timeout:         serverLimit,
		KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: 2 * time.Second, Interval: time.Second, Count: 3},
	}
	conn, err := dialer.Dial("tcp", address)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	fd, err := duplicate(conn.(syscall.Conn))
	if err != nil {
		return nil, err
	}
	s := &socket{descriptor{fd: fd}}
	err = errors.Join(
		unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(deadPeerLimit.Milliseconds())),
		// Otherwise the kernel would go on sending a command after the
		// connection has been given up, and it could run at any later time.
		unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1}),
	)
	if err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

// duplicate returns a descriptor of our own, which Go's poller does not watch.
func duplicate(conn syscall.Conn) (int, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return -1, err
	}
	var fd int
	var dupErr error
	err = raw.Control(func(original uintptr) { fd, dupErr = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0) })
	return fd, errors.Join(err, dupErr)
}

// explainDial leaves out the addresses, which vary and would be logged anew.
func explainDial(err error) error {
	errno, isErrno := errors.AsType[syscall.Errno](err)
	lookup, isLookup := errors.AsType[*net.DNSError](err)
	switch {
	case isLookup:
		err = fmt.Errorf("the name %s cannot be looked up", lookup.Name)
	case errors.Is(err, os.ErrPermission):
		return classified{fmt.Errorf("%w; a firewall or the service's sandbox forbids the connection", errno), ErrPermission}
	case isErrno:
		err = fmt.Errorf("%w; check the device server, its address and its TCP port", errno)
	case os.IsTimeout(err):
		err = errors.New("the device server does not answer; check its power, its network and its address")
	}
	return classified{err, ErrMissing}
}

func startRaw(s *socket, quiet time.Duration) error {
	greeting, err := settle(s, quiet)
	if err != nil {
		return explainHangUp(greeting, err)
	}
	if len(greeting) >= 3 && greeting[0] == telnetIAC && isTelnetVerb(greeting[1]) {
		return errors.New("the device server speaks Telnet on this port: write rfc2217:// for tcp://, or set the server to raw TCP")
	}
	return nil
}

// settle discards input until the port is quiet, and returns how it began.
func settle(port Port, quiet time.Duration) ([]byte, error) {
	var greeting []byte
	b := make([]byte, MaxPeek)
	// A line that never falls quiet is reported by the first exchange.
	for end := time.Now().Add(3 * quiet); time.Now().Before(end); {
		if err := port.SetReadDeadline(time.Now().Add(quiet)); err != nil {
			return greeting, err
		}
		n, err := port.Read(b)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			break
		}
		if err != nil {
			return greeting, err
		}
		if len(greeting) < MaxPeek {
			greeting = append(greeting, b[:n]...)
		}
	}
	return greeting, nil
}

// explainHangUp goes by the words of ser2net. It never quotes the server, whose
// bytes may be the rest of a card's answer.
func explainHangUp(greeting []byte, err error) error {
	switch {
	case !errors.Is(err, io.EOF) && !errors.Is(err, unix.ECONNRESET) && !errors.Is(err, unix.EPIPE):
		return err
	case bytes.Contains(greeting, []byte("in use")):
		return fmt.Errorf("%w: the device server has another client", ErrBusy)
	}
	return classified{errors.New("the device server hung up at once; its serial port may be missing, or have another client"), ErrMissing}
}
