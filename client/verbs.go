package client

import (
	"context"
	"errors"
	"fmt"

	"github.com/ifd-crt/ifd-crt/internal/control"
)

// ask sends a verb, and returns its reply as a T.
func ask[T any](ctx context.Context, r *Reader, request string) (T, error) {
	var reply T
	err := r.Do(ctx, request, &reply)
	return reply, err
}

// Status asks the reader how it stands. That it is offline is an answer, and not
// an error.
func (r *Reader) Status(ctx context.Context) (Status, error) { return ask[Status](ctx, r, "status") }

// Info asks the reader what it is.
func (r *Reader) Info(ctx context.Context) (Info, error) { return ask[Info](ctx, r, "info") }

// Stats returns the counts and the last status from the handler's memory. It
// sends nothing to the reader, so it may be called often.
func (r *Reader) Stats(ctx context.Context) (Stats, error) {
	var stats Stats
	err := r.recall(ctx, "stats", &stats)
	return stats, err
}

// recall sends a verb that only reads the handler's memory. Its reply can be lost
// only with pcscd, and there is then no outcome to be unsure of.
func (r *Reader) recall(ctx context.Context, request string, reply any) error {
	err := r.Do(ctx, request, reply)
	if errors.Is(err, ErrOutcomeUnknown) {
		return ErrNoPcscd.With("pcscd gave no reply to %s, so it has probably stopped", request)
	}
	return err
}

// Dispense brings a card from the stacker to the reading position.
//
// Like Eject, Drop and Capture, it never repeats a move. If the reader's answer
// is lost, it waits for the reader to come back, and succeeds if the record
// then shows the move.
func (r *Reader) Dispense(ctx context.Context) error { return r.move(ctx, "dispense", Dispensed) }

// Eject holds the card at the gate. [Reader.Present] also waits until it is taken.
func (r *Reader) Eject(ctx context.Context) error { return r.move(ctx, "eject", Presented) }

// Drop lets go of the card at the front.
func (r *Reader) Drop(ctx context.Context) error { return r.move(ctx, "eject drop", Dropped) }

// Capture sends the card to the bin, from inside or from the gate.
func (r *Reader) Capture(ctx context.Context) error { return r.move(ctx, "capture", Captured) }

// Reset initialises the reader again, which clears a jam and ends every session.
// No card moves, so the status says whether one is still there. It also works
// while the reader is offline as faulty.
func (r *Reader) Reset(ctx context.Context) (Status, error) { return ask[Status](ctx, r, "reset") }

// Entry says which cards the front gate takes.
type Entry string

// The last two are the CRT-310's.
const (
	EntryOff       Entry = "off"
	EntryOn        Entry = "on"
	EntryMagstripe Entry = "magstripe" // only cards with a stripe
	EntrySignal    Entry = "signal"    // thin cards, by their stripe alone
)

// SetEntry opens or shuts the front gate, until pcscd restarts.
func (r *Reader) SetEntry(ctx context.Context, entry Entry) error {
	return r.Do(ctx, "entry "+string(entry), nil)
}

// Magstripe returns the three tracks of the card in the reader.
func (r *Reader) Magstripe(ctx context.Context) ([3]Track, error) {
	var tracks [3]Track
	stripe, err := ask[control.Stripe](ctx, r, "magstripe")
	for i := range tracks {
		if data := stripe.TracksHex[i]; data != nil {
			tracks[i].Data = string(*data)
		}
		if failure := stripe.Failures[i]; failure != nil {
			tracks[i].Failure = *failure
		}
	}
	return tracks, err
}

// Barcode returns the exact bytes of the barcode on the card inside.
func (r *Reader) Barcode(ctx context.Context) (string, error) {
	barcode, err := ask[control.Barcode](ctx, r, "barcode")
	return string(barcode.TextHex), err
}

// Refill notes that the stacker now holds this many cards.
func (r *Reader) Refill(ctx context.Context, count int) error {
	return r.Do(ctx, fmt.Sprint("refill ", count), nil)
}

// BinEmptied notes that the bin has been emptied.
func (r *Reader) BinEmptied(ctx context.Context) error { return r.Do(ctx, "bin-emptied", nil) }
