package client

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// outageLimit is how long a step waits for a reader to come back, so that it can
// learn what became of a card, or leave the reader safe.
const outageLimit = 30 * time.Second

var errJam = ErrJammed.With("a card is jammed: reset the reader, and clear the card path by hand if that fails")

// move sends a verb that moves a card. If the outcome is unknown, it succeeds
// only if the record has the event that proves the move.
func (r *Reader) move(ctx context.Context, request string, proof EventKind) error {
	record, err := r.cursorAtEnd(ctx)
	if err != nil {
		return err
	}
	outcome := r.Do(ctx, request, nil)
	if !errors.Is(outcome, ErrOutcomeUnknown) || r.awaitOnline(ctx) != nil {
		return outcome
	}
	// The first of these events is the move's own, since it comes before any other card's.
	switch kind, _ := record.find(ctx, proof, Jammed, Taken, Dropped, Captured, Unknown); kind {
	case proof:
		return nil
	case Jammed:
		return errJam
	}
	return outcome
}

// awaitOnline uses the status verb, since the last status in memory may be from
// before the outage.
func (r *Reader) awaitOnline(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, outageLimit)
	defer cancel()
	return r.poll(ctx, idlePeriod, func() (bool, error) {
		status, err := r.Status(ctx)
		return status.Online, err
	})
}

// Present holds the card at the gate, and waits until the customer takes it. It
// captures a card that is still there after the timeout. It returns [Taken] or
// [Captured], or [Dropped] if another program has let go of the card.
//
// If ctx ends first, Present captures the card, and returns [Captured] with the
// context's error. After any other error the card may still be at the gate, so
// set the option capture-after as well.
func (r *Reader) Present(ctx context.Context, timeout time.Duration) (EventKind, error) {
	record, err := r.cursorAtEnd(ctx)
	if err != nil {
		return "", err
	}
	// After an unknown outcome the card may be at the gate, so it must be watched too.
	if err := r.Eject(ctx); err != nil && !errors.Is(err, ErrOutcomeUnknown) {
		return "", err
	}

	waiting, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	end, err := r.awaitEndOfVisit(waiting, record)
	if err == nil || !errors.Is(err, waiting.Err()) {
		return end, err
	}

	end, err = r.takeBack(context.WithoutCancel(ctx), record)
	if end == Captured {
		err = ctx.Err()
	}
	return end, err
}

// awaitEndOfVisit outlasts any outage of pcscd, since the card is still at the gate.
func (r *Reader) awaitEndOfVisit(ctx context.Context, record *cursor) (EventKind, error) {
	var end EventKind
	hasEnded := func() (done bool, err error) {
		end, err = record.endOfVisit(ctx)
		return end != "", err
	}
	for {
		err := r.poll(ctx, stepPeriod, hasEnded)
		if !mayPass(err) {
			return end, err
		}
		sleep(ctx, idlePeriod)
	}
}

// takeBack captures a presented card. The customer may be quicker, so the record
// has the last word.
func (r *Reader) takeBack(ctx context.Context, record *cursor) (EventKind, error) {
	err := insist(ctx, func() error { return r.move(ctx, "capture presented", Captured) })
	end, recordErr := record.endOfVisit(ctx)
	switch {
	case end != "" || recordErr != nil:
		return end, recordErr
	case err != nil:
		return "", err
	}
	return "", ErrOutcomeUnknown.With("the record does not say what became of the card")
}

// endOfVisit returns how the card's visit has ended, or "" if it has not. A jam
// and an unknown end are errors.
func (c *cursor) endOfVisit(ctx context.Context) (EventKind, error) {
	end, err := c.find(ctx, Taken, Dropped, Captured, Unknown, Jammed)
	switch {
	case errors.Is(err, ErrEventsMissed):
		return "", ErrOutcomeUnknown.With("pcscd has restarted and lost its record, so the card may still be at the gate: " +
			"ask for the status, and set the option state to keep the record")
	case end == Jammed:
		return "", errJam
	case end == Unknown:
		return "", ErrOutcomeUnknown.With("the card has gone, and the reader cannot tell whether it was taken or captured")
	}
	return end, err
}

// mayPass reports whether nothing was done, and a later try may work. A pcscd
// that is stopping loses its readers first.
func mayPass(err error) bool { return Advice(err) == Retry || errors.Is(err, ErrNoReader) }

