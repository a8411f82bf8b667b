package slots

import (
	"context"
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
)

// pcscd makes SCardConnect wait without limit for another program's transaction.
// Only the time tells that from a slow machine, where polkit is asked at each
// connection.
const (
	// transactionSign is how long a connection to a card in use may take before
	// it counts as waiting for a transaction.
	transactionSign = time.Second
	// admissionFactor lengthens that by a multiple of the time that pcscd took to
	// admit us, for which it asked polkit too.
	admissionFactor = 4
	// connectLimit applies when nobody is using the card. It outlasts the 25 s
	// after which D-Bus gives up on polkit.
	connectLimit = 30 * time.Second
)

// Handle is a connection to a slot, on a context that nothing else is using.
type Handle struct {
	*pcsc.Card
	context *pcsc.Context
	daemon  *Daemon
}

// Close disconnects, and leaves the card as it is. A second Close does nothing.
func (h *Handle) Close() {
	if h.context == nil {
		return
	}
	_ = h.Disconnect(pcsc.LeaveCard) // It fails only if pcscd has dropped the handle.
	h.daemon.giveBack(h.context)
	h.context = nil
}

// Direct connects to a slot itself, with or without a card.
func (d *Daemon) Direct(ctx context.Context, slot string) (*Handle, error) {
	return d.connect(ctx, slot, pcsc.ShareDirect, pcsc.ProtocolUndefined)
}

// attempt is the result of one SCardConnect.
type attempt struct {
	handle *Handle
	err    error
}

// connect fails with [ErrBusy] instead of waiting for another program.
func (d *Daemon) connect(ctx context.Context, slot string, mode pcsc.ShareMode, protocols pcsc.Protocol) (*Handle, error) {
	if err := d.awaitUnblocked(ctx, slot); err != nil {
		return nil, err
	}
	pc, err := d.borrow()
	if err != nil {
		return nil, err
	}
	result := make(chan attempt, 1)
	go func() {
		card, err := pc.Connect(slot, mode, protocols)
		if err != nil {
			d.giveBack(pc)
			result <- attempt{err: explain(err)}
			return
		}
		result <- attempt{handle: &Handle{Card: card, context: pc, daemon: d}}
	}()

	deadline := time.Now().Add(connectLimit)
	for {
		select {
		case done := <-result:
			return done.handle, done.err
		case <-ctx.Done():
			d.block(slot, result)
			return nil, ctx.Err()
		case <-time.After(d.patienceWithCardInUse()):
		}
		state, err := d.Read(slot)
		if err == nil && state.Held() {
			d.block(slot, result)
			return nil, explain(pcsc.ErrSharingViolation)
		}
		if time.Now().After(deadline) {
			d.block(slot, result)
			return nil, ErrBusy.With("pcscd has not connected to %q in %v: see its log", slot, connectLimit)
		}
	}
}

func (d *Daemon) patienceWithCardInUse() time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	return transactionSign + admissionFactor*d.admission
}

// block makes new connections to a slot wait for the one that was given up.
// Otherwise a monitor would use up pcscd's threads during a long transaction.
func (d *Daemon) block(slot string, result <-chan attempt) {
	ended := make(chan struct{})
	go func() {
		closeLate(result)
		close(ended)
	}()
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.givenUp == nil {
		d.givenUp = map[string]chan struct{}{}
	}
	d.givenUp[slot] = ended
}

func (d *Daemon) awaitUnblocked(ctx context.Context, slot string) error {
	d.mu.Lock()
	ended := d.givenUp[slot]
	d.mu.Unlock()
	if ended == nil {
		return nil
	}
	select {
	case <-ended:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d.patienceWithCardInUse()):
		return explain(pcsc.ErrSharingViolation)
	}
}

func closeLate(result <-chan attempt) {
	if late := <-result; late.handle != nil {
		late.handle.Close()
	}
}

// turnedDown reports whether pcscd refused a call without passing it on to the
// handler, because of what another program or the card has done.
func turnedDown(err error) bool {
	return errors.Is(err, ErrBusy) || errors.Is(err, pcsc.ErrSharingViolation) ||
		errors.Is(err, pcsc.ErrRemovedCard) || errors.Is(err, pcsc.ErrResetCard)
}
