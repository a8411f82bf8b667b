package main

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/probe"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/readerconf"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/models"
)

// searchFlags are those of probe and setup.
type searchFlags struct {
	model, rs485, library string
	baud                  int
}

func (f *searchFlags) register(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&f.model, "model", "", "look for this `model` only, which is quicker")
	flags.IntVar(&f.baud, "baud", 0, "look at this `rate` only")
	flags.StringVar(&f.rs485, "rs485", string(line.RS485Off), "drive an RS-485 transceiver with RTS: off, on or inverted")
	flags.StringVar(&f.library, "library", "", "the `path` for LIBPATH (default: the installed "+readerconf.LibraryName+")")
	_ = command.RegisterFlagCompletionFunc("model", cobra.FixedCompletions(models.Names(), cobra.ShellCompDirectiveNoFileComp))
}

// open checks the flags, and takes the port.
func (f *searchFlags) open(path string) (*probe.Port, error) {
	if f.model != "" && models.Find(f.model) == nil {
		return nil, drivers.ErrBadRequest.With("unknown model %q: use one of %s", f.model, strings.Join(models.Names(), ", "))
	}
	if f.baud < 0 {
		return nil, drivers.ErrBadRequest.With("--baud cannot be negative")
	}
	device, err := devicename.Parse("port:" + models.All[0].Name + ":rs485=" + f.rs485)
	if err != nil {
		return nil, drivers.ErrBadRequest.With("--rs485 takes off, on or inverted")
	}
	if f.library == "" {
		f.library = readerconf.FindLibrary()
	}
	// pcscd has a working folder of its own.
	if f.library, err = filepath.Abs(f.library); err != nil {
		return nil, err
	}
	if path, err = filepath.Abs(path); err != nil {
		return nil, err
	}
	return probe.Open(path, device.RS485)
}

func (f *searchFlags) find(port *probe.Port) ([]probe.Unit, error) {
	var bar progress
	defer bar.clear()
	search := probe.Search{Baud: f.baud, Progress: func(model *drivers.Model, addr int) {
		bar.show("Looking for a "+model.Product+atAddress(addr), 0, -1)
	}}
	if f.model != "" {
		search.Models = []*drivers.Model{models.Find(f.model)}
	}
	return port.Find(search)
}

func atAddress(addr int) string {
	if addr == drivers.AnyAddress {
		return ""
	}
	return fmt.Sprintf(" at address %d", addr)
}

func (f *searchFlags) entries(port string, units []probe.Unit) (entries []readerconf.Entry) {
	for _, unit := range units {
		entry := readerconf.Entry{Name: unit.Model.Vendor + " " + unit.Model.Product, Device: unit.DeviceName(port), Library: f.library}
		if len(units) > 1 {
			entry.Name += fmt.Sprintf(" unit %d", unit.Addr)
		}
		if f.rs485 != string(line.RS485Off) {
			entry.Device += ":rs485=" + f.rs485
		}
		entries = append(entries, entry)
	}
	return entries
}

type foundUnit struct {
	Model      string `json:"model"`
	Addr       *int   `json:"addr,omitempty"`
	Baud       int    `json:"baud"`
	Firmware   string `json:"firmware,omitempty"`
	Warning    string `json:"warning,omitempty"`
	Name       string `json:"name"`
	DeviceName string `json:"devicename"`
	Entry      string `json:"entry"`
}

// sayUnits prints entries that can go into reader.conf as they are.
func (a *app) sayUnits(units []probe.Unit, entries []readerconf.Entry) (found []foundUnit) {
	for i, unit := range units {
		f := foundUnit{unit.Model.Name, nil, unit.Baud, unit.Info.Firmware, unit.Info.Warning, entries[i].Name, entries[i].Device, entries[i].String()}
		if unit.Addr != drivers.AnyAddress {
			f.Addr = &unit.Addr
		}
		found = append(found, f)
		about := fmt.Sprintf("%s%s, %d baud", unit.Model.Product, atAddress(unit.Addr), unit.Baud)
		if f.Firmware != "" {
			about += ", firmware " + f.Firmware
		}
		a.say("# %s", about)
		if f.Warning != "" {
			a.say("# %s", f.Warning)
		}
		for line := range strings.SplitSeq(f.Entry, "\n") {
			a.say("%s", line)
		}
	}
	return found
}

func (a *app) probe() *cobra.Command {
	var flags searchFlags
	command := &cobra.Command{
		Use:   "probe PORT",
		Short: "Find the readers on a serial port, and print their reader.conf entries",
		Long: "Find the model, rate and address of every reader on a serial port, and print its\n" +
			"reader.conf entry. No card moves and no stored setting changes. Probe only a port\n" +
			"that has a reader on it: another device would get bytes that it does not expect.",
		Example: "  crtctl probe /dev/ttyUSB0\n  crtctl probe --model crt591 --baud 57600 /dev/ttyS1",
		Args:    cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			port, err := flags.open(args[0])
			if err != nil {
				return err
			}
			defer port.Close()
			units, err := flags.find(port)
			if err != nil {
				return err
			}
			return a.finish(map[string]any{"port": port.Path, "units": a.sayUnits(units, flags.entries(port.Path, units))}, nil)
		},
	}
	flags.register(command)
	return command
}
