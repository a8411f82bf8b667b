// Package safefile writes files whole or not at all.
package safefile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// File is a file that is yet to be written.
type File struct {
	Path    string
	mode    fs.FileMode
	replace bool
}

// Prepare checks a file before any work is done.
func Prepare(path string, mode fs.FileMode, replace bool) (File, error) {
	f := File{path, mode, replace}
	return f, f.Check()
}

// Check finds a name that is taken, or a folder that cannot be written.
func (f File) Check() error {
	info, err := os.Lstat(f.Path)
	exists := err == nil
	switch {
	case !exists && !errors.Is(err, fs.ErrNotExist):
		return f.explain(err)
	case exists && !info.Mode().IsRegular() && info.Mode().Type() != fs.ModeSymlink:
		return f.explain(errors.New("it is not a plain file"))
	case exists && !f.replace:
		return f.explain(fs.ErrExist)
	}
	return f.explain(unix.Access(filepath.Dir(f.Path), unix.W_OK))
}

func (f File) explain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot write %s: %w", f.Path, err)
}

// Commit gives the file its name only once it is complete. Until then it is
// hidden, so pcscd does not load it either.
func (f File) Commit(data []byte) error {
	temp, err := os.CreateTemp(filepath.Dir(f.Path), ".crtctl-*")
	if err != nil {
		return f.explain(err)
	}
	defer os.Remove(temp.Name())
	_ = temp.Chmod(f.mode) // This fails on a FAT stick, which has no modes.
	_, writeErr := temp.Write(data)
	syncErr := temp.Sync()
	closeErr := temp.Close()
	if err := cmp.Or(writeErr, syncErr, closeErr); err != nil {
		return f.explain(err)
	}
	return f.explain(f.takeName(temp.Name()))
}

func (f File) takeName(temp string) error {
	if f.replace {
		return os.Rename(temp, f.Path)
	}
	// Unlike a rename, a link fails if the name has been taken meanwhile.
	err := os.Link(temp, f.Path)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, fs.ErrExist):
		return fs.ErrExist
	}
	return os.Rename(temp, f.Path) // Some file systems have no links.
}

// Write prepares and commits a file in one step.
func Write(path string, data []byte, mode fs.FileMode, replace bool) error {
	f, err := Prepare(path, mode, replace)
	if err != nil {
		return err
	}
	return f.Commit(data)
}
