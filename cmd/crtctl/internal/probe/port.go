package probe

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Why a port cannot be used, or has nothing on it.
const (
	ErrNoPort   drivers.Reason = "no-port"
	ErrPortHeld drivers.Reason = "port-held"
	ErrNoAccess drivers.Reason = "port-denied"
	ErrSilent   drivers.Reason = "no-answer"
)

// CheckPath says why a path is not a serial port's, without opening it. Only
// connecting can tell that of a server's address.
func CheckPath(path string) error {
	if line.IsNetwork(path) {
		return nil
	}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return ErrNoAccess.With("this user may not reach %s", path)
	case err != nil:
		return ErrNoPort.With("the port %s does not exist%s", path, otherPorts())
	case info.Mode()&fs.ModeCharDevice == 0:
		return ErrNoPort.With("%s is not a serial port", path)
	}
	return nil
}

// otherPorts lists the USB adapters that are plugged in.
func otherPorts() string {
	usb, _ := filepath.Glob("/dev/ttyUSB*")
	acm, _ := filepath.Glob("/dev/ttyACM*")
	if len(usb)+len(acm) == 0 {
		return ""
	}
	return " (there is " + strings.Join(append(usb, acm...), ", ") + ")"
}

// StableName returns the name in a folder such as /dev/serial/by-id of a port
// whose own may change, or "". A port that is a link was named by a udev rule.
func StableName(path, folder string) string {
	info, err := os.Lstat(path)
	if err != nil || info.Mode().Type() == fs.ModeSymlink {
		return ""
	}
	names, _ := filepath.Glob(filepath.Join(folder, "*"))
	for _, name := range names {
		if line.SameDevice(name, path) {
			return name
		}
	}
	return ""
}

// Port is a port that stays open, and locked, while drivers come and go on it.
type Port struct {
	Path string
	port line.Port
}

// Open takes a port that no other process has open.
func Open(path string, rs485 line.RS485) (*Port, error) {
	if err := CheckPath(path); err != nil {
		return nil, err
	}
	if err := line.CheckPath(path, rs485); err != nil {
		return nil, drivers.ErrBadRequest.With("%v", err)
	}
	// Many programs take no lock, and would get our bytes all the same.
	if holders := Holders(path); len(holders) > 0 {
		return nil, ErrPortHeld.With("%v holds %s; %s", holders[0], path, holders[0].Advice())
	}
	heldUnseen := ErrPortHeld.With("another user's process holds %s; if it is pcscd, stop it first: %s", path, StopPcscd)
	if line.IsNetwork(path) && len(socketsTo(path)) > 0 {
		return nil, heldUnseen
	}
	port, err := line.Open(path, rs485)
	switch {
	case errors.Is(err, line.ErrBusy):
		return nil, heldUnseen
	case errors.Is(err, fs.ErrPermission):
		return nil, ErrNoAccess.With("cannot open %s: %v", path, err)
	case err != nil:
		return nil, ErrNoPort.With("cannot use %s as a serial port: %v", path, err)
	}
	return &Port{Path: path, port: port}, nil
}

// DescribeRate formats a unit's rate, or returns "" behind a server that fixes
// the rate without saying what it is.
func (p *Port) DescribeRate(format string, u Unit) string {
	if !line.SetsRate(p.Path) {
		return ""
	}
	return fmt.Sprintf(format, u.Baud)
}

// Opener lends the port to a [line.Registry].
func (p *Port) Opener(string, line.RS485) (line.Port, error) { return lent{p.port}, nil }

// Close gives the port up.
func (p *Port) Close() { _ = p.port.Close() }

// lineOn returns a registry whose one line is that port, which it leaves open.
func lineOn(port line.Port) *line.Registry {
	return &line.Registry{Open: (&Port{port: port}).Opener}
}

// lent is a port that its borrower cannot close.
type lent struct{ line.Port }

func (lent) Close() error { return nil }
