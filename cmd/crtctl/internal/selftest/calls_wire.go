package selftest

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// These calls go past the driver, to do what it never would. What they hear is
// traced in clear, so the reader's last reply before them must hold no secret.

const (
	// answerTime is the manuals' limit for an acknowledgement.
	answerTime = 300 * time.Millisecond
	// pauseTime lets a short frame pass on a two-wire line before the next is sent.
	pauseTime = 20 * time.Millisecond
	// moveTime is the longest wait for a move that no driver has sent.
	moveTime = 30 * time.Second
)

// raw sends a native command through the driver, and keeps the reply.
func (u *unit) raw(reader drivers.Raw, command string) (string, error) {
	reply, err := reader.Raw(bytesIn(command))
	u.data = slices.Clone(reply)
	u.summary = fmt.Sprintf("%d bytes", len(reply))
	return secret, err
}

// onWire runs one exchange, and keeps all that was heard in it.
func (u *unit) onWire(talk func(*line.Wire) error) error {
	u.data = nil
	var talkErr error
	err := u.member.Conn().Exchange(func(w *line.Wire) {
		talkErr = w.Flush()
		if talkErr == nil {
			talkErr = talk(w)
		}
	})
	if err := errors.Join(err, talkErr); err != nil {
		return drivers.ErrOutcomeUnknown.With("%v", err)
	}
	return nil
}

// hear adds what comes by the deadline to u.data, and reports whether anything did.
func (u *unit) hear(w *line.Wire, deadline time.Time) bool {
	heard, _ := w.Peek(1, deadline) // A fault of the port shows at the next sending.
	u.data = append(u.data, heard...)
	w.Take(len(heard), line.Plain)
	return len(heard) > 0
}

// hearAll listens until the reader has been silent for a while. Noise is cut off.
func (u *unit) hearAll(w *line.Wire) {
	for len(u.data) < line.MaxPeek {
		if !u.hear(w, w.Deadline(answerTime)) {
			return
		}
	}
}

// send writes some bytes, and listens. It acknowledges nothing.
func (u *unit) send(argument string) (string, error) {
	err := u.onWire(func(w *line.Wire) error {
		err := w.Send(bytesIn(argument), line.Plain)
		u.hearAll(w)
		return err
	})
	return fmt.Sprintf("heard=%X", u.data), err
}

// interrupt sends an F2 move and, once that is acknowledged, the further bytes
// that its argument lists. It hears the move out, and sets u.busyTime to how
// long the unit went on after the last of them had reached it.
func (u *unit) interrupt(argument string) (string, error) {
	words := strings.Fields(argument)
	if len(words) < 2 || len(f2Replies(bytesIn(words[0]))) != 1 {
		return "", drivers.ErrBadRequest
	}
	err := u.onWire(func(w *line.Wire) error {
		move := bytesIn(words[0])
		if err := w.Send(move, line.Plain); err != nil {
			return err
		}
		if !u.hear(w, w.Deadline(answerTime)) {
			return errors.New("the move was not acknowledged")
		}
		for _, word := range words[1:] {
			if err := w.Send(bytesIn(word), line.Plain); err != nil {
				return err
			}
			u.hear(w, w.SentUntil().Add(pauseTime))
		}
		return u.hearOut(w, f2Replies(move)[0])
	})
	return fmt.Sprintf("heard=%X", u.data), err
}

// hearOut waits for the reply to a move, and for whatever follows it.
func (u *unit) hearOut(w *line.Wire, move f2Reply) error {
	reached := w.SentUntil().Add(u.member.Link().Latency)
	deadline := w.Deadline(moveTime)
	for !slices.Contains(f2Replies(u.data), move) {
		if len(u.data) > line.MaxPeek || !u.hear(w, deadline) {
			return errors.New("the move was not answered")
		}
	}
	u.busyTime = time.Since(reached)
	u.hearAll(w)
	return w.Send([]byte{ack}, line.Plain)
}