// insist repeats a request that leaves the reader safe, while its error may pass.
func insist(ctx context.Context, request func() error) error {
	deadline := time.Now().Add(outageLimit)
	for {
		err := request()
		if !mayPass(err) || time.Now().After(deadline) {
			return err
		}
		sleep(ctx, idlePeriod)
	}
}

// Accept opens the gate to the given kind of card, waits until one is inside, and
// shuts the gate. It also shuts the gate when ctx ends, and then succeeds only if
// a card got in first. It fails with [ErrOccupied] if a card is inside already,
// since that may be the last customer's, and with [ErrOffline] if the reader is
// offline. If it cannot shut the gate, its error says so: call [Reader.SetEntry]
// once the reader is back.
//
// A reader without a gate, such as the CR08, waits for a card that this Reader
// has not accepted before.
func (r *Reader) Accept(ctx context.Context, entry Entry) error {
	before, err := r.statsOnceOnline(ctx)
	if err != nil {
		return err
	}
	if before.Bin == nil { // Only a reader without a motor has no bin.
		return r.awaitTap(ctx)
	}
	switch {
	case entry != EntryOn && entry != EntryMagstripe && entry != EntrySignal:
		return ErrBadRequest.With("no card can come in with the entry %q: use on, magstripe or signal", entry)
	case before.Status.Card == CardInside:
		return ErrOccupied.With("a card is inside already: eject or capture it")
	}

	err = r.SetEntry(ctx, entry)
	if err != nil && !errors.Is(err, ErrOutcomeUnknown) {
		return err
	}
	if err == nil {
		err = r.poll(ctx, idlePeriod, func() (bool, error) { return r.hasCardSince(ctx, before) })
	}

	isTimeUp := err != nil && errors.Is(err, ctx.Err())
	ctx = context.WithoutCancel(ctx)
	if shutErr := r.shutGate(ctx); shutErr != nil {
		return fmt.Errorf("the gate could not be shut, so send entry off once the reader is back: %w", shutErr)
	}
	if isTimeUp && r.gotInLate(ctx, before) {
		return nil
	}
	return err
}

// statsOnceOnline returns stats whose status says where the card is. Just after
// a start of pcscd the handler does not know yet, and only the status verb waits
// until it does.
func (r *Reader) statsOnceOnline(ctx context.Context) (Stats, error) {
	stats, err := r.Stats(ctx)
	if err != nil || stats.Status.Online {
		return stats, err
	}
	status, err := r.Status(ctx)
	if err != nil {
		return Stats{}, err
	}
	if !status.Online {
		return Stats{}, ErrOffline.With("%s", status.Message)
	}
	return r.Stats(ctx)
}

// hasCardSince reports whether a customer's card has come in since the gate was opened.
func (r *Reader) hasCardSince(ctx context.Context, before Stats) (bool, error) {
	now, err := r.Stats(ctx)
	switch {
	case err != nil:
		return false, err
	case now.Link.Exchanges < before.Link.Exchanges:
		return false, ErrRestarted.With("pcscd has restarted, and forgotten that the gate was open: try again")
	case now.Status.Card == CardJammed:
		return false, errJam
	}
	isFromStacker := now.Counts[Dispensed] != before.Counts[Dispensed]
	return now.Status.Card == CardInside && !isFromStacker, nil
}

// gotInLate asks the reader, since no poll may have seen a card that came in just
// before the gate shut.
func (r *Reader) gotInLate(ctx context.Context, before Stats) bool {
	if _, err := r.Status(ctx); err != nil {
		return false
	}
	hasCard, _ := r.hasCardSince(ctx, before)
	return hasCard
}

func (r *Reader) shutGate(ctx context.Context) error {
	return insist(ctx, func() error {
		err := r.SetEntry(ctx, EntryOff)
		if errors.Is(err, ErrOutcomeUnknown) {
			return ErrNotExecuted.With("%v", err) // Shutting it twice is harmless.
		}
		return err
	})
}

// awaitTap tells cards apart by the count of insertions, so that a card that
// rests on the reader is accepted once, and one that came between two calls is
// not missed.
func (r *Reader) awaitTap(ctx context.Context) error {
	return r.poll(ctx, idlePeriod, func() (bool, error) {
		stats, err := r.statsOnceOnline(ctx)
		if stats.Status.Card != CardInside {
			return false, err
		}
		count := stats.Counts[Inserted]
		return r.accepted.Swap(count) != count, nil
	})
}
