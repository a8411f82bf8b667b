package slots

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
)

// Daemon is a program's connection to pcscd. It is safe for concurrent use, and
// connects anew after pcscd has restarted. The zero value is ready.
type Daemon struct {
	mu sync.Mutex // guards the fields below
	// idle holds the contexts that nothing is using. Each call borrows one, since
	// libpcsclite runs one call at a time on a context, and a new one costs a
	// question to polkit.
	idle      []*pcsc.Context
	admission time.Duration // how long pcscd took to admit the newest context
	closed    bool
	givenUp   map[string]chan struct{} // by slot; closed when the last connection that was given up has ended
}

// Close ends the connection. Handles that are still open go on working.
func (d *Daemon) Close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, pc := range d.idle {
		_ = pc.Release() // It fails only if pcscd has gone.
	}
	d.idle = nil
	d.closed = true
}

// borrow returns a context that pcscd knows.
func (d *Daemon) borrow() (*pcsc.Context, error) {
	for pc := d.takeIdle(); pc != nil; pc = d.takeIdle() {
		_, err := pc.ListReaders()
		if err == nil || errors.Is(err, pcsc.ErrNoReadersAvailable) {
			return pc, nil
		}
		_ = pc.Release() // It is of a pcscd that has stopped.
	}
	began := time.Now()
	pc, err := pcsc.EstablishContext()
	if err != nil {
		return nil, explain(err)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.admission = time.Since(began)
	return pc, nil
}

func (d *Daemon) takeIdle() *pcsc.Context {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.idle) == 0 {
		return nil
	}
	pc := d.idle[0]
	d.idle = d.idle[1:]
	return pc
}

func (d *Daemon) giveBack(pc *pcsc.Context) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		_ = pc.Release() // It fails only if pcscd has gone.
		return
	}
	d.idle = append(d.idle, pc)
}

// Readers returns every reader that pcscd has, without connecting to any.
func (d *Daemon) Readers() ([]Reader, error) {
	pc, err := d.borrow()
	if err != nil {
		return nil, err
	}
	defer d.giveBack(pc)
	names, err := pc.ListReaders()
	if errors.Is(err, pcsc.ErrNoReadersAvailable) {
		return nil, nil
	}
	if err != nil {
		return nil, explain(err)
	}
	slices.Sort(names)
	slots, err := read(pc, names)
	return group(slots), err
}

// Read returns a slot as it stands now.
func (d *Daemon) Read(name string) (Slot, error) {
	slots, err := d.Wait(context.Background(), []Slot{{Name: name}}, 0)
	if err != nil {
		return Slot{}, err
	}
	return slots[0], nil
}

// longestWait bounds one wait, for two reasons. SCardCancel is lost unless it
// meets a wait. And libpcsclite takes an event count of 0 for none given, so it
// sleeps through a first insertion and removal that cancel out.
const longestWait = time.Second

// Wait sleeps until a slot differs from what is known of it, or until the limit
// or ctx ends. It may return earlier. It returns the slots as they then stand.
func (d *Daemon) Wait(ctx context.Context, known []Slot, limit time.Duration) ([]Slot, error) {
	pc, err := d.borrow()
	if err != nil {
		return nil, err
	}
	defer d.giveBack(pc)
	var names []string
	var states []pcsc.ReaderState
	for _, slot := range known {
		names = append(names, slot.Name)
		states = append(states, pcsc.ReaderState{Reader: slot.Name, CurrentState: slot.State})
	}
	if limit > 0 && ctx.Err() == nil {
		stop := context.AfterFunc(ctx, func() { _ = pc.Cancel() })
		err = pc.GetStatusChange(states, min(limit, longestWait))
		stop()
	}
	if err != nil && !errors.Is(err, pcsc.ErrTimeout) && !errors.Is(err, pcsc.ErrCancelled) {
		return nil, explain(err)
	}
	return read(pc, names)
}

func read(pc *pcsc.Context, names []string) ([]Slot, error) {
	states := make([]pcsc.ReaderState, len(names))
	for i, name := range names {
		states[i].Reader = name
	}
	err := pc.GetStatusChange(states, 0)
	if err != nil && !errors.Is(err, pcsc.ErrTimeout) {
		return nil, explain(err)
	}
	var slots []Slot
	for _, state := range states {
		slots = append(slots, Slot{Name: state.Reader, State: state.EventState &^ pcsc.StateChanged, ATR: state.Atr})
	}
	return slots, nil
}
