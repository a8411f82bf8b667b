package doctor

import (
	"debug/elf"
	"fmt"
	"os"
	"slices"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/readerconf"
)

// InstallHandler is the cure for a handler that lies where pcscd cannot see it.
const InstallHandler = "run sudo make install, and then the installed crtctl setup"

func (e *exam) checkLibrary(entry readerconf.Entry) {
	if _, err := os.Stat(entry.Library); err != nil {
		return // The parser has said so.
	}
	if err := checkLoadable(entry.Library); err != nil {
		e.report(Finding{
			Level: Problem, Check: "library", Place: entry.Place(),
			Message: err.Error(),
			Fix:     "point LIBPATH at the " + readerconf.LibraryName + " that was built for this machine",
		})
	}

	hiding, found := e.daemon.Hides(entry.Library)
	if !found {
		return
	}
	finding := Finding{
		Level: Note, Check: "library", Place: entry.Place(),
		Message: fmt.Sprintf("%v, and will not start at all with a LIBPATH there: %s", hiding, entry.Library),
		Fix:     InstallHandler,
	}
	// A pcscd that runs is not that service, or has not read this entry.
	if hiding.InForce && !e.lists(entry) {
		finding.Level = Problem
		e.cannotStart = true
	}
	e.report(finding)
}

// checkSpelling finds two paths to one handler. pcscd takes them for two
// handlers, and gives both readers the same number, which only one can have.
func (e *exam) checkSpelling(entry readerconf.Entry, earlier []readerconf.Entry) {
	other, found := readerconf.OtherSpelling(entry.Library, earlier)
	if !found {
		return
	}
	e.report(Finding{
		Level: Problem, Check: "library", Place: entry.Place(),
		Message: fmt.Sprintf("the entry at %s names the same handler by another path, so only one of the two readers works", other.Place()),
		Fix:     "write LIBPATH " + other.Library + " in both",
	})
}

// checkLoadable says why pcscd could not load a library that exists.
func checkLoadable(path string) error {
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
	symbols, _ := library.DynamicSymbols() // A library without any is no handler either.
	isHandler := slices.ContainsFunc(symbols, func(s elf.Symbol) bool { return s.Name == "IFDHCreateChannelByName" })
	isGo := library.Section(".go.buildinfo") != nil
	if !isHandler || !isGo {
		return fmt.Errorf("%s is not the ifd-crt handler", path)
	}
	return nil
}
