package f2

import (
	"bytes"
	"slices"
	"testing"

	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
)

func FuzzReply(f *testing.F) {
	f.Add([]byte("P10210"))
	f.Add([]byte("N10B0"))
	f.Add([]byte("P`0210A\x00\x04\x04\x01\x02\x03\x04\x20\x01"))
	f.Add([]byte("\xF2\x00\x00\x06P10210\x03\x95"))
	f.Fuzz(func(t *testing.T, b []byte) {
		if cut, err := replyFormat.Cut(b); err == nil {
			checkReply(t, cut)
			if !bytes.HasPrefix(b, cut) {
				t.Errorf("%X is not the start of the input", cut)
			}
		}
		// A fuzzer seldom finds a checksum, so the input is also given one.
		whole := framed(0, b)
		cut, err := replyFormat.Cut(whole)
		if fits := len(b) >= failureLen && len(b) <= successLen+maxData; fits != (err == nil) || fits && !bytes.Equal(cut, whole) {
			t.Fatalf("%X was cut to %X, %v", whole, cut, err)
		}
		if err == nil {
			checkReply(t, cut)
		}
	})
}

func framed(addr byte, text []byte) []byte {
	return frame.Seal(slices.Concat([]byte{stx, addr, byte(len(text) >> 8), byte(len(text))}, text, []byte{frame.ETX}))
}

// checkReply reads a frame as the reply to the command that it names.
func checkReply(t *testing.T, r reply) {
	if !bytes.Equal(framed(r[1], r.text()), r) {
		t.Errorf("%X is not a valid frame", r)
	}
	c := Command{CM: r.text()[1], PM: r.text()[2]}
	switch {
	case r.answers(&c, r[1]+1):
		t.Errorf("%X passes for another unit's", r)
	case !r.answers(&c, r[1]):
	case !r.succeeded():
		if faultOf(r.code()) == nil {
			t.Errorf("%X is no failure", r)
		}
	default:
		if info, err := parseActivation(r.data()); err == nil && len(info.UID) == 0 {
			t.Errorf("%X describes a card with no UID", r)
		}
	}
}
