package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

const installedLibrary = "/usr/lib/pcsc/drivers/serial/libifd-crt.so"

// serve opens the pty and announces it.
func serve(bus *sim.Bus, f *flags, notes []string, out io.Writer) error {
	link, err := absolute(f.link)
	if err != nil {
		return err
	}
	library, err := absolute(cmp.Or(f.library, findLibrary()))
	if err != nil {
		return err
	}
	pty, err := bus.ServePTY(link)
	if err != nil {
		return err
	}
	a := announcement{Ready: true, PTY: pty, Notes: append([]string{}, notes...)}
	for _, r := range bus.Readers() {
		unit := entryFor(r, f, cmp.Or(link, pty))
		a.Units = append(a.Units, unit)
		a.Entry += unit.text(library)
	}
	if f.conf != "" {
		if err := os.WriteFile(f.conf, []byte(a.Entry), 0o644); err != nil {
			return fmt.Errorf("--conf: %w", err)
		}
	}
	if f.json {
		return json.NewEncoder(out).Encode(a)
	}
	return a.print(out)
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

func entryFor(r *sim.Reader, f *flags, path string) unitEntry {
	e := unitEntry{
		Model:   r.Model(),
		Address: r.Address(),
		Name:    "Simulated " + strings.ToUpper(string(r.Model())),
		Device:  path + ":" + string(r.Model()),
	}
	if r.Hardware().Addressed {
		e.Name += fmt.Sprint(" unit ", r.Address())
		e.Device += fmt.Sprint(":addr=", r.Address())
	}
	if len(f.sams) > 0 {
		e.Device += fmt.Sprint(":sams=", len(f.sams))
	}
	if r.Hardware().Stacker {
		e.Device += ":entry=on" // a dispenser's gate is shut by default, and "insert" would wait
	}
	if f.header != "" {
		e.Device += ":header=" + strings.ToUpper(f.header)
	}
	return e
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
}

// unitEntry is one unit's part of the reader.conf.
type unitEntry struct {
	Model   sim.Model `json:"model"`
	Address int       `json:"address"`
	Name    string    `json:"name"`
	Device  string    `json:"device"`
}
