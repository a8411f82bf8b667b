// Package simulator gives a test simulated card readers under a private pcscd.
//
// After [Start], any PC/SC library in this process, and any program that it
// starts, sees those readers and no others. A [Reader] is then the customer's
// hand, which inserts, takes and jams cards.
//
// It needs pcscd and an installed ifd-crt, whose crtsim must be on PATH. It
// needs no root, and leaves the system's pcscd alone.
//
// libpcsclite chooses its pcscd at the first call in a process, for good. So a
// process that uses this package must make no PC/SC call before its first
// Start, and can never reach the system's pcscd afterwards.
package simulator

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/ifd-crt/ifd-crt/internal/privatepcscd"
)

// Config describes one reader. Cards are written as crtsim --help lists them,
// such as "cpu" or "mifare1k uid=04A1B2C3".
type Config struct {
	// Model is crt310, crt571, crt591, crt711 or cr08.
	Model string
	// Name is the FRIENDLYNAME. By default it is "Simulated" and the model, as in "Simulated CRT591".
	Name string
	// Options are those of the kiosk's DEVICENAME, such as "capture-after=30s:control-slot=on".
	Options string
	// Card is inside the reader from the start, unless it is empty.
	Card string
	// SAMs are the cards in the SAM sockets, from the first on.
	SAMs []string
	// Flags are further arguments for crtsim, such as "--motion-time=400ms".
	Flags []string
}

func (c Config) name() string {
	if c.Name == "" {
		return "Simulated " + strings.ToUpper(c.Model)
	}
	return c.Name
}

func (c Config) arguments(dir string) []string {
	args := []string{c.Model, "--json", "--quit-at-eof", "--dir=" + dir, "--name=" + c.name(), "--options=" + c.Options, "--card=" + c.Card}
	for _, sam := range c.SAMs {
		args = append(args, "--sam="+sam)
	}
	return append(args, c.Flags...)
}

// Kiosk is a private pcscd with its readers.
type Kiosk struct {
	// Readers are in the order that Start was given.
	Readers []*Reader

	closing sync.Once

	logMu   sync.Mutex // guards dir and lastLog, once Start has returned
	dir     string     // empty after Close
	lastLog string
}

var (
	// turn is full while a Kiosk runs. It guards processDir.
	turn = make(chan struct{}, 1)
	// processDir is every Kiosk's folder, as libpcsclite can't be told of a second socket.
	processDir string
)

// Start starts the readers and pcscd, and waits until every reader is online.
// The context bounds only that wait. Call [Kiosk.Close] afterwards.
//
// A process has one Kiosk at a time, so Start first waits until the previous
// one is closed. Parallel tests therefore take turns.
func Start(ctx context.Context, readers ...Config) (*Kiosk, error) {
	if err := checkNames(readers); err != nil {
		return nil, err
	}
	select {
	case turn <- struct{}{}:
	case <-ctx.Done():
		return nil, fmt.Errorf("simulator: waiting for the previous Kiosk to be closed: %w", ctx.Err())
	}
	k := new(Kiosk)
	if err := k.start(ctx, readers); err != nil {
		k.Close()
		return nil, fmt.Errorf("simulator: %w", err)
	}
	return k, nil
}

func checkNames(readers []Config) error {
	if len(readers) == 0 {
		return errors.New("simulator: Start needs a reader")
	}
	var names []string
	for _, config := range readers {
		if slices.Contains(names, config.name()) {
			return fmt.Errorf("simulator: two readers are called %q: give each a Name", config.name())
		}
		names = append(names, config.name())
	}
	return nil
}

func (k *Kiosk) start(ctx context.Context, readers []Config) error {
	if err := makeProcessDir(); err != nil {
		return err
	}
	k.dir = processDir
	if err := os.Setenv(privatepcscd.SocketVariable, filepath.Join(k.dir, privatepcscd.Socket)); err != nil {
		return err
	}
	for i, config := range readers {
		args := config.arguments(k.dir)
		if i == len(readers)-1 {
			args = append(args, "--pcscd") // it serves the earlier readers too
		}
		process, err := startCrtsim(ctx, args)
		if err != nil {
			return err
		}
		k.Readers = append(k.Readers, &Reader{name: config.name(), crtsim: process})
	}
	for _, reader := range k.Readers {
		if err := reader.awaitOnline(ctx); err != nil {
			return err
		}
	}
	return nil
}

func makeProcessDir() (err error) {
	if processDir != "" {
		return os.Mkdir(processDir, 0o700)
	}
	processDir, err = privatepcscd.MakeDir()
	return err
}

// Log returns what pcscd and the handler have logged. It works after Close too.
func (k *Kiosk) Log() string {
	k.logMu.Lock()
	defer k.logMu.Unlock()
	return k.logLocked()
}

func (k *Kiosk) logLocked() string {
	if k.dir == "" {
		return k.lastLog
	}
	log, _ := os.ReadFile(filepath.Join(k.dir, privatepcscd.LogFile)) // missing if pcscd never ran
	return string(log)
}

// Close stops pcscd and the readers. PC/SC contexts and handles are dead afterwards.
func (k *Kiosk) Close() {
	k.closing.Do(func() {
		for _, reader := range slices.Backward(k.Readers) {
			reader.crtsim.stop()
		}
		k.removeDir()
		<-turn
	})
}

func (k *Kiosk) removeDir() {
	k.logMu.Lock()
	defer k.logMu.Unlock()
	k.lastLog = k.logLocked()
	os.RemoveAll(k.dir)
	k.dir = ""
}
