// Package client drives a kiosk's card reader through pcscd.
//
// [Open] finds a reader by its FRIENDLYNAME. A [Reader] has a method for each
// common verb, and [Reader.Do] for the others. It also has the steps that take
// several calls to get right: [Reader.DispenseAndConnect],
// [Reader.AcceptAndConnect] and [Reader.Present].
//
// Compare errors with [errors.Is], or ask [Advice] what to do about one.
//
// A context ends any wait. It does not end a verb that has been sent, since a
// motor cannot be called back: the handler's own time limits bound that.
//
// The package needs cgo, and libpcsclite's headers to build.
package client

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/slots"
)

// patience is how long a verb waits while other programs hold every slot.
const patience = 2 * time.Second

// Reader is one card reader. It is safe for concurrent use, and a Reader from
// [Open] goes on working after pcscd has restarted.
type Reader struct {
	send func(ctx context.Context, code uint32, request []byte) ([]byte, error)

	// These are nil in a Reader from New.
	daemon *slots.Daemon
	link   *slots.Link

	accepted atomic.Uint64 // the count of insertions when Accept last took a card
}

// Open finds the reader with this FRIENDLYNAME, or with a slot of this full name.
// The empty name means the only reader that ifd-crt drives. The reader need not
// be online.
//
// Verbs go through the control slot if the reader's entry has control-slot=on.
// Otherwise each takes a free slot for as long as it runs.
func Open(ctx context.Context, name string) (*Reader, error) {
	daemon := new(slots.Daemon)
	found, err := find(ctx, daemon, name)
	if err != nil {
		daemon.Close()
		return nil, err
	}
	link := daemon.Link(found, patience)
	return &Reader{send: link.Send, daemon: daemon, link: link}, nil
}

func find(ctx context.Context, daemon *slots.Daemon, name string) (slots.Reader, error) {
	all, err := daemon.Readers()
	if err != nil {
		return slots.Reader{}, err
	}
	var names []string
	var matches []slots.Reader
	for _, reader := range all {
		names = append(names, reader.Name)
		hasSlot := slices.ContainsFunc(reader.Slots, func(slot slots.Slot) bool { return slot.Name == name })
		if name != "" && name != reader.Name && !hasSlot {
			continue
		}
		ours, err := isOurs(ctx, daemon, reader)
		if err != nil {
			return slots.Reader{}, err
		}
		if ours {
			matches = append(matches, reader)
		}
	}
	switch len(matches) {
	case 0:
		return slots.Reader{}, ErrNoReader.With("ifd-crt drives no reader named %q; pcscd has %q, and crtctl doctor says more", name, names)
	case 1:
		return matches[0], nil
	}
	return slots.Reader{}, ErrSeveralReaders.With("name one reader: pcscd has %q", names)
}

// isOurs asks for an attribute, so that no other handler is sent a verb.
func isOurs(ctx context.Context, daemon *slots.Daemon, reader slots.Reader) (bool, error) {
	link := daemon.Link(reader, patience)
	defer link.Close()
	var role string
	err := link.Use(ctx, func(handle *pcsc.Card) (err error) {
		role, err = slots.Role(handle)
		return err
	})
	return strings.HasPrefix(role, control.RolePrefix), err
}

// Controller is a PC/SC handle on any slot of a reader, such as a *Card of
// github.com/ebfe/scard that is connected with ShareDirect.
type Controller interface {
	Control(code uint32, request []byte) ([]byte, error)
}

// New returns a Reader that sends its verbs through a handle of the caller's.
// The methods that connect to a card fail with [ErrUnsupported], since the caller
// has its own way to do that.
func New(handle Controller) *Reader {
	send := func(_ context.Context, code uint32, request []byte) ([]byte, error) {
		reply, err := handle.Control(code, request)
		if _, explained := errors.AsType[*Error](err); err != nil && !explained {
			err = errors.Join(ErrOutcomeUnknown.With("the verb got no reply, so it may or may not have run"), err)
		}
		return reply, err
	}
	return &Reader{send: send}
}

// Close lets go of pcscd, and moves nothing. It does not close the handle that
// was given to [New]. The error is always nil.
func (r *Reader) Close() error {
	if r.daemon != nil {
		r.link.Close()
		r.daemon.Close()
	}
	return nil
}

// Do sends any verb with its arguments, such as "led blink red", at most once.
// It decodes the JSON reply into reply, unless that is nil.
func (r *Reader) Do(ctx context.Context, request string, reply any) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := control.CheckLength([]byte(request)); err != nil {
		return err
	}
	encoded, err := r.send(ctx, control.Code, []byte(request))
	if err != nil {
		return err
	}
	return control.Decode(encoded, reply)
}
