package crt310

import (
	"bytes"
	"slices"
	"testing"

	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
)

func FuzzReply(f *testing.F) {
	f.Add([]byte("10NJN"))
	f.Add([]byte("N1\x01"))
	f.Add([]byte("71Y\x00\x02\x90\x00"))
	f.Add([]byte("\x02\x00\x0510NJN\x03\x4F"))
	f.Fuzz(func(t *testing.T, b []byte) {
		if cut, err := replyFormat.Cut(b); err == nil {
			checkReply(t, cut)
			if !bytes.HasPrefix(b, cut) {
				t.Errorf("%X is not the start of the input", cut)
			}
		}
		// A fuzzer seldom finds a checksum, so the input is also given one.
		whole := framed(b)
		cut, err := replyFormat.Cut(whole)
		if fits := len(b) >= 2 && len(b) <= maxReply; fits != (err == nil) || fits && !bytes.Equal(cut, whole) {
			t.Fatalf("%X was cut to %X, %v", whole, cut, err)
		}
		if err == nil {
			checkReply(t, cut)
		}
	})
}

func framed(text []byte) []byte {
	return frame.Seal(slices.Concat([]byte{stx, byte(len(text) >> 8), byte(len(text))}, text, []byte{frame.ETX}))
}

// checkReply reads a frame as the reply to the command that it names.
func checkReply(t *testing.T, r reply) {
	text := r.text()
	if !bytes.Equal(framed(text), r) {
		t.Errorf("%X is not a valid frame", r)
	}
	if r.abnormal() {
		if !r.answers(&command{cm: text[1]}) || abnormal(text[2]) == nil {
			t.Errorf("%X is no failure of its command", r)
		}
		return
	}
	if !r.answers(&command{cm: text[0], pm: text[1]}) {
		t.Errorf("%X does not answer its command", r)
	}
	for _, socket := range [][]byte{nil, {'0'}} {
		c := processor{socket: socket}
		if answer, err := c.payload(text[2:], errExchange); err == nil && (len(answer) < 2 || !bytes.HasSuffix(text, answer)) {
			t.Errorf("%X gave the answer %X", r, answer)
		}
	}
}
