package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"github.com/ifd-crt/ifd-crt/internal/privatepcscd"
)

const entryFile = privatepcscd.ConfDir + "/crtsim"

// folder holds what a private pcscd needs. Several crtsims may share one, so
// each puts its process id in the names of its files.
type folder struct {
	path string
	made []string // what to remove at the end
}

// useFolder prepares --dir, or a temporary folder, and points the flags into it.
func useFolder(f *flags) (*folder, error) {
	if f.conf != "" {
		return nil, errors.New("--conf does not go with --dir, --pcscd or a command: they choose where the entry goes")
	}
	dir := &folder{path: f.dir}
	if err := dir.prepare(f); err != nil {
		dir.clear()
		return nil, err
	}
	return dir, nil
}

func (d *folder) prepare(f *flags) error {
	library, err := filepath.Abs(cmp.Or(f.library, findLibrary()))
	if err != nil {
		return err
	}
	if _, err := os.Stat(library); err != nil {
		return fmt.Errorf("the handler is missing: install ifd-crt, or name it with --library: %w", err)
	}
	if d.path == "" {
		d.path, err = privatepcscd.MakeDir()
		d.made = append(d.made, d.path)
	} else {
		d.path, err = filepath.Abs(d.path)
	}
	if err != nil {
		return err
	}
	if !privatepcscd.CanUse(d.path) {
		return fmt.Errorf("--dir %s: pcscd needs a short path outside /run, of letters, digits and . _ -", d.path)
	}
	if err := os.MkdirAll(filepath.Join(d.path, privatepcscd.ConfDir), 0o700); err != nil {
		return fmt.Errorf("--dir: %w", err)
	}
	d.removeOrphans()
	f.conf = d.file(entryFile)
	f.link = cmp.Or(f.link, d.file("tty"))
	// A link spares reader.conf any character of the handler's path that it refuses.
	// All entries share it: under two names, pcscd would give two readers one number.
	f.library = filepath.Join(d.path, "crtsim-handler")
	link := d.file("handler")
	if err := os.Symlink(library, link); err != nil {
		return err
	}
	return os.Rename(link, f.library)
}

// removeOrphans removes the entries of crtsims that were killed.
func (d *folder) removeOrphans() {
	prefix := filepath.Join(d.path, entryFile) + "-"
	entries, _ := filepath.Glob(prefix + "*") // fails only for a bad pattern
	for _, entry := range entries {
		pid, err := strconv.Atoi(strings.TrimPrefix(entry, prefix))
		if err == nil && errors.Is(syscall.Kill(pid, 0), syscall.ESRCH) {
			os.Remove(entry)
		}
	}
}

// file names a file of this process's.
func (d *folder) file(name string) string {
	path := filepath.Join(d.path, name+"-"+strconv.Itoa(os.Getpid()))
	d.made = append(d.made, path)
	return path
}

func (d *folder) clear() {
	for _, path := range d.made {
		os.RemoveAll(path)
	}
}

// servePcscd runs a private pcscd for as long as the command runs, or without
// one, for as long as the console does.
func servePcscd(ctx context.Context, s *session, dir *folder) error {
	daemon, err := privatepcscd.Start(ctx, dir.path)
	if err != nil {
		return err
	}
	defer daemon.Stop()
	err = serveClients(ctx, s, daemon, dir)
	// The end of pcscd explains a failure better than the command's status does.
	return cmp.Or(daemon.Check(), err)
}

func serveClients(ctx context.Context, s *session, daemon *privatepcscd.Daemon, dir *folder) error {
	socket := privatepcscd.SocketVariable + "=" + daemon.Socket()
	if len(s.command) > 0 {
		return runCommand(s, socket, dir.file("hand"))
	}
	s.ready.Socket = daemon.Socket()
	s.ready.Notes = append(s.ready.Notes, "clients need: export "+socket)
	return s.converse(ctx)
}
