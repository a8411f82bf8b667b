package cr08

import (
	"bytes"
	"testing"

	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

func FuzzReply(f *testing.F) {
	f.Add([]byte("\x55\xAA\x30\x00\x08\x0076d03491\x9D"))
	f.Add([]byte("\x55\xAA\xA6\xFF\x00\x00\xA6"))
	format := replyFormat([2]byte{0x55, 0xAA})
	framed := func(cmd, status byte, data []byte) []byte {
		return frame.Seal(append([]byte{0x55, 0xAA, cmd, status, byte(len(data)), byte(len(data) >> 8)}, data...))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if cut, err := format.Cut(b); err == nil {
			if r := reply(cut); !bytes.HasPrefix(b, cut) || !bytes.Equal(framed(r.cmd(), r.status(), r.data()), cut) {
				t.Errorf("%X is not a valid frame at the start of the input", cut)
			}
		}
		// A fuzzer seldom finds a checksum, so the input is also given one.
		cut, err := format.Cut(framed(cmdAPDU, 0, b))
		if fits := len(b) <= maxData; fits != (err == nil) || fits && !bytes.Equal(reply(cut).data(), b) {
			t.Errorf("the frame around it was cut to %X, %v", cut, err)
		}
	})
}

// The settings come from the reader too, and say how to read a number.
func FuzzCardNumber(f *testing.F) {
	f.Add(hextest.Bytes(exampleSettings), []byte("76d03491"))
	f.Add(hextest.Bytes("01 0001C200 00000001 84 41 55AA 013C00 020D0A 50 1A"), []byte("<1993356433\r\n"))
	f.Fuzz(func(t *testing.T, stored, report []byte) {
		var s settings
		copy(s[:], stored)
		given := bytes.Clone(report)
		uid := s.parseNumber(report)
		if uid != nil && !s.believes(len(uid)) || !bytes.Equal(report, given) {
			t.Errorf("%q became %q, and gave the UID %X", given, report, uid)
		}
	})
}
