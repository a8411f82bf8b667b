// Package safefile writes files whole or not at all.
package safefile

import (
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
	switch {
	case err == nil && !info.Mode().IsRegular() && info.Mode().Type() != fs.ModeSymlink:
		err = errors.New("it is not a plain file")
	case err == nil && !f.replace:
		err = fs.ErrExist
	case err == nil || errors.Is(err, fs.ErrNotExist):
		err = unix.Access(filepath.Dir(f.Path), unix.W_OK)
	}
	return f.explain(err)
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
	_ = temp.Chmod(f.mode) // FAT sticks have no modes
	_, err = temp.Write(data)
	if err = errors.Join(err, temp.Sync(), temp.Close()); err != nil {
		return f.explain(err)
	}
	if !f.replace {
		// Unlike a rename, a link fails if the name has been taken meanwhile.
		// Some file systems have no links.
		if err := os.Link(temp.Name(), f.Path); err == nil || errors.Is(err, fs.ErrExist) {
			return f.explain(errors.Unwrap(err))
		}
	}
	return f.explain(os.Rename(temp.Name(), f.Path))
}

// Write prepares and commits a file in one step.
func Write(path string, data []byte, mode fs.FileMode, replace bool) error {
	f, err := Prepare(path, mode, replace)
	if err != nil {
		return err
	}
	return f.Commit(data)
}
