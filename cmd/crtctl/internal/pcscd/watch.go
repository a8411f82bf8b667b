package pcscd

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/internal/slots"
	"github.com/ifd-crt/ifd-crt/internal/text"
)

// Change is one line of crtctl watch.
type Change struct {
	Time    time.Time      `json:"time"`
	Reader  string         `json:"reader"`
	Number  int            `json:"number"`
	Slot    int            `json:"slot"`
	Event   string         `json:"event"`
	ATR     text.Hex       `json:"atr,omitempty"`
	Status  *client.Status `json:"status,omitempty"`
	Record  *client.Event  `json:"record,omitempty"`
	Initial bool           `json:"initial,omitempty"` // how things stood, and not a change
}

// The values of [Change.Event], beside [slots.Mute] and [slots.Unavailable].
const (
	Inserted     = "inserted"
	Removed      = "removed"
	StatusChange = "status"
	RecordEvent  = "record"
	RecordMissed = "missed"
)

// Watching says what to report beside the slots.
type Watching struct {
	Record       bool          // the record's events
	StatusPeriod time.Duration // how often to send the status verb, or 0 for never

	// SpareCardSlots asks for the record only through a slot that has no card.
	// Otherwise it would now and then turn an exclusive program away.
	SpareCardSlots bool
}

// returnPeriod is the pause between looks for a pcscd or a reader that has gone.
const returnPeriod = 250 * time.Millisecond

// Watch reports how things stand and then every change, until ctx ends or report
// returns false. It outlives a restart of pcscd.
func (c *Client) Watch(ctx context.Context, readers []*Reader, what Watching, report func(Change) bool) {
	var followers sync.WaitGroup
	defer followers.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	changes := make(chan Change)
	var watchers []*watcher
	for _, reader := range readers {
		w := &watcher{daemon: &c.daemon, reader: reader, what: what, changes: changes}
		w.record = reader.Kiosk()
		if what.SpareCardSlots && !reader.link.HasControlSlot() {
			w.record = client.New(throughEmptySlot{reader.link})
		}
		// The record's end is found before the first line, so that nothing after it is missed.
		if w.what.Record {
			w.findRecordEnd(ctx)
		}
		for i, slot := range reader.Slots {
			initial := slotChange(i, slot)
			initial.Initial = true
			if !report(w.stamp(initial)) {
				return
			}
		}
		watchers = append(watchers, w)
	}
	for _, w := range watchers {
		followers.Go(func() { w.followSlots(ctx) })
		followers.Go(func() { w.followVerbs(ctx) })
	}
	for {
		select {
		case <-ctx.Done():
			return
		case change := <-changes:
			if !report(change) {
				return
			}
		}
	}
}

// watcher follows one reader.
type watcher struct {
	daemon    *slots.Daemon
	reader    *Reader
	what      Watching
	changes   chan<- Change
	record    *client.Reader // through which the record is asked for
	recordEnd *uint64        // nil until the reader has said
}

func (w *watcher) stamp(change Change) Change {
	change.Time = time.Now()
	change.Reader = w.reader.Name
	change.Number = w.reader.Number
	return change
}

func (w *watcher) send(ctx context.Context, change Change) {
	select {
	case w.changes <- w.stamp(change):
	case <-ctx.Done():
	}
}

func (w *watcher) followSlots(ctx context.Context) {
	known := w.reader.Slots
	for ctx.Err() == nil {
		now, err := w.daemon.Wait(ctx, known, time.Second)
		if err != nil {
			known = w.awaitReturn(ctx, known)
			continue
		}
		for i := range now {
			for _, change := range slotChanges(i, known[i], now[i]) {
				w.send(ctx, change)
			}
		}
		known = now
	}
}

// awaitReturn reports that the slots are unavailable, and then how they stand once
// pcscd has them again.
func (w *watcher) awaitReturn(ctx context.Context, lost []slots.Slot) []slots.Slot {
	for i := range lost {
		w.send(ctx, Change{Slot: i, Event: slots.Unavailable})
	}
	for sleep(ctx, returnPeriod) {
		reader, err := w.reader.link.Reader()
		if err != nil {
			continue
		}
		for i, slot := range reader.Slots {
			change := slotChange(i, slot)
			change.Initial = true
			w.send(ctx, change)
		}
		return reader.Slots
	}
	return nil
}

// slotChanges goes by pcscd's count of events too, so that a quick swap shows.
func slotChanges(index int, before, now slots.Slot) []Change {
	latest := slotChange(index, now)
	switch {
	case now.Card() != before.Card():
		return []Change{latest}
	case now.Events() == before.Events():
		return nil
	case now.Card() == slots.None:
		return []Change{{Slot: index, Event: Inserted}, latest}
	}
	return []Change{{Slot: index, Event: Removed}, latest}
}

func slotChange(index int, slot slots.Slot) Change {
	switch slot.Card() {
	case slots.Present:
		return Change{Slot: index, Event: Inserted, ATR: slot.ATR}
	case slots.None:
		return Change{Slot: index, Event: Removed}
	}
	return Change{Slot: index, Event: slot.Card()}
}

// followVerbs first waits until a reader that was in use can be asked whose it is.
func (w *watcher) followVerbs(ctx context.Context) {
	if !w.what.Record && w.what.StatusPeriod == 0 {
		return
	}
	for w.reader.Unknown && sleep(ctx, returnPeriod) {
		if w.reader.identify() != nil {
			w.reader.Unknown = true
		}
	}
	if w.reader.Model == nil {
		return
	}
	var followers sync.WaitGroup
	if w.what.Record {
		followers.Go(func() { w.followRecord(ctx) })
	}
	if w.what.StatusPeriod > 0 {
		followers.Go(func() { w.followStatus(ctx, w.what.StatusPeriod) })
	}
	followers.Wait()
}

// throughEmptySlot is a [client.Controller] that stays out of every program's way.
type throughEmptySlot struct{ link *slots.Link }

func (t throughEmptySlot) Control(code uint32, request []byte) ([]byte, error) {
	return t.link.AskThroughEmptySlot(code, request)
}

func (w *watcher) findRecordEnd(ctx context.Context) {
	if stats, err := w.reader.Kiosk().Stats(ctx); err == nil {
		w.recordEnd = &stats.Last
	}
}

// followRecord passes over errors: a busy reader is asked again, and followSlots
// reports a lost one.
func (w *watcher) followRecord(ctx context.Context) {
	for w.recordEnd == nil {
		if !sleep(ctx, returnPeriod) {
			return
		}
		w.findRecordEnd(ctx)
	}
	for event, err := range w.record.Events(ctx, *w.recordEnd) {
		switch {
		case err == nil:
			w.send(ctx, Change{Event: RecordEvent, Record: &event})
		case errors.Is(err, client.ErrEventsMissed):
			w.send(ctx, Change{Event: RecordMissed})
		}
	}
}

// followStatus passes over errors, as followRecord does.
func (w *watcher) followStatus(ctx context.Context, period time.Duration) {
	var known *client.Status
	for {
		status, err := w.reader.Kiosk().Status(ctx)
		if err == nil && (known == nil || status != *known) {
			w.send(ctx, Change{Event: StatusChange, Status: &status, Initial: known == nil})
			known = &status
		}
		if !sleep(ctx, period) {
			return
		}
	}
}

// sleep reports false if ctx has ended.
func sleep(ctx context.Context, duration time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(duration):
		return true
	}
}
