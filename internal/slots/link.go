package slots

import (
	"context"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/pcsc"
)

// retryPeriod is the pause between tries at a reader whose slots are all held.
const retryPeriod = 20 * time.Millisecond

// Link reaches one reader's handler through whichever slot is free. It is safe
// for concurrent use.
//
// A handle on the card's slot or a SAM's keeps that card powered and turns
// exclusive programs away, so it is held only for one call. A handle on the
// control slot is in nobody's way, so it is kept.
type Link struct {
	daemon   *Daemon
	name     string
	number   int
	patience time.Duration

	// turn is full for the length of a call, and guards the fields below. Unlike
	// a mutex, it lets a context end the wait.
	turn   chan struct{}
	kept   *Handle
	closed bool
}

// Link returns a link to a reader. Patience is how long a call waits while other
// programs hold all its slots.
func (d *Daemon) Link(reader Reader, patience time.Duration) *Link {
	return &Link{daemon: d, name: reader.Name, number: reader.Number, patience: patience, turn: make(chan struct{}, 1)}
}

// Close lets go of the control slot.
func (l *Link) Close() {
	l.turn <- struct{}{}
	defer l.endTurn()
	l.dropKept()
	l.closed = true
}

// HasControlSlot reports whether the last call went through a control slot.
func (l *Link) HasControlSlot() bool {
	l.turn <- struct{}{}
	defer l.endTurn()
	return l.kept != nil
}

func (l *Link) endTurn() { <-l.turn }

func (l *Link) dropKept() {
	if l.kept != nil {
		l.kept.Close()
		l.kept = nil
	}
}

// Reader returns the reader as it stands now. It goes by the name, since a
// restart of pcscd may change the number.
func (l *Link) Reader() (Reader, error) {
	readers, err := l.daemon.Readers()
	if err != nil {
		return Reader{}, err
	}
	readers = slices.DeleteFunc(readers, func(r Reader) bool { return r.Name != l.name })
	for _, reader := range readers {
		if len(readers) == 1 || reader.Number == l.number {
			return reader, nil
		}
	}
	return Reader{}, ErrNoReader.With("pcscd has lost the reader %q; crtctl doctor says why", l.name)
}

// Send makes one SCardControl call, at most once. The context bounds only the
// waits for an earlier call and for a free slot.
func (l *Link) Send(ctx context.Context, code uint32, request []byte) ([]byte, error) {
	var reply []byte
	err := l.Use(ctx, func(handle *pcsc.Card) (err error) {
		reply, err = handle.Control(code, request)
		if err != nil && !turnedDown(err) {
			return drivers.ErrOutcomeUnknown.With("pcscd gave no reply, so the verb may or may not have run; ask for the status (%v)", err)
		}
		return err
	})
	return reply, err
}

// AskThroughEmptySlot is Send for a harmless request that can wait. It fails
// unless a slot has no card, and so no program that could be turned away.
func (l *Link) AskThroughEmptySlot(code uint32, request []byte) ([]byte, error) {
	reader, err := l.Reader()
	if err != nil {
		return nil, err
	}
	empty := slices.IndexFunc(reader.Slots, func(slot Slot) bool { return slot.Card() == None })
	if empty < 0 {
		return nil, Busy(reader)
	}
	handle, err := l.daemon.Direct(context.Background(), reader.Slots[empty].Name)
	if err != nil {
		return nil, err
	}
	defer handle.Close()
	return handle.Control(code, request)
}

// Use lends a direct handle to use. It calls use again only if pcscd has turned
// the call down unsent.
func (l *Link) Use(ctx context.Context, use func(*pcsc.Card) error) error {
	select {
	case l.turn <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer l.endTurn()
	if l.closed {
		return drivers.ErrBadRequest.With("the reader has been closed")
	}
	deadline := time.Now().Add(l.patience)
	for {
		err := l.tryOnce(ctx, use)
		if !turnedDown(err) {
			return explain(err)
		}
		if !time.Now().Before(deadline) {
			return Busy(Reader{Name: l.name, Number: l.number})
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(retryPeriod):
		}
	}
}

func (l *Link) tryOnce(ctx context.Context, use func(*pcsc.Card) error) error {
	// A verb on the handle of a pcscd that has stopped would be an unknown
	// outcome, so the handle is tried with a harmless call first.
	if l.kept != nil && isControlSlot(l.kept) {
		return use(l.kept.Card)
	}
	l.dropKept()
	reader, err := l.Reader()
	if err != nil {
		return err
	}
	for _, slot := range byPreference(reader.Slots) {
		err = l.trySlot(ctx, slot, use)
		if !turnedDown(err) {
			break
		}
	}
	return err
}

func (l *Link) trySlot(ctx context.Context, slot Slot, use func(*pcsc.Card) error) error {
	handle, err := l.daemon.Direct(ctx, slot.Name)
	if err != nil {
		return err
	}
	if isControlSlot(handle) {
		l.kept = handle
	} else {
		defer handle.Close()
	}
	return use(handle.Card)
}

// byPreference puts the free slots first, and among them the last one, which is
// the control slot if there is one.
func byPreference(slots []Slot) []Slot {
	var free, held []Slot
	for _, slot := range slices.Backward(slots) {
		if slot.Held() {
			held = append(held, slot)
		} else {
			free = append(free, slot)
		}
	}
	return append(free, held...)
}

// Role returns a slot's [control.AttrRole], or "" if it is another handler's.
func Role(handle *pcsc.Card) (string, error) {
	role, err := handle.GetAttrib(control.AttrRole)
	if turnedDown(err) {
		return "", err
	}
	return string(role), nil
}

func isControlSlot(handle *Handle) bool {
	role, _ := Role(handle.Card)
	return role == control.RoleControl
}

// Busy is the error for a reader all of whose slots are held.
func Busy(reader Reader) error {
	return ErrBusy.With("another program holds %v; with control-slot=on in its DEVICENAME, verbs have a slot of their own", reader)
}
