// Package pcscd is what crtctl needs beyond the public client: every reader and
// slot that pcscd has, a choice among them by a user's word, and a card kept to
// itself. It sends nothing to the readers of other handlers.
package pcscd

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/slots"
)

// Client is a connection to pcscd.
type Client struct {
	daemon   slots.Daemon
	patience time.Duration
	readers  []*Reader // as they stood at Dial
}

// Reader is one unit with all its slots.
type Reader struct {
	slots.Reader
	Model   *drivers.Model // nil if it is not ours, or Unknown
	Unknown bool           // every slot was in use, so it could not be asked

	link *slots.Link
}

// Dial connects to pcscd. Patience is how long to wait for a reader that
// another program is using.
func Dial(patience time.Duration) (*Client, error) {
	c := &Client{patience: patience}
	listed, err := c.daemon.Readers()
	if err != nil {
		c.Close()
		return nil, err
	}
	for _, reader := range listed {
		c.readers = append(c.readers, &Reader{Reader: reader, link: c.daemon.Link(reader, patience)})
	}
	return c, nil
}

// Close ends the connection.
func (c *Client) Close() {
	for _, reader := range c.readers {
		reader.link.Close()
	}
	c.daemon.Close()
}

// Readers returns every reader that pcscd has, identified.
func (c *Client) Readers() ([]*Reader, error) { return c.readers, identify(c.readers) }

// Control implements [client.Controller]. It refuses to send anything to a reader
// that is not known to be ours.
func (r *Reader) Control(code uint32, request []byte) ([]byte, error) {
	if r.Model == nil {
		return nil, slots.Busy(r.Reader)
	}
	return r.link.Send(context.Background(), code, request)
}

// Kiosk returns the reader's typed verbs and steps.
func (r *Reader) Kiosk() *client.Reader { return client.New(r) }

// Status sends the status verb.
func (c *Client) Status(r *Reader) (client.Status, error) {
	return r.Kiosk().Status(context.Background())
}

// Verb sends one request, at most once. It returns the handler's JSON if there
// is any, and a refusal also as a [drivers.Fault].
func (c *Client) Verb(r *Reader, request string) (json.RawMessage, error) {
	if err := control.CheckLength([]byte(request)); err != nil {
		return nil, err
	}
	reply, err := r.Control(control.Code, []byte(request))
	if err != nil {
		return nil, err
	}
	err = control.Decode(reply, nil)
	if !json.Valid(reply) {
		return nil, err
	}
	return reply, err
}

// Card is a card that no other program can use until it is closed.
type Card = slots.Card

// retryPeriod is the pause between tries at a card that another program holds.
const retryPeriod = 20 * time.Millisecond

// Card connects to the card in a slot, and begins a transaction.
func (c *Client) Card(r *Reader, slot int) (*Card, error) {
	if slot < 0 || slot >= len(r.Slots) {
		return nil, drivers.ErrBadRequest.With("%v has no slot %d: its last is %d, and sams=N in its DEVICENAME adds more", r, slot, len(r.Slots)-1)
	}
	deadline := time.Now().Add(c.patience)
	expected := func() error { return c.expectCard(r, slot, deadline) }
	for {
		card, err := c.daemon.Card(context.Background(), r.Slots[slot].Name, expected)
		if err == nil {
			err = card.Begin()
			if err == nil {
				return card, nil
			}
			card.Close()
		}
		mayPass := errors.Is(err, client.ErrBusy) || errors.Is(err, client.ErrCardLost)
		if !mayPass || !time.Now().Before(deadline) {
			return nil, err
		}
		time.Sleep(retryPeriod)
	}
}

// expectCard returns nil if a slot that pcscd shows as empty is worth waiting for.
func (c *Client) expectCard(r *Reader, slot int, deadline time.Time) error {
	status, err := c.Status(r)
	switch {
	case err != nil:
		return err
	case !status.Online:
		return drivers.ErrOffline.With("%s", status.Message)
	case slot == 0 && status.Card == client.CardInside:
		return nil
	case slot > 0 && time.Now().Before(deadline):
		return nil // No status shows a SAM, and after a reset each is looked for anew.
	}
	return drivers.ErrNoCard.With("there is no card in the reader")
}
