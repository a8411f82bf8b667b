package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/probe"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/readerconf"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/models"
)

// probeWarning is in the help of every command that searches a port.
const probeWarning = "Probe only a port that has one of these readers on it: another device gets bytes\n" +
	"that it does not expect. An MT163 or MT166 takes the CRT-310's status request for\n" +
	"an order to eject its card. The CRT-310N, CRT-350N, CRT-591-H and CRT-288K look\n" +
	"like these readers too, but speak other protocols."

func (a *app) probe() *cobra.Command {
	var flags searchFlags
	command := &cobra.Command{
		Use:   "probe PORT",
		Short: "Find the readers on a serial port, and print their reader.conf entries",
		Long: "Find the model, rate and address of every reader on a serial port, and print its\n" +
			"reader.conf entry. No card moves and no stored setting changes. PORT may also be\n" +
			"tcp://HOST:PORT or rfc2217://HOST:PORT, for a serial device server.\n\n" + probeWarning,
		Example: "  crtctl probe /dev/ttyUSB0\n  crtctl probe --model crt591 --baud 57600 /dev/ttyS1\n  crtctl probe rfc2217://10.0.0.5:4001",
		Args:    cobra.ExactArgs(1),
		RunE:    func(_ *cobra.Command, args []string) error { return a.runProbe(&flags, args[0]) },
	}
	flags.register(command)
	return command
}

func (a *app) runProbe(flags *searchFlags, path string) error {
	port, err := flags.open(path)
	if err != nil {
		return err
	}
	defer port.Close()
	units, err := flags.find(port)
	if err != nil {
		return err
	}
	found := a.sayUnits(port, units, flags.entries(port.Path, units))
	return a.finish(map[string]any{"port": port.Path, "units": found}, nil)
}

// searchFlags are those of probe and setup.
type searchFlags struct {
	model, rs485, library string
	baud                  int
}

func (f *searchFlags) register(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&f.model, "model", "", "look for this `model` only; crt571 also takes a clone whose firmware is not known")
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
	rs485 := line.RS485(strings.ToLower(f.rs485))
	if !slices.Contains([]line.RS485{line.RS485Off, line.RS485On, line.RS485Inverted}, rs485) {
		return nil, drivers.ErrBadRequest.With("--rs485 takes off, on or inverted")
	}
	f.rs485 = string(rs485)

	// The paths must be absolute, since pcscd has a working folder of its own.
	library, err := filepath.Abs(cmp.Or(f.library, readerconf.FindLibrary()))
	if err != nil {
		return nil, err
	}
	f.library = library
	if !line.IsNetwork(path) {
		path, err = filepath.Abs(path)
		if err != nil {
			return nil, err
		}
	}
	return probe.Open(path, rs485)
}

func (f *searchFlags) find(port *probe.Port) ([]probe.Unit, error) {
	var bar progress
	result, err := port.Find(probe.Search{
		Model: models.Find(f.model),
		Baud:  f.baud,
		Progress: func(link []*drivers.Model, baud int) {
			bar.show(fmt.Sprintf("Looking for a %s at %d baud", probe.Products(link), baud), 0, -1)
		},
	})
	bar.clear()
	if err != nil {
		return nil, err
	}
	for _, stranger := range result.Strangers {
		tell("crtctl: %s", probe.DescribeStranger(stranger))
	}
	return result.Units, nil
}

// entries returns a bare entry for each unit.
func (f *searchFlags) entries(port string, units []probe.Unit) []readerconf.Entry {
	var entries []readerconf.Entry
	for _, unit := range units {
		entry := readerconf.Entry{
			Name:    unit.Model.Vendor + " " + unit.Model.Product,
			Device:  unit.DeviceName(port),
			Library: f.library,
		}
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

// foundUnit is a unit in the JSON result.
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
func (a *app) sayUnits(port *probe.Port, units []probe.Unit, entries []readerconf.Entry) []foundUnit {
	var found []foundUnit
	for i, unit := range units {
		result := foundUnit{
			Model:      unit.Model.Name,
			Baud:       unit.Baud,
			Firmware:   unit.Info.Firmware,
			Warning:    unit.Info.Warning,
			Name:       entries[i].Name,
			DeviceName: entries[i].Device,
			Entry:      entries[i].String(),
		}
		about := unit.Model.Product
		if unit.Addr != drivers.AnyAddress {
			result.Addr = &unit.Addr
			about += fmt.Sprintf(" at address %d", unit.Addr)
		}
		about += port.DescribeRate(", %d baud", unit)
		if result.Firmware != "" {
			about += ", firmware " + result.Firmware
		}
		found = append(found, result)

		a.say("# %s", about)
		if result.Warning != "" {
			a.say("# %s", result.Warning)
		}
		for line := range strings.SplitSeq(result.Entry, "\n") {
			a.say("%s", line)
		}
	}
	return found
}
