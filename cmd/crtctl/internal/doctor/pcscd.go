package doctor

import (
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// RestartPcscd is the command that makes pcscd read its configuration again.
const RestartPcscd = "sudo systemctl restart pcscd.socket pcscd.service"

// Pcscd is what is known of the installed pcscd without its running.
type Pcscd struct {
	About string // the output of pcscd --version; empty if there is no pcscd
	Unit  string // the properties of its systemd unit; empty without systemd
}

// FindPcscd asks the installed pcscd and systemd about it.
func FindPcscd() Pcscd {
	var p Pcscd
	for _, program := range []string{"pcscd", "/usr/sbin/pcscd", "/usr/local/sbin/pcscd"} {
		about, err := exec.Command(program, "--version").Output()
		if err == nil {
			p.About = string(about)
			break
		}
	}
	unit, err := exec.Command("systemctl", "show", "--property=ProtectHome,PrivateTmp", "pcscd.service").Output()
	if err == nil {
		p.Unit = string(unit)
	}
	return p
}

// Version returns pcscd's, such as 2.5.1, or "" if it is not known.
func (p Pcscd) Version() string {
	numbers := p.versionNumbers()
	if numbers == nil {
		return ""
	}
	return fmt.Sprintf("%d.%d.%d", numbers[0], numbers[1], numbers[2])
}

func (p Pcscd) versionNumbers() []int {
	var major, minor, patch int
	_, err := fmt.Sscanf(p.About, "pcsc-lite version %d.%d.%d", &major, &minor, &patch)
	if err != nil {
		return nil
	}
	return []int{major, minor, patch}
}

// dropsSlots reports whether this is the release whose table of slots grows for
// a new reader, but not for a reader's further slots.
func (p Pcscd) dropsSlots() bool { return p.Version() == "2.5.0" }

// MaxSlots returns how many slots pcscd is sure to have for all its readers.
func (p Pcscd) MaxSlots() int {
	switch {
	case p.dropsSlots():
		return 2
	case slices.Compare(p.versionNumbers(), []int{2, 5, 0}) > 0:
		return math.MaxInt
	}
	return 16
}

func (p Pcscd) lacksSerial() bool {
	_, features, listed := strings.Cut(p.About, "Enabled features:")
	return listed && !slices.Contains(strings.Fields(features), "serial")
}

// Hiding is a setting of pcscd's systemd unit that keeps some folders from it.
// Upstream's unit has had both since 2.3.2.
type Hiding struct {
	Folders string // what they are called
	Setting string
	InForce bool // the installed unit is known to have it

	paths  []string
	values []string // of the setting, with which it hides them
}

var hidings = []Hiding{
	{Folders: "home folders", Setting: "ProtectHome", paths: []string{"/home", "/root", "/run/user"}, values: []string{"yes", "tmpfs"}},
	{Folders: "temporary folders", Setting: "PrivateTmp", paths: []string{"/tmp", "/var/tmp"}, values: []string{"yes", "disconnected"}},
}

// Hides returns the setting that keeps, or may keep, a file from pcscd's service.
func (p Pcscd) Hides(path string) (hiding Hiding, found bool) {
	target, _ := filepath.EvalSymlinks(path) // A file that is missing has no target to be hidden.
	for _, hiding := range hidings {
		if !hiding.covers(path) && !hiding.covers(target) {
			continue
		}
		hiding.InForce = slices.ContainsFunc(hiding.values, func(value string) bool {
			return slices.Contains(strings.Fields(p.Unit), hiding.Setting+"="+value)
		})
		return hiding, true
	}
	return Hiding{}, false
}

func (h Hiding) covers(path string) bool {
	return slices.ContainsFunc(h.paths, func(folder string) bool { return strings.HasPrefix(path, folder+"/") })
}

// String says what the setting does.
func (h Hiding) String() string {
	if h.InForce {
		return fmt.Sprintf("pcscd's service hides %s (%s)", h.Folders, h.Setting)
	}
	return fmt.Sprintf("from 2.3.2 on, pcscd's service hides %s (%s)", h.Folders, h.Setting)
}
