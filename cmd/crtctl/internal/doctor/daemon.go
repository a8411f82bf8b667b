package doctor

import (
	"debug/elf"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
)

const slotLimit = 16

// Daemon is what is known of pcscd.
type Daemon struct {
	About   string // see [AboutPcscd]
	Running bool
	Denied  bool // it runs, but not for this user
	Readers []Live
}

// Live is a reader that pcscd lists.
type Live struct {
	Name    string
	Slots   int
	Foreign bool   // this handler does not answer for it; pcscd 1.9 lists even a reader whose library failed to load
	Busy    bool   // every slot is in use, so the rest is not known
	Port    string // empty if the handler did not say
	Online  bool
	Message string // why not
}

// AboutPcscd returns the output of pcscd --version, or "" if there is no pcscd.
func AboutPcscd() string {
	for _, program := range []string{"pcscd", "/usr/sbin/pcscd", "/usr/local/sbin/pcscd"} {
		if about, err := exec.Command(program, "--version").Output(); err == nil {
			return string(about)
		}
	}
	return ""
}

func (d Daemon) limitsSlots() bool {
	var major, minor int
	_, err := fmt.Sscanf(d.About, "pcsc-lite version %d.%d", &major, &minor)
	return err != nil || slices.Compare([]int{major, minor}, []int{2, 5}) < 0
}

func (d Daemon) lacksSerial() bool {
	_, features, listed := strings.Cut(d.About, "Enabled features:")
	return listed && !slices.Contains(strings.Fields(features), "serial")
}

// checkLibrary says why pcscd could not load a library that exists.
func checkLibrary(path string) error {
	if _, err := os.Stat(path); err != nil {
		return nil // the parser has said so
	}
	library, err := elf.Open(path)
	if err != nil {
		return fmt.Errorf("pcscd cannot load %s: it is not a library that this user can read", path)
	}
	defer library.Close()
	if self, err := elf.Open("/proc/self/exe"); err == nil {
		defer self.Close()
		if library.Machine != self.Machine {
			return fmt.Errorf("%s is built for %v, and this machine is %v", path, library.Machine, self.Machine)
		}
	}
	symbols, _ := library.DynamicSymbols()
	isHandler := slices.ContainsFunc(symbols, func(s elf.Symbol) bool { return s.Name == "IFDHCreateChannelByName" })
	if !isHandler || library.Section(".go.buildinfo") == nil {
		return fmt.Errorf("%s is not the ifd-crt handler", path)
	}
	return nil
}
