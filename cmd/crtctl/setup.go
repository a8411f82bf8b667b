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
		Long: "Probe a serial port, and put an entry for each reader on it in pcscd's\n" +
			"configuration. An earlier entry for the same reader keeps its name and options,\n" +
			"and a copy of every file that changes stays beside it, hidden from pcscd. If a\n" +
			"reader stores a rate below its fastest, setup offers to raise it.",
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
	if _, err := os.Stat(f.library); err != nil {
		return drivers.ErrBadRequest.With("there is no handler at %s, and pcscd would not start; install it, or name it with --library", f.library)
	}
	units, err := f.find(port)
	if err != nil {
		return err
	}
	old := config.OnPort(port.Path)
	if _, err := f.merge(port.Path, units, old); err != nil { // before the reader is changed
		return err
	}
	for i := range units {
		if err := a.offerRate(f, port, &units[i]); err != nil {
			return err
		}
	}
	entries, err := f.merge(port.Path, units, old)
	if err != nil {
		return err
	}
	found := a.sayUnits(units, entries)
	changes, err := readerconf.Install(f.dir, port.Path, entries)
	a.sayChanges(changes)
	if err == nil {
		a.sayNextSteps(f.dir, port.Path, len(changes) > 0)
	}
	return a.finish(map[string]any{
		"port": port.Path, "units": found, "changes": append([]readerconf.Change{}, changes...), "restart": doctor.RestartPcscd,
	}, err)
}

func loadForWriting(dir string) (readerconf.Config, error) {
	err := os.MkdirAll(dir, 0o755)
	if err == nil {
		err = unix.Access(dir, unix.W_OK)
	}
	if errors.Is(err, fs.ErrPermission) {
		return readerconf.Config{}, fmt.Errorf("this user may not write to %s; use sudo", dir)
	} else if err != nil {
		return readerconf.Config{}, fmt.Errorf("cannot write to %s: %w", dir, err)
	}
	return readerconf.Load(dir)
}

// merge returns the entries for the units, with what their old ones and the
// flags add.
func (f *setupFlags) merge(port string, units []probe.Unit, old []readerconf.Entry) ([]readerconf.Entry, error) {
	entries := f.entries(port, units)
	for i, unit := range units {
		entry := &entries[i]
		entry.Inherit(old, len(units) == 1, unit.Baud)
		if f.name != "" {
			if entry.Name = f.name; len(units) > 1 {
				entry.Name += fmt.Sprintf(" %d", unit.Addr)
			}
		}
		if err := entry.SetOptions(f.options); err != nil {
			return nil, drivers.ErrBadRequest.With("%v", err)
		}
		if err := entry.Validate(); err != nil {
			return nil, drivers.ErrBadRequest.With("%v", err)
		}
	}
	return entries, nil
}

func (a *app) offerRate(f *setupFlags, port *probe.Port, unit *probe.Unit) error {
	top := port.FasterRate(*unit)
	if top == 0 || f.keepRate {
		return nil
	}
	question := fmt.Sprintf("The %s runs at %d baud. Store %d in it, which is %d times as fast? Other software must then use that rate too.",
		unit.Model.Product, unit.Baud, top, top/unit.Baud)
	if !f.raiseRate {
		if yes, _ := a.ask(question); !yes {
			return nil
		}
	}
	return port.SetRate(unit, top)
}

func (a *app) sayChanges(changes []readerconf.Change) {
	for _, change := range changes {
		a.say("Wrote %s", change.File)
		if change.Copy != "" {
			a.say("What it held before is in %s", change.Copy)
		}
	}
}

func (a *app) sayNextSteps(dir, port string, changed bool) {
	if !changed {
		a.say("%s has this already", dir)
	}
	stable, _ := filepath.Glob("/dev/serial/by-id/*")
	for _, name := range stable {
		if filepath.Dir(port) == "/dev" && line.SameDevice(name, port) {
			a.say("%s may get another number when it is plugged in again; this name would not change: %s", port, name)
		}
	}
	if config, _ := readerconf.Load(dir); len(config.Problems) > 0 {
		a.say("%s has another problem, which crtctl doctor explains: %s", config.Problems[0].Place(), config.Problems[0].Cause)
	}
	a.say("Now restart pcscd: %s", doctor.RestartPcscd)
}
