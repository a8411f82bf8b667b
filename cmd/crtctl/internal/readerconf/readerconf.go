// Package readerconf reads and edits pcscd's reader.conf.d. It knows what
// pcscd's own parser (configfile.l) refuses, and reads on past it.
package readerconf

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/devicename"
)

// DefaultDir is where pcscd looks unless it is given --config.
const DefaultDir = "/etc/reader.conf.d"

// maxFileSize is the most that is read of a file. An entry has about 150 bytes.
const maxFileSize = 1 << 20

var errTooLarge = errors.New("it is larger than 1 MiB, which no list of readers is")

// Entry is one reader.
type Entry struct {
	Name    string // FRIENDLYNAME, without its quotes
	Device  string // DEVICENAME, without its quotes; empty if it has only a CHANNELID
	Library string // LIBPATH
	Channel string // CHANNELID, if it came before the entry was complete
	File    string
	Lines   []int // the numbers of its lines, from 1
}

// Problem is something that keeps a reader from showing.
type Problem struct {
	File  string
	Line  int // 0 is the whole file
	Cause string
	Fix   string
	Fatal bool // pcscd exits, and takes every reader with it

	// Quoted is the part of the cause that is copied from a line that is no entry's.
	Quoted string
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
	if info.Mode().IsRegular() {
		c.load(dir)
		return c, nil
	}
	files, err := os.ReadDir(dir)
	for _, file := range files {
		path := filepath.Join(dir, file.Name())
		switch {
		case strings.HasPrefix(file.Name(), "."):
			// pcscd skips hidden files.
		case file.Type().IsRegular():
			c.load(path)
		case file.Type() == fs.ModeSymlink:
			c.Problems = append(c.Problems, Problem{
				File:  path,
				Cause: "pcscd skips this file, because it is a symbolic link",
				Fix:   "put a copy of the file in place of the link",
			})
		}
	}
	return c, err
}

func (c *Config) load(path string) {
	data, err := readFile(path)
	switch {
	case errors.Is(err, errTooLarge):
		c.Problems = append(c.Problems, Problem{
			File:  path,
			Cause: fmt.Sprintf("this file was not checked: %v. pcscd reads every file in the folder, and stops at the first word that it does not know", err),
			Fix:   "move the file out of the folder",
		})
	case err != nil:
		c.Problems = append(c.Problems, Problem{
			File:  path,
			Cause: fmt.Sprintf("cannot read it (%v), and pcscd may not be able to either", errors.Unwrap(err)),
			Fix:   "sudo chmod 644 " + path,
		})
	default:
		file := parse(path, data)
		c.Entries = append(c.Entries, file.Entries...)
		c.Problems = append(c.Problems, file.Problems...)
	}
}

func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, errTooLarge
	}
	return data, err
}

// Ours returns the entries that are meant for this handler.
func (c Config) Ours() []Entry {
	var ours []Entry
	for _, e := range c.Entries {
		if e.isOurs() {
			ours = append(ours, e)
		}
	}
	return ours
}

// StopsPcscd reports whether pcscd exits as it reads the configuration.
func (c Config) StopsPcscd() bool {
	for _, p := range c.Problems {
		if p.Fatal {
			return true
		}
	}
	return false
}

func (e Entry) isOurs() bool {
	_, err := devicename.Parse(e.Device)
	return err == nil || strings.Contains(filepath.Base(e.Library), "ifd-crt")
}

// Slots returns how many slots pcscd needs for the entry. One that is wrong, or
// is another handler's, is taken to need one.
func (e Entry) Slots() int {
	device, err := devicename.Parse(e.Device)
	if err != nil {
		return 1
	}
	return device.Slots()
}

// SlotsOf returns how many slots pcscd needs for all the entries.
func SlotsOf(entries []Entry) int {
	total := 0
	for _, e := range entries {
		total += e.Slots()
	}
	return total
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
	return fmt.Sprintf("FRIENDLYNAME \"%s\"\nDEVICENAME   %s\nLIBPATH      %s\n", e.Name, Quote(e.Device), e.Library)
}

// Quote puts a DEVICENAME between quotes if pcscd needs them.
func Quote(device string) string {
	if strings.ContainsFunc(device, needsQuotes) {
		return `"` + device + `"`
	}
	return device
}
