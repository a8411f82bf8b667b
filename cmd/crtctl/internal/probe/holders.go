package probe

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/line"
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

// Holders returns the other processes of this machine that have a port open,
// without opening it. Only root sees those of other users.
func Holders(path string) []Holder {
	targets := descriptorTargets(path)
	if len(targets) == 0 {
		return nil
	}
	var holders []Holder
	processes, _ := os.ReadDir("/proc") // Without /proc, no holder can be named.
	for _, process := range processes {
		pid, err := strconv.Atoi(process.Name())
		folder := filepath.Join("/proc", process.Name())
		if err != nil || pid == os.Getpid() || !holds(folder, targets) {
			continue
		}
		name, _ := os.ReadFile(filepath.Join(folder, "comm")) // It may have ended meanwhile.
		holders = append(holders, Holder{Pid: pid, Name: strings.TrimSpace(string(name))})
	}
	return holders
}

// descriptorTargets returns what a holder's descriptor would link to in /proc.
func descriptorTargets(path string) []string {
	if line.IsNetwork(path) {
		return socketsTo(path)
	}
	device, err := filepath.EvalSymlinks(path)
	if err != nil {
		return nil
	}
	return []string{device}
}

// holds is false for the maker of a pseudo-terminal, such as crtsim or socat,
// which is the far end of the cable.
func holds(process string, targets []string) bool {
	isOpen := false
	descriptors, _ := os.ReadDir(filepath.Join(process, "fd")) // Another user's cannot be read.
	for _, fd := range descriptors {
		target, _ := os.Readlink(filepath.Join(process, "fd", fd.Name()))
		if slices.Contains(targets, target) {
			isOpen = true
		}
		if filepath.Base(target) != "ptmx" {
			continue
		}
		info, _ := os.ReadFile(filepath.Join(process, "fdinfo", fd.Name()))
		if strings.Contains(string(info), "tty-index:\t"+filepath.Base(targets[0])+"\n") {
			return false
		}
	}
	return isOpen
}

// socketsTo returns this machine's connections to a serial device server. Many
// servers drop their client for a new one, even in the middle of a move.
func socketsTo(path string) []string {
	_, address, _ := strings.Cut(path, "://")
	host, port, _ := net.SplitHostPort(address) // Opening the port reports a bad address.
	ips, _ := net.LookupIP(host)

	// The columns of /proc/net/tcp.
	const remote, state, inode, established = 2, 3, 9, "01"
	var sockets []string
	for _, table := range []string{"/proc/net/tcp", "/proc/net/tcp6"} {
		rows, _ := os.ReadFile(table)
		for row := range strings.Lines(string(rows)) {
			columns := strings.Fields(row)
			if len(columns) <= inode || columns[state] != established {
				continue
			}
			remoteIP, remotePort := parseSocketAddress(columns[remote])
			if remotePort == port && slices.ContainsFunc(ips, remoteIP.Equal) {
				sockets = append(sockets, "socket:["+columns[inode]+"]")
			}
		}
	}
	return sockets
}

// parseSocketAddress reads the kernel's ADDRESS:PORT, both in hex. It prints
// the address as 32-bit numbers in the machine's own byte order.
func parseSocketAddress(text string) (ip net.IP, port string) {
	addressDigits, portDigits, _ := strings.Cut(text, ":")
	words, _ := hex.DecodeString(addressDigits)
	for ; len(words) >= 4; words = words[4:] {
		ip = binary.NativeEndian.AppendUint32(ip, binary.BigEndian.Uint32(words))
	}
	number, _ := strconv.ParseUint(portDigits, 16, 16)
	return ip, strconv.FormatUint(number, 10)
}
