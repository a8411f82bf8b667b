package doctor

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"slices"
	"strconv"
	"syscall"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/probe"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// checkReaders takes one port at a time.
func (e *exam) checkReaders(readers []reader) {
	for i, first := range readers {
		if slices.ContainsFunc(readers[:i], first.sharesPort) {
			continue
		}
		var onPort []reader
		for _, r := range readers {
			if r.sharesPort(first) {
				onPort = append(onPort, r)
			}
		}
		e.checkPort(onPort)
	}
}

func (e *exam) checkPort(readers []reader) {
	path := readers[0].device.Path
	if err := probe.CheckPath(path); errors.Is(err, probe.ErrNoPort) {
		e.report(Finding{Level: Problem, Check: "port", Place: readers[0].Place(), Message: err.Error(), Fix: portAdvice(path)})
		return
	}
	inUse := e.checkHolders(path)
	for _, r := range readers {
		// A handler that lists the reader has the port, or is about to try again.
		if e.checkListed(r) {
			inUse = true
		}
	}
	if !inUse {
		e.checkWire(readers)
	}
}

func portAdvice(path string) string {
	if line.IsNetwork(path) {
		return "check the server's address and port, that it is running, and that no other client is connected to it"
	}
	if _, hidden := (Pcscd{}).Hides(path); hidden {
		return "correct the path; pcscd's service cannot see one in a home folder or a temporary folder"
	}
	return "plug the adapter in, or correct the path; names under /dev/serial/by-id do not change"
}

// checkHolders reports whether any process has the port open.
func (e *exam) checkHolders(path string) (held bool) {
	holders := probe.Holders(path)
	for _, holder := range holders {
		finding := Finding{Level: Problem, Check: "port-held", Place: path, Fix: holder.Advice()}
		switch {
		case holder.Name != "pcscd":
			finding.Message = fmt.Sprintf("%v holds the port", holder)
		case !e.daemon.Running:
			finding.Message = fmt.Sprintf("%v holds the port, but is not the pcscd that this user reaches", holder)
		default:
			continue
		}
		e.report(finding)
	}
	return len(holders) > 0
}

// ownership describes who may open a port, and returns the group to join.
func ownership(path string) (description, group string) {
	const usualGroup = "dialout"
	var stat syscall.Stat_t
	if err := syscall.Stat(path, &stat); err != nil {
		return err.Error(), usualGroup
	}
	group = strconv.Itoa(int(stat.Gid))
	if named, err := user.LookupGroupId(group); err == nil {
		group = named.Name
	}
	mode := os.FileMode(stat.Mode).Perm()
	description = fmt.Sprintf("group %s, mode %04o", group, mode)
	groupMayUse := mode&0o060 == 0o060
	if group == "root" || !groupMayUse {
		return description + `; a udev rule must first give it GROUP="dialout", MODE="0660"`, usualGroup
	}
	return description, group
}
