package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

const installedLibrary = "/usr/lib/pcsc/drivers/serial/libifd-crt.so"

// serve opens the pty, writes the entry to --conf, and returns what there is to announce.
func serve(bus *sim.Bus, f *flags, notes []string) (announcement, error) {
	a := announcement{Ready: true, Notes: append([]string{}, notes...)}
	if strings.ContainsAny(f.name, "\"\\\n") {
		return a, fmt.Errorf("--name %q: a FRIENDLYNAME has no quote, backslash or line break", f.name)
	}
	link, err := absolute(f.link)
	if err != nil {
		return a, err
	}
	library, err := absolute(cmp.Or(f.library, findLibrary()))
	if err != nil {
		return a, err
	}
	a.PTY, err = bus.ServePTY(link)
	if err != nil {
		return a, err
	}
	for _, r := range bus.Readers() {
		unit := entryFor(r, f, cmp.Or(link, a.PTY), len(bus.Readers()) > 1)
		a.Units = append(a.Units, unit)
		a.Entry += unit.text(library)
	}
	if f.conf != "" {
		if err := os.WriteFile(f.conf, []byte(a.Entry), 0o644); err != nil {
			return a, fmt.Errorf("--conf: %w", err)
		}
	}
	return a, nil
}

// print writes a valid reader.conf, which ends in "# ready".
func (a announcement) print(out io.Writer) error {
	fmt.Fprintln(out, "# pty", a.PTY)
	for _, note := range a.Notes {
		fmt.Fprintln(out, "#", note)
	}
	_, err := fmt.Fprintf(out, "\n%s# ready\n", a.Entry)
	return err
}

// absolute makes a path fit for pcscd, which has another working directory.
func absolute(path string) (string, error) {
	if path == "" {
		return "", nil
	}
	return filepath.Abs(path)
}

func entryFor(r *sim.Reader, f *flags, path string, shared bool) unitEntry {
	name := cmp.Or(f.name, "Simulated "+strings.ToUpper(string(r.Model())))
	if shared || r.Hardware().Addressed && f.name == "" {
		name += fmt.Sprint(" unit ", r.Address())
	}
	fields := append([]string{path, string(r.Model())}, entryOptions(r, f)...)
	return unitEntry{Model: r.Model(), Address: r.Address(), Name: name, Device: strings.Join(fields, ":")}
}

// entryOptions are those of --options, and any others that the simulated hardware calls for.
func entryOptions(r *sim.Reader, f *flags) []string {
	var options []string
	if f.options != nil {
		options = strings.FieldsFunc(*f.options, func(r rune) bool { return r == ':' })
	}
	suggest := func(key string, value any) {
		given := slices.ContainsFunc(options, func(option string) bool { return strings.HasPrefix(option, key+"=") })
		if !given {
			options = append(options, fmt.Sprint(key, "=", value))
		}
	}
	if r.Hardware().Addressed {
		suggest("addr", r.Address())
	}
	if len(f.sams) > 0 {
		suggest("sams", len(f.sams))
	}
	if r.Hardware().Stacker && f.options == nil {
		suggest("entry", "on") // a dispenser's gate is shut by default, and "insert" would wait
	}
	if f.header != "" {
		suggest("header", strings.ToUpper(f.header))
	}
	return options
}

func (e unitEntry) text(library string) string {
	device := e.Device
	if strings.ContainsAny(device, " \t") {
		device = `"` + device + `"`
	}
	return fmt.Sprintf("FRIENDLYNAME %q\nDEVICENAME   %s\nLIBPATH      %s\n\n", e.Name, device, library)
}

// findLibrary prefers the handler that was built or installed with this program.
func findLibrary() string {
	self, err := os.Executable()
	if err != nil {
		return installedLibrary
	}
	for _, path := range []string{filepath.Base(installedLibrary), ".." + strings.TrimPrefix(installedLibrary, "/usr")} {
		path = filepath.Join(filepath.Dir(self), path)
		if _, err := os.Stat(path); err == nil {
			return path
		}
	}
	return installedLibrary
}

// announcement is what crtsim prints when it is ready.
type announcement struct {
	Ready bool        `json:"ready"`
	PTY   string      `json:"pty"`
	Entry string      `json:"entry"` // the reader.conf for all units
	Units []unitEntry `json:"units"`
	Notes []string    `json:"notes"`

	Socket string `json:"socket,omitempty"` // the private pcscd's
}

// unitEntry is one unit's part of the reader.conf.
type unitEntry struct {
	Model   sim.Model `json:"model"`
	Address int       `json:"address"`
	Name    string    `json:"name"`
	Device  string    `json:"device"`
}
