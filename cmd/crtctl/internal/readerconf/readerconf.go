// Package readerconf reads and edits pcscd's reader.conf.d. It knows what
// pcscd's own parser (configfile.l) refuses, and reads on past it.
package readerconf

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/devicename"
)

// DefaultDir is where pcscd looks unless it is given --config.
const DefaultDir = "/etc/reader.conf.d"

// LibraryName is the handler's file name.
const LibraryName = "libifd-crt.so"

// Entry is one reader.
type Entry struct {
	Name    string // FRIENDLYNAME, without its quotes
	Device  string // DEVICENAME, likewise
	Library string // LIBPATH
	File    string
	Lines   []int // that hold it, from 1
}

// Problem is something that keeps a reader from showing.
type Problem struct {
	File  string
	Line  int // 0 is the whole file
	Cause string
	Fix   string
	Fatal bool // pcscd exits, and takes every reader with it
}

// Config is a whole folder.
type Config struct {
	Entries  []Entry // of the files that pcscd loads
	Problems []Problem
}

// Load reads every file that pcscd would. Like pcscd, it also takes one file.
func Load(dir string) (Config, error) {
	var c Config
	info, err := os.Stat(dir)
	if err != nil {
		return c, err
	}
	if !info.IsDir() {
		c.load(dir)
		return c, nil
	}
	files, err := os.ReadDir(dir)
	for _, file := range files {
		path := filepath.Join(dir, file.Name())
		switch {
		case strings.HasPrefix(file.Name(), "."):
		case file.Type().IsRegular():
			c.load(path)
		case file.Type() == fs.ModeSymlink:
			c.Problems = append(c.Problems, Problem{File: path,
				Cause: "pcscd skips this file, because it is a symbolic link",
				Fix:   "put a copy of the file in place of the link"})
		}
	}
	return c, err
}

func (c *Config) load(path string) {
	data, err := os.ReadFile(path)
	if err != nil {
		c.Problems = append(c.Problems, Problem{File: path,
			Cause: fmt.Sprintf("cannot read it (%v), and pcscd may not be able to either", errors.Unwrap(err)),
			Fix:   "sudo chmod 644 " + path})
		return
	}
	file := parse(path, data)
	c.Entries = append(c.Entries, file.Entries...)
	c.Problems = append(c.Problems, file.Problems...)
}

// Ours returns the entries that are meant for this handler.
func (c Config) Ours() (ours []Entry) {
	for _, e := range c.Entries {
		if _, err := devicename.Parse(e.Device); err == nil || strings.Contains(filepath.Base(e.Library), "ifd-crt") {
			ours = append(ours, e)
		}
	}
	return ours
}

// Place returns the entry's file and first line.
func (e Entry) Place() string { return fmt.Sprintf("%s:%d", e.File, e.Lines[0]) }

// Place returns the problem's file, and its line if it has one.
func (p Problem) Place() string {
	if p.Line == 0 {
		return p.File
	}
	return fmt.Sprintf("%s:%d", p.File, p.Line)
}

// String returns the entry as pcscd takes it.
func (e Entry) String() string {
	device := e.Device
	if strings.ContainsFunc(device, needsQuotes) {
		device = `"` + device + `"`
	}
	return fmt.Sprintf("FRIENDLYNAME \"%s\"\nDEVICENAME   %s\nLIBPATH      %s\n", e.Name, device, e.Library)
}

// FindLibrary returns the handler that belongs to this program: the one beside
// it or under its prefix, or else where a package puts it.
func FindLibrary() string {
	const folder = "lib/pcsc/drivers/serial"
	var places []string
	if self, err := os.Executable(); err == nil {
		places = append(places, filepath.Dir(self), filepath.Join(self, "../..", folder))
	}
	for _, place := range append(places, "/usr/local/"+folder, "/usr/lib64/pcsc/drivers/serial") {
		if _, err := os.Stat(filepath.Join(place, LibraryName)); err == nil {
			return filepath.Join(place, LibraryName)
		}
	}
	return filepath.Join("/usr", folder, LibraryName)
}
