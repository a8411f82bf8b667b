package slots

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/pcsc"
)

const (
	// activationLimit leaves a reader time to try all its types of card.
	activationLimit = 20 * time.Second
	// recheckPeriod is how often Card asks whether a card is still to be expected.
	recheckPeriod = 250 * time.Millisecond
	// maxAPDU is an extended APDU with 65,535 bytes of data and an Le.
	maxAPDU = 4 + 3 + 65535 + 2
)

// errStale says that pcscd's view of a slot is behind the handler's.
var errStale = errors.New("pcscd does not show the card yet")

// Card is a shared connection to a card.
type Card struct {
	*Handle
	ATR []byte
}

// Card connects to the card in a slot. pcscd shows a card only once it has
// powered it, which may be well after the move that brought it in. So Card waits
// for as long as expected returns nil.
func (d *Daemon) Card(ctx context.Context, name string, expected func() error) (*Card, error) {
	slot, err := d.Read(name)
	if err != nil {
		return nil, err
	}
	deadline := time.Now().Add(activationLimit)
	for {
		card, err := d.currentCard(ctx, slot)
		if !errors.Is(err, errStale) {
			return card, err
		}
		if err := expected(); err != nil {
			return nil, err
		}
		if time.Now().After(deadline) {
			return nil, drivers.ErrNoCard.With("the reader holds a card, but pcscd does not show it: see its log")
		}
		changed, err := d.Wait(ctx, []Slot{slot}, recheckPeriod)
		if err != nil {
			return nil, err
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		slot = changed[0]
	}
}

// currentCard returns errStale unless what pcscd shows is the card that is in
// the reader now. For a moment after two quick moves it shows the one before.
func (d *Daemon) currentCard(ctx context.Context, slot Slot) (*Card, error) {
	if slot.Card() == None {
		return nil, errStale
	}
	handle, err := d.connect(ctx, slot.Name, pcsc.ShareShared, pcsc.ProtocolAny)
	switch {
	case errors.Is(err, drivers.ErrNoCard), errors.Is(err, drivers.ErrCardLost):
		return nil, errStale
	case errors.Is(err, drivers.ErrMute) && !d.isCurrent(ctx, slot):
		return nil, errStale
	case err != nil:
		return nil, err
	}
	shown := showsCard(handle)
	status, err := handle.Status()
	if !shown || err != nil {
		handle.Close()
		return nil, errStale
	}
	return &Card{Handle: handle, ATR: status.Atr}, nil
}

// isCurrent reports whether the card that pcscd showed is still in the reader.
func (d *Daemon) isCurrent(ctx context.Context, slot Slot) bool {
	handle, err := d.Direct(ctx, slot.Name)
	if err != nil {
		return false
	}
	shown := showsCard(handle)
	handle.Close()
	now, err := d.Read(slot.Name)
	return shown && err == nil && now.Events() == slot.Events()
}

// showsCard asks the handler, which shows a card only after pcscd has noticed
// that the one before it has gone.
func showsCard(handle *Handle) bool {
	const presentAndSwallowed = 2 // PC/SC Part 3, table 3-2
	presence, err := handle.GetAttrib(pcsc.AttrIccPresence)
	return err == nil && bytes.Equal(presence, []byte{presentAndSwallowed})
}

// Transmit sends one APDU. The answer has at least its status word.
func (c *Card) Transmit(command []byte) ([]byte, error) {
	if c.context == nil {
		return nil, drivers.ErrBadRequest.With("the connection to the card has been closed")
	}
	if len(command) > maxAPDU {
		return nil, drivers.ErrBadRequest.With("the APDU has %d bytes, and the longest has %d", len(command), maxAPDU)
	}
	answer, err := c.Card.Transmit(command)
	switch {
	case turnedDown(err):
		return nil, explain(err)
	case errors.Is(err, pcsc.ErrNoSmartcard):
		return nil, drivers.ErrCardLost.With("the card was removed, and may have run the last command")
	case err != nil:
		return nil, drivers.ErrOutcomeUnknown.With("no answer came, so the card may or may not have run the last command (%v)", err)
	case len(answer) < 2:
		return nil, drivers.ErrReader.With("the answer %X has no status word", answer)
	}
	return answer, nil
}

// Begin keeps other programs from the card until it is closed.
func (c *Card) Begin() error { return explain(c.BeginTransaction()) }

// Lock ends what Begin began, and makes the card forget the codes and keys that
// it has been shown. It fails only if the card has gone, which does the same.
func (c *Card) Lock() { _ = c.EndTransaction(pcsc.ResetCard) }
