package client

import (
	"context"

	"github.com/ifd-crt/ifd-crt/internal/slots"
)

// Card is a connection to the card in a reader. It is shared: other programs may
// connect too. It lasts until the card moves, and is not safe for concurrent use.
type Card struct {
	// ATR is the card's answer to reset.
	ATR []byte

	connection *slots.Card
}

// Transmit sends one APDU, at most once. It returns the answer, which ends with
// the two bytes of the status word.
func (c *Card) Transmit(command []byte) ([]byte, error) { return c.connection.Transmit(command) }

// Close disconnects, and leaves the card where it is. The error is always nil.
func (c *Card) Close() error {
	c.connection.Close()
	return nil
}

// Connect connects to the card inside the reader, once pcscd has powered it. It
// fails with [ErrNoCard] if there is none, and with [ErrCardMute] if the card is
// dead or has no chip.
func (r *Reader) Connect(ctx context.Context) (*Card, error) {
	if err := r.canConnect(); err != nil {
		return nil, err
	}
	reader, err := r.link.Reader()
	if err != nil {
		return nil, err
	}
	connection, err := r.daemon.Card(ctx, reader.Slots[0].Name, func() error { return r.requireCardInside(ctx) })
	if err != nil {
		return nil, err
	}
	return &Card{ATR: connection.ATR, connection: connection}, nil
}

func (r *Reader) canConnect() error {
	if r.daemon == nil {
		return ErrUnsupported.With("a Reader from New cannot connect to a card: use Open, or connect with your own PC/SC library")
	}
	return nil
}

func (r *Reader) requireCardInside(ctx context.Context) error {
	stats, err := r.Stats(ctx)
	switch status := stats.Status; {
	case err != nil:
		return err
	case !status.Online:
		return ErrOffline.With("%s", status.Message)
	case status.Card == CardJammed:
		return errJam
	case status.Card != CardInside:
		return ErrNoCard.With("there is no card inside the reader")
	}
	return nil
}

// DispenseAndConnect is [Reader.Dispense] and then [Reader.Connect]. If the card
// does not answer, it stays inside for the caller to capture.
func (r *Reader) DispenseAndConnect(ctx context.Context) (*Card, error) {
	if err := r.canConnect(); err != nil {
		return nil, err
	}
	if err := r.Dispense(ctx); err != nil {
		return nil, err
	}
	return r.Connect(ctx)
}

// AcceptAndConnect is [Reader.Accept] with [EntryOn], and then [Reader.Connect].
// If the card does not answer, it stays inside for the caller to give back.
func (r *Reader) AcceptAndConnect(ctx context.Context) (*Card, error) {
	if err := r.canConnect(); err != nil {
		return nil, err
	}
	if err := r.Accept(ctx, EntryOn); err != nil {
		return nil, err
	}
	// A card that came in at the last moment must not look like a timeout.
	return r.Connect(context.WithoutCancel(ctx))
}
