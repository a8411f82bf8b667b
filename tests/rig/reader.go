package rig

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// Reader is a simulated reader on a pty, running inside the test.
type Reader struct {
	*sim.Reader
	Bus  *sim.Bus
	Path string // a link to the pty, which follows Bus.Unplug and Bus.Plug

	// Set by Start, or by StartReaders.
	Pcscd *Pcscd
	Name  string // FRIENDLYNAME
	Slot  Slot   // the card's

	shared bool
}

var lineCount atomic.Int32

// NewReader powers up a reader on a line of its own.
func NewReader(t testing.TB, config sim.Config) *Reader {
	t.Helper()
	return NewLine(t, config)[0]
}

// NewLine powers up readers that share one line.
func NewLine(t testing.TB, configs ...sim.Config) []*Reader {
	t.Helper()
	bus, err := sim.NewBus(configs...)
	Must(t, err)
	t.Cleanup(bus.Close)
	path := inDir(fmt.Sprint("tty", lineCount.Add(1)))
	_, err = bus.ServePTY(path)
	Must(t, err)
	var readers []*Reader
	for _, unit := range bus.Readers() {
		readers = append(readers, &Reader{Reader: unit, Bus: bus, Path: path, shared: len(configs) > 1})
	}
	return readers
}

// Entry is the reader's entry in reader.conf, with options such as "sams=2".
// On a shared line it has the reader's addr too.
func (r *Reader) Entry(name string, options ...string) Entry {
	fields := []string{r.Path, string(r.Model())}
	if r.shared {
		fields = append(fields, fmt.Sprint("addr=", r.Address()))
	}
	return Entry{Name: name, Device: strings.Join(append(fields, options...), ":")}
}

// Start starts pcscd with this reader alone, as "Kiosk", and waits until it is online.
func (r *Reader) Start(t testing.TB, options ...string) {
	t.Helper()
	r.Attach(t, Start(t, r.Entry("Kiosk", options...)), "Kiosk")
}

// StartReaders starts pcscd with the readers as "Kiosk0", "Kiosk1" and so on,
// all with the same options, and waits until they are online.
func StartReaders(t testing.TB, readers []*Reader, options ...string) *Pcscd {
	t.Helper()
	var entries []Entry
	for i, r := range readers {
		entries = append(entries, r.Entry(fmt.Sprint("Kiosk", i), options...))
	}
	d := Start(t, entries...)
	for i, r := range readers {
		r.Attach(t, d, entries[i].Name)
	}
	return d
}

// Attach finds the reader in a running pcscd, and waits until it is online.
func (r *Reader) Attach(t testing.TB, d *Pcscd, name string) {
	t.Helper()
	r.Pcscd = d
	r.Name = name
	r.Slot = FindSlot(t, name, 0)
	r.Slot.WaitOnline(t)
}

// SAM is the slot of SAM socket n, counted from 1.
func (r *Reader) SAM(t testing.TB, n int) Slot {
	t.Helper()
	return FindSlot(t, r.Name, n)
}

// Load gets a card inside, through the gate if that is open, and waits until pcscd has seen it.
func (r *Reader) Load(t testing.TB, c *card.Card) State {
	t.Helper()
	before := r.Slot.State(t)
	if r.EntryOpen() {
		Must(t, r.Insert(c))
	} else {
		Must(t, r.Place(c, sim.Antenna))
	}
	return r.Slot.WaitNextCard(t, before)
}

// Unload pulls the card out and waits until pcscd has seen it go. On a CR08
// that takes as long as the hold or apdu-hold option says.
func (r *Reader) Unload(t testing.TB) {
	t.Helper()
	_, err := r.Remove()
	Must(t, err)
	r.Slot.WaitEmpty(t)
}
