package probe

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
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

// StopPcscd is the command that frees pcscd's ports. Its socket would start it again.
const StopPcscd = "sudo systemctl stop pcscd.socket pcscd.service"

// Holder is a process that has a port open.
type Holder struct {
	Pid  int
	Name string
}

func (h Holder) String() string { return fmt.Sprintf("%s (process %d)", h.Name, h.Pid) }

// Advice says how to get the port back from the process.
func (h Holder) Advice() string {
	switch {
	case h.Name == "pcscd":
		return "stop it first: " + StopPcscd
	case h.Name == "ModemManager":
		return `keep it off the port with a udev rule that sets ENV{ID_MM_DEVICE_IGNORE}="1"`
	case strings.HasSuffix(h.Name, "getty"):
		return "turn the port's login prompt off: sudo systemctl mask --now serial-getty@PORT"
	}
	return "close that program"
}

// Holders returns the other processes that have a device open, without opening
// it. Only root sees those of other users.
func Holders(path string) (holders []Holder) {
	device, err := filepath.EvalSymlinks(path)
	if err != nil {
		return nil
	}
	processes, _ := os.ReadDir("/proc")
	for _, process := range processes {
		pid, err := strconv.Atoi(process.Name())
		if err == nil && pid != os.Getpid() && holds(filepath.Join("/proc", process.Name()), device) {
			name, _ := os.ReadFile(filepath.Join("/proc", process.Name(), "comm"))
			holders = append(holders, Holder{pid, strings.TrimSpace(string(name))})
		}
	}
	return holders
}

// holds is false for the maker of a pseudo-terminal, such as crtsim or socat,
// which is the far end of the cable.
func holds(process, device string) (open bool) {
	descriptors, _ := os.ReadDir(filepath.Join(process, "fd"))
	for _, fd := range descriptors {
		target, _ := os.Readlink(filepath.Join(process, "fd", fd.Name()))
		open = open || target == device
		if filepath.Base(target) == "ptmx" {
			info, _ := os.ReadFile(filepath.Join(process, "fdinfo", fd.Name()))
			if slices.Contains(strings.Split(string(info), "\n"), "tty-index:\t"+filepath.Base(device)) {
				return false
			}
		}
	}
	return open
}

// CheckPath says why a path is not a serial port's, without opening it.
func CheckPath(path string) error {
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

func otherPorts() string {
	ports, _ := filepath.Glob("/dev/tty[UA][SC][BM]*")
	if len(ports) == 0 {
		return ""
	}
	return " (there is " + strings.Join(ports, ", ") + ")"
}

// Port is a serial port that stays open, and locked, while units come and go on it.
type Port struct {
	Path string
	port line.Port
}

// Open takes a port that no other process has open.
func Open(path string, rs485 line.RS485) (*Port, error) {
	if err := CheckPath(path); err != nil {
		return nil, err
	}
	// Many programs take no lock, and would get our bytes all the same.
	if holders := Holders(path); len(holders) > 0 {
		return nil, ErrPortHeld.With("%v holds %s; %s", holders[0], path, holders[0].Advice())
	}
	port, err := line.OpenSerial(path, rs485)
	switch {
	case errors.Is(err, line.ErrBusy):
		return nil, ErrPortHeld.With("another user's process holds %s; if it is pcscd, stop it first: %s", path, StopPcscd)
	case errors.Is(err, fs.ErrPermission):
		return nil, ErrNoAccess.With("cannot open %s: %v", path, err)
	case err != nil:
		return nil, ErrNoPort.With("cannot use %s as a serial port: %v", path, err)
	}
	return &Port{path, port}, nil
}

// Opener lends the port to a [line.Registry].
func (p *Port) Opener(string, line.RS485) (line.Port, error) { return lent{p.port}, nil }

// Close gives the port up.
func (p *Port) Close() { _ = p.port.Close() }

type lent struct{ line.Port }

func (lent) Close() error { return nil }
