package crt310

import (
	"bytes"
	"errors"
	"testing"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

// The frames are those of ghbylmt/LsPay, which drives a compatible reader, and
// of the maker's library as relzhong/crt-310 ships it.
func TestPublicCommands(t *testing.T) {
	for _, c := range []struct {
		what   string
		cm, pm byte
		data   string
		frame  string
	}{
		{"striped cards at the front, none at the rear", cmEntry, frontModes[drivers.EntryMagstripe], "31", "02 00 03 2F 32 31 03 2E"},
		{"status", statusCommand.cm, statusCommand.pm, "", "02 00 02 31 30 03 02"},
		{"reset and eject", cmReset, '1', "", "02 00 02 30 31 03 02"},
		{"track 2", cmStripe, '0', "3032", "02 00 04 45 30 30 32 03 72"},
		{"serial number", cmReset, pmReadSerial, "", "02 00 02 30 3A 03 09"},
		{"warm reset", cmCPU, pmWarmReset, "", "02 00 02 37 2F 03 1B"},
		{"later firmware: UID", cmMifare, 0x69, "", "02 00 02 35 69 03 5F"},
		{"later firmware: deselect", cmMifare, 0x68, "", "02 00 02 35 68 03 5E"},
		{"SAMs off", cmSAMsOff, '1', "", "02 00 02 4A 31 03 78"},
	} {
		command := command{cm: c.cm, pm: c.pm, data: hextest.Bytes(c.data)}
		if got := command.appendFrame(nil); !bytes.Equal(got, hextest.Bytes(c.frame)) {
			t.Errorf("%s: got % X, want %s", c.what, got, c.frame)
		}
	}
}

func TestReplies(t *testing.T) {
	for _, c := range []struct {
		frame             string
		answers, abnormal bool
	}{
		{"02 00 05 31 30 4E 4A 4E 03 4F", true, false}, // the package's worked example
		{"02 00 03 4E 31 06 03 7B", true, true},
		{"02 00 03 4E 32 06 03 78", false, true},
		{"02 00 03 32 30 59 03 59", false, false},
	} {
		b, err := replyFormat.Cut(hextest.Bytes(c.frame))
		if err != nil {
			t.Fatalf("%s: %v", c.frame, err)
		}
		if r := reply(b); r.answers(&statusCommand) != c.answers || r.abnormal() != c.abnormal {
			t.Errorf("%s: answers status %v, abnormal %v", c.frame, r.answers(&statusCommand), r.abnormal())
		}
	}
}

func TestTracks(t *testing.T) {
	got, err := parseTracks([]byte("\x1fYB12^A\x1fN\xe3\x1fN\xe5"))
	if want := [3]drivers.Track{{Data: "B12^A"}, {Failure: "parity-error"}, {Failure: "blank"}}; err != nil || got != want {
		t.Errorf("got %+v, %v", got, err)
	}
	for _, bad := range []string{"", "\x1fYa\x1fYb", "x\x1fYa\x1fYb\x1fYc"} {
		if _, err := parseTracks([]byte(bad)); !errors.Is(err, drivers.ErrReader) {
			t.Errorf("%q: got %v", bad, err)
		}
	}
}
