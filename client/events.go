package client

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/slots"
)

// A call to the handler cannot wait for an event, since pcscd would keep every
// other program from that slot meanwhile. So the record is asked at intervals,
// which costs nothing on the reader's line.
const (
	stepPeriod   = 10 * time.Millisecond  // while a customer's card is at the gate
	idlePeriod   = 100 * time.Millisecond // while no card is there; pcscd's events cut it short
	streamPeriod = 250 * time.Millisecond // for Events, and the longest of all
	// pauseFactor keeps the asking to a tenth of the time on a slow machine.
	pauseFactor = 10
)

// Events yields the record's events that follow the one numbered after, and then
// each new one, until ctx ends. Pass 0 for all that the record has, or
// [Stats.Last] for new ones only.
//
// An error does not end the stream unless the caller stops. After
// [ErrEventsMissed] it goes on with the oldest event that is left. After any
// other it tries again, so it outlives a restart of pcscd.
func (r *Reader) Events(ctx context.Context, after uint64) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		record := cursor{reader: r, after: after}
		for {
			events, err := record.next(ctx)
			if ctx.Err() != nil {
				return
			}
			if err != nil && !yield(Event{}, err) {
				return
			}
			for _, event := range events {
				if !yield(event, nil) {
					return
				}
			}
			if len(events) == 0 {
				sleep(ctx, streamPeriod)
			}
		}
	}
}

// cursor is a place in a reader's record.
type cursor struct {
	reader *Reader
	after  uint64
}

// cursorAtEnd returns the place after the newest event.
func (r *Reader) cursorAtEnd(ctx context.Context) (*cursor, error) {
	stats, err := r.Stats(ctx)
	return &cursor{reader: r, after: stats.Last}, err
}

// next returns as many new events as one reply holds, and moves past them. With
// [ErrEventsMissed] it returns events too.
func (c *cursor) next(ctx context.Context) ([]Event, error) {
	var page struct {
		Events []Event
		Last   uint64
		Missed bool
	}
	asked := c.after
	if err := c.reader.recall(ctx, fmt.Sprint("events after=", asked), &page); err != nil {
		return nil, err
	}
	c.after = page.Last
	if len(page.Events) > 0 {
		c.after = page.Events[len(page.Events)-1].Seq
	}
	if page.Missed && asked > 0 {
		return page.Events, ErrEventsMissed.With("the record has lost events that followed number %d", asked)
	}
	return page.Events, nil
}

// find returns the first new event of one of these kinds, or "" if there is none yet.
func (c *cursor) find(ctx context.Context, kinds ...EventKind) (EventKind, error) {
	for {
		events, err := c.next(ctx)
		if err != nil || len(events) == 0 {
			return "", err
		}
		for _, event := range events {
			if slices.Contains(kinds, event.Kind) {
				c.after = event.Seq
				return event.Kind, nil
			}
		}
	}
}

// poll calls check until it is done or fails, or until ctx ends. A check that
// finds every slot held is tried again.
func (r *Reader) poll(ctx context.Context, period time.Duration, check func() (done bool, err error)) error {
	var known []slots.Slot
	for {
		began := time.Now()
		done, err := check()
		if done || err != nil && !errors.Is(err, ErrBusy) {
			return err
		}
		pause := min(max(period, pauseFactor*time.Since(began)), streamPeriod)
		known, err = r.pause(ctx, known, pause)
		if err != nil {
			return err
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
}

// pause sleeps, but wakes as soon as pcscd sees the card's slot change from what
// is known. It returns what is known afterwards.
func (r *Reader) pause(ctx context.Context, known []slots.Slot, limit time.Duration) ([]slots.Slot, error) {
	if r.daemon == nil {
		sleep(ctx, limit)
		return nil, nil
	}
	if known == nil {
		reader, err := r.link.Reader()
		if err != nil {
			return nil, err
		}
		return reader.Slots[:1], nil // It may have changed since the check, so there is no sleep.
	}
	return r.daemon.Wait(ctx, known, limit)
}

func sleep(ctx context.Context, duration time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(duration):
	}
}
