package readerconf

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/safefile"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/text"
)

// Change is a file that [Install] wrote.
type Change struct {
	File string `json:"file"`
	Copy string `json:"copy,omitempty"` // of what it held before
}

// OnPort returns this handler's entries for a port, the faulty ones too.
func (c Config) OnPort(port string) []Entry {
	return slices.DeleteFunc(slices.Clone(c.Entries), func(e Entry) bool { return !e.isOn(port) })
}

// offPort returns all the entries that [Config.OnPort] does not.
func (c Config) offPort(port string) []Entry {
	return slices.DeleteFunc(slices.Clone(c.Entries), func(e Entry) bool { return e.isOn(port) })
}

// isOn tries each colon as the path's end, since a faulty entry may have no model.
func (e Entry) isOn(port string) bool {
	if !e.isOurs() {
		return false
	}
	path := e.Device
	for !line.SameDevice(path, port) {
		colon := strings.LastIndexByte(path, ':')
		if colon < 0 {
			return false
		}
		path = path[:colon]
	}
	return true
}

// Validate says why pcscd would refuse an entry that is about to be written.
func (e Entry) Validate() error {
	if strings.TrimSpace(e.Name) == "" || strings.Contains(e.Name, `"`) || text.Safe(e.Name) != e.Name {
		return fmt.Errorf("the name %q must be printable text without double quotes", e.Name)
	}
	if problems := parse("", []byte(e.String())).Problems; len(problems) > 0 {
		return fmt.Errorf("pcscd would not take the entry: %s; %s", problems[0].Cause, problems[0].Fix)
	}
	return nil
}

// Install makes entries the only ones for their port, where the old ones were
// or else in a file named after the port. It keeps a hidden copy, which pcscd
// skips, of every file that it changes.
func Install(dir, port string, entries []Entry) ([]Change, error) {
	config, err := Load(dir)
	if err != nil {
		return nil, err
	}
	old := config.OnPort(port)
	home := filepath.Join(dir, "ifd-crt-"+strings.Map(plainRune, filepath.Base(port)))
	if len(old) > 0 {
		home = old[0].File
	}
	var blocks []string
	for _, e := range entries {
		blocks = append(blocks, e.String())
	}
	additions := map[string]string{home: strings.Join(blocks, "\n")}
	files := []string{home}
	for _, e := range old {
		files = append(files, e.File)
	}
	var changes []Change
	for _, file := range slices.Compact(files) {
		change, err := rewrite(file, port, additions[file])
		if err != nil {
			return changes, err
		}
		if change.File != "" {
			changes = append(changes, change)
		}
	}
	return changes, nil
}

// plainRune replaces what would be awkward in a file's name.
func plainRune(r rune) rune {
	if needsQuotes(r) || r == ':' {
		return '_'
	}
	return r
}

// rewrite puts addition in place of a file's entries for a port.
func rewrite(file, port, addition string) (Change, error) {
	before, err := readFile(file)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Change{}, fmt.Errorf("cannot change %s: %w", file, err)
	}
	old := parse(file, before).OnPort(port)
	after := replaceEntries(before, old, addition)

	// pcscd skips a symbolic link, so one is replaced even if its contents are right.
	info, err := os.Lstat(file)
	isPlainFile := err == nil && info.Mode().IsRegular()
	if isPlainFile && after == string(before) {
		return Change{}, nil
	}
	change := Change{File: file}
	if len(before) > 0 {
		change.Copy, err = keepCopy(file, before)
		if err != nil {
			return Change{}, err
		}
	}
	return change, safefile.Write(file, []byte(after), 0o644, true)
}

// replaceEntries puts addition where the first of the old entries was, or else at the end.
func replaceEntries(file []byte, old []Entry, addition string) string {
	var gone []int
	for _, e := range old {
		gone = append(gone, e.Lines...)
	}
	var result strings.Builder
	for i, line := range text.Lines(file) {
		number := i + 1
		amongOld := len(gone) > 0 && gone[0] < number && number < gone[len(gone)-1]
		switch {
		case slices.Contains(gone, number):
			result.WriteString(addition)
			addition = ""
		case amongOld && strings.TrimSpace(line) == "":
			// The addition has blank lines of its own.
		default:
			result.WriteString(line + "\n")
		}
	}
	if result.Len() > 0 && addition != "" {
		result.WriteString("\n")
	}
	return result.String() + addition
}

// keepCopy writes data under the first hidden name that is free, and returns that.
func keepCopy(file string, data []byte) (string, error) {
	for n := 1; ; n++ {
		name := filepath.Join(filepath.Dir(file), fmt.Sprintf(".%s.old%d", filepath.Base(file), n))
		err := safefile.Write(name, data, 0o644, false)
		if !errors.Is(err, fs.ErrExist) {
			return name, err
		}
	}
}
