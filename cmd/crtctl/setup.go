package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/doctor"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/probe"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/readerconf"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

type setupFlags struct {
	searchFlags
	dir, name           string
	options             []string
	raiseRate, keepRate bool
}

func (a *app) setup() *cobra.Command {
	var f setupFlags
	command := &cobra.Command{
		Use:   "setup PORT",
		Short: "Find the readers on a serial port, and configure pcscd for them",
		Long: "Probe a port, and put an entry for each reader on it in pcscd's configuration. A\n" +
			"new entry gets a name of its own, and a control slot if the reader has a motor.\n" +
			"An earlier entry for the same reader keeps its name and options, and a copy of\n" +
			"every file that changes stays beside it, hidden from pcscd. If a reader stores a\n" +
			"rate below its fastest, setup offers to raise it.\n\n" + probeWarning,
		Example: "  sudo crtctl setup /dev/ttyUSB0\n  sudo crtctl setup --name Kiosk -o sams=2 -o eject-after=30s --raise-rate /dev/ttyS0",
		Args:    cobra.ExactArgs(1),
		RunE:    func(_ *cobra.Command, args []string) error { return a.runSetup(&f, args[0]) },
	}
	f.register(command)
	registerConfigDir(command, &f.dir)
	flags := command.Flags()
	flags.StringVar(&f.name, "name", "", "the reader's FRIENDLYNAME")
	flags.StringArrayVarP(&f.options, "option", "o", nil, "add `key=value` to the DEVICENAME")
	flags.BoolVar(&f.raiseRate, "raise-rate", false, "raise a stored rate without asking")
	flags.BoolVar(&f.keepRate, "keep-rate", false, "leave a stored rate as it is without asking")
	command.MarkFlagsMutuallyExclusive("raise-rate", "keep-rate")
	return command
}

func registerConfigDir(command *cobra.Command, dir *string) {
	command.Flags().StringVar(dir, "config-dir", readerconf.DefaultDir, "pcscd's configuration `folder`")
	_ = command.MarkFlagDirname("config-dir")
}

func (a *app) runSetup(f *setupFlags, path string) error {
	port, err := f.open(path)
	if err != nil {
		return err
	}
	defer port.Close()
	config, err := loadForWriting(f.dir)
	if err != nil {
		return err
	}
	pcscd := doctor.FindPcscd()
	warnings, err := f.checkVisible(pcscd, port.Path)
	if err != nil {
		return err
	}
	units, err := f.find(port)
	if err != nil {
		return err
	}

	// The flags are checked against the readers before any reader is changed.
	plan := readerconf.Plan{Config: config, Port: port.Path, Name: f.name, Options: f.options, MaxSlots: pcscd.MaxSlots()}
	if _, _, err := f.planEntries(plan, units); err != nil {
		return err
	}
	for i := range units {
		if err := a.offerRate(f, port, &units[i]); err != nil {
			return err
		}
	}
	entries, remarks, err := f.planEntries(plan, units)
	if err != nil {
		return err
	}
	warnings = append(warnings, remarks...)

	found := a.sayUnits(port, units, entries)
	changes, err := readerconf.Install(f.dir, port.Path, entries)
	a.sayChanges(changes)
	if err == nil {
		warnings = append(warnings, laterTrouble(f.dir, port.Path)...)
		a.sayNextSteps(f.dir, len(changes) > 0, warnings)
	}
	return a.finish(map[string]any{
		"port":     port.Path,
		"units":    found,
		"changes":  append([]readerconf.Change{}, changes...), // An empty list must not be null.
		"warnings": append([]string{}, warnings...),
		"restart":  doctor.RestartPcscd,
	}, err)
}

func loadForWriting(dir string) (readerconf.Config, error) {
	err := os.MkdirAll(dir, 0o755)
	if err == nil {
		err = unix.Access(dir, unix.W_OK)
	}
	switch {
	case errors.Is(err, fs.ErrPermission):
		return readerconf.Config{}, fmt.Errorf("this user may not write to %s; use sudo", dir)
	case err != nil:
		return readerconf.Config{}, fmt.Errorf("cannot write to %s: %w", dir, err)
	}
	return readerconf.Load(dir)
}

// checkVisible refuses a handler that the system's pcscd is known not to find,
// since that would cost every reader. Of what it may not find, it only warns.
func (f *setupFlags) checkVisible(pcscd doctor.Pcscd, port string) (warnings []string, err error) {
	if _, err := os.Stat(f.library); err != nil {
		return nil, drivers.ErrBadRequest.With("there is no handler at %s, and pcscd would not start; install it, or name it with --library", f.library)
	}
	if hiding, found := pcscd.Hides(f.library); found {
		trouble := fmt.Sprintf("%v, and will not start at all with the handler at %s; %s", hiding, f.library, doctor.InstallHandler)
		if hiding.InForce && filepath.Clean(f.dir) == readerconf.DefaultDir {
			return nil, drivers.ErrBadRequest.With("%s", trouble)
		}
		warnings = append(warnings, "Warning: "+trouble)
	}
	if hiding, found := pcscd.Hides(port); found {
		warnings = append(warnings, fmt.Sprintf("Warning: %v, and will not find the port %s", hiding, port))
	}
	return warnings, nil
}

func (f *setupFlags) planEntries(plan readerconf.Plan, units []probe.Unit) ([]readerconf.Entry, []string, error) {
	var found []readerconf.Found
	for i, entry := range f.entries(plan.Port, units) {
		baud := units[i].Baud
		if !line.SetsRate(plan.Port) {
			baud = f.baud
		}
		found = append(found, readerconf.Found{Entry: entry, Baud: baud})
	}
	entries, remarks, err := plan.Entries(found)
	if err != nil {
		return nil, nil, drivers.ErrBadRequest.With("%v", err)
	}
	return entries, remarks, nil
}

func (a *app) offerRate(f *setupFlags, port *probe.Port, unit *probe.Unit) error {
	top := port.FasterRate(*unit)
	if top == 0 || f.keepRate {
		return nil
	}
	if !f.raiseRate {
		yes, _ := a.ask(fmt.Sprintf("The %s runs at %d baud. Store %d in it, which is %d times as fast? Other software must then use that rate too.",
			unit.Model.Product, unit.Baud, top, top/unit.Baud))
		if !yes {
			return nil
		}
	}
	return port.SetRate(unit, top)
}

// laterTrouble lists what may still keep the new entries from working.
func laterTrouble(dir, port string) []string {
	var warnings []string
	if name := probe.StableName(port, "/dev/serial/by-id"); name != "" {
		warnings = append(warnings, fmt.Sprintf("%s may get another number when it is plugged in again; this name would not change: %s", port, name))
	}
	config, _ := readerconf.Load(dir) // It has just been written to.
	if len(config.Problems) > 0 {
		problem := config.Problems[0]
		warnings = append(warnings, fmt.Sprintf("%s has another problem, which crtctl doctor explains: %s", problem.Place(), problem.Cause))
	}
	return warnings
}

func (a *app) sayChanges(changes []readerconf.Change) {
	for _, change := range changes {
		a.say("Wrote %s", change.File)
		if change.Copy != "" {
			a.say("What it held before is in %s", change.Copy)
		}
	}
}

func (a *app) sayNextSteps(dir string, changed bool, warnings []string) {
	if !changed {
		a.say("%s has this already", dir)
	}
	for _, warning := range warnings {
		a.say("%s", warning)
	}
	a.say("Now restart pcscd: %s", doctor.RestartPcscd)
}
