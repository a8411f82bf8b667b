package machine

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"
)

// Bus is one serial line and the readers on it.
//
// Everything on a bus happens in one queue of timed events, which whoever
// touches the bus works off: the pty's loop, a timer, a write or a control.
// What takes no time is therefore done before the call that caused it returns.
type Bus struct {
	units   []*Unit
	serving sync.WaitGroup // the goroutines behind ptys

	// mu guards the rest, and all of each unit.
	mu        sync.Mutex
	Clock     time.Time // when the running event was due; pacing counts from it, so lateness never adds up
	events    []event
	advancing bool
	port      port   // nil while unplugged, and before the host opens one in memory
	link      string // the pty's symlink, if any
	onPTY     bool
	unplugged bool
	closed    bool
	wire
}

// port is the host's end of the line. Its methods run with the bus locked.
type port interface {
	baud() int
	deliver(p []byte)
	wakeAt(t time.Time) // the zero time means never
	hangUp()
}

type event struct {
	at  time.Time
	run func()
}

// ErrClosed is returned by a bus that has been closed.
var ErrClosed = errors.New("the simulated line is closed")

// NewBus powers up a reader for each configuration, built as the catalogue
// says. Only models with an address can share the line.
func NewBus(catalogue Catalogue, configs ...Config) (*Bus, error) {
	if len(configs) == 0 {
		return nil, errors.New("a line needs at least one reader")
	}
	b := &Bus{Clock: time.Now()}
	for i, c := range configs {
		hardware, err := catalogue.Find(c.Model)
		if err != nil {
			return nil, err
		}
		if err := c.validate(hardware); err != nil {
			return nil, err
		}
		if len(configs) > 1 && !hardware.Addressed {
			return nil, fmt.Errorf("the %s cannot share a line", c.Model)
		}
		if slices.ContainsFunc(configs[:i], func(other Config) bool { return other.Address == c.Address }) {
			return nil, fmt.Errorf("two units have address %d", c.Address)
		}
		b.units = append(b.units, newUnit(b, hardware, c))
	}
	return b, nil
}

// Reader returns the reader made from NewBus's i-th argument.
func (b *Bus) Reader(i int) *Reader { return b.units[i].outside }

// Readers returns all readers, in the order of NewBus's arguments.
func (b *Bus) Readers() []*Reader {
	readers := make([]*Reader, len(b.units))
	for i, u := range b.units {
		readers[i] = u.outside
	}
	return readers
}

// lock takes the bus and brings it up to date.
func (b *Bus) lock() {
	b.mu.Lock()
	b.advance()
	b.Clock = time.Now()
}

// unlock works off what the caller set in motion, and frees the bus.
func (b *Bus) unlock() {
	b.advance()
	b.mu.Unlock()
}

// Unplug pulls the adapter out of the host: the port fails and its symlink
// goes. The readers have their own supply and carry on.
func (b *Bus) Unplug() {
	b.lock()
	defer b.unlock()
	b.unplugged = true
	b.detach()
}

// Plug undoes Unplug. A bus on a pty gets a new one under the same symlink.
func (b *Bus) Plug() error {
	b.lock()
	defer b.unlock()
	switch {
	case b.closed:
		return ErrClosed
	case !b.unplugged:
		return nil
	case b.onPTY:
		if _, err := b.attachPTY(); err != nil {
			return err
		}
	}
	b.unplugged = false
	return nil
}

// Close unplugs the bus for good and waits for its goroutines, so a hook must
// not call it. Cards stay where they are and can still be inspected.
func (b *Bus) Close() {
	b.lock()
	b.closed = true
	b.unplugged = true
	b.detach()
	b.events = nil
	b.unlock()
	b.serving.Wait()
}

func (b *Bus) detach() {
	if b.port != nil {
		b.port.hangUp()
		b.port = nil
	}
	b.out = nil
	b.toHostFree = time.Time{}
	b.toReaderFree = time.Time{}
}

// at schedules run. Events that are due together keep their order.
func (b *Bus) at(t time.Time, run func()) {
	i := len(b.events)
	for i > 0 && b.events[i-1].at.After(t) {
		i--
	}
	b.events = slices.Insert(b.events, i, event{t, run})
}

// advance runs the events that are due and sends the host what they produced.
func (b *Bus) advance() {
	if b.advancing { // we are inside a hook, whose caller carries on afterwards
		return
	}
	b.advancing = true
	for len(b.events) > 0 && !b.events[0].at.After(time.Now()) {
		e := b.events[0]
		b.events = slices.Delete(b.events, 0, 1)
		b.Clock = e.at
		e.run()
	}
	b.advancing = false
	b.flush()
	if b.port != nil {
		b.port.wakeAt(b.nextEvent())
	}
}

func (b *Bus) nextEvent() time.Time {
	if len(b.events) == 0 {
		return time.Time{}
	}
	return b.events[0].at
}

// unlocked runs a test's hook, which is free to use the controls.
func (b *Bus) unlocked(do func()) {
	b.flush()
	b.mu.Unlock()
	defer b.mu.Lock()
	do()
}
