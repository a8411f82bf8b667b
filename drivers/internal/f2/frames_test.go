package f2

import (
	"bytes"
	"encoding/hex"
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

// The frames are those of real units, and of public programs that drive them:
// BMA-Dassle/Tools-Website-FT (CRT-591-R02), aemioo2500/hotel-kiosk-client
// (CRT-591) and SkKirill/SerialSnifferForCRT711.
func TestPublicCommands(t *testing.T) {
	for _, c := range []struct {
		what   string
		cm, pm byte
		data   string
		frame  string
	}{
		{"status", CMStatus, '0', "", "F2 00 00 03 43 31 30 03 B0"},
		{"R02 tracks", 0x36, '7', "", "F2 00 00 03 43 36 37 03 B0"},
		{"initialise, to the front", CMInitialise, '0', "", "F2 00 00 03 43 30 30 03 B1"},
		{"initialise, to the bin", CMInitialise, initialiseCapture, "", "F2 00 00 03 43 30 31 03 B0"},
		{"initialise, keep", CMInitialise, initialiseKeep, "", "F2 00 00 03 43 30 33 03 B2"},
		{"sensors", CMStatus, '1', "", "F2 00 00 03 43 31 31 03 B1"},
		{"to the gate", CMMove, StandardMoves[drivers.ToGate], "", "F2 00 00 03 43 32 30 03 B3"},
		{"to the contacts", CMMove, '1', "", "F2 00 00 03 43 32 31 03 B2"},
		{"to the bin", CMMove, StandardMoves[drivers.ToBin], "", "F2 00 00 03 43 32 33 03 B0"},
		{"drop", CMMove, StandardMoves[drivers.ToDrop], "", "F2 00 00 03 43 32 39 03 BA"},
		{"entry on", CMEntry, '0', "", "F2 00 00 03 43 33 30 03 B2"},
		{"entry off", CMEntry, '1', "", "F2 00 00 03 43 33 31 03 B3"},
		{"detect contact type", CMDetect, '0', "", "F2 00 00 03 43 50 30 03 D1"},
		{"detect contactless type", CMDetect, '1', "", "F2 00 00 03 43 50 31 03 D0"},
		{"cold reset", CMCPU, PMActivate, "33", "F2 00 00 04 43 51 30 33 03 E4"},
		{"warm reset", CMCPU, pmWarmReset, "", "F2 00 00 03 43 51 38 03 D8"},
		{"SELECT", CMCPU, pmAPDU, "00A4040008A000000054480001", "F2 00 00 10 43 51 39 00 A4 04 00 08 A0 00 00 00 54 48 00 01 03 DF"},
		{"proprietary read", CMCPU, pmAPDU, "80B00075020064", "F2 00 00 0A 43 51 39 80 B0 00 75 02 00 64 03 F3"},
		{"GET RESPONSE without Le", CMCPU, pmAPDU, "00C00000", "F2 00 00 07 43 51 39 00 C0 00 00 03 1D"},
		{"activate A, then B", CMRF, PMActivate, "4142", "F2 00 00 05 43 60 30 41 42 03 E4"},
		{"field off", CMRF, pmDeactivate, "", "F2 00 00 03 43 60 31 03 E0"},
		{"contactless status", CMRF, '2', "", "F2 00 00 03 43 60 32 03 E3"},
		{"configuration", CMConfig, '0', "", "F2 00 00 03 43 A3 30 03 22"},
		{"version", CMVersion, '0', "", "F2 00 00 03 43 A4 30 03 25"},
		{"card module's version", CMVersion, '1', "", "F2 00 00 03 43 A4 31 03 24"},
		{"bin counter", CMBinCounter, '0', "", "F2 00 00 03 43 A5 30 03 24"},
		{"zero the bin counter", CMBinCounter, '1', "303030", "F2 00 00 06 43 A5 31 30 30 30 03 10"},
		{"eject counter", 0xA6, '0', "", "F2 00 00 03 43 A6 30 03 27"},
	} {
		command := Command{CM: c.cm, PM: c.pm, Data: hextest.Bytes(c.data)}
		if got := command.appendFrame(nil, 0); !bytes.Equal(got, hextest.Bytes(c.frame)) {
			t.Errorf("%s: got % X, want %s", c.what, got, c.frame)
		}
	}
}

// The first two are a dispenser's, from taeholiday/FMT_Test_Sofeware; the
// third is the package's worked example.
func TestPublicReplies(t *testing.T) {
	u := Unit{traits: &Traits{Levels: func(st1, st2 byte) (_, _ drivers.Level) { return drivers.Level(st1), drivers.Level(st2) }}}
	for _, c := range []struct {
		frame string
		to    Command
		want  drivers.Position
	}{
		{"F2 00 00 06 50 32 31 32 31 30 03 97", Command{CM: CMMove, PM: '1'}, drivers.Inside},
		{"F2 00 00 06 50 32 30 31 31 30 03 95", Command{CM: CMMove, PM: '0'}, drivers.Gate},
		{"F2 00 00 06 50 31 30 32 31 30 03 95", statusCommand, drivers.Inside},
	} {
		b, err := replyFormat.Cut(hextest.Bytes(c.frame))
		if r := reply(b); err != nil || !r.answers(&c.to, 0) || !r.succeeded() || len(r.data()) != 0 {
			t.Fatalf("%s: not taken as a bare success: %v", c.frame, err)
		}
		want := drivers.Status{Card: c.want, Stacker: "1", Bin: "0"}
		if got, ok := u.readStatus(reply(b).status()); !ok || got != want {
			t.Errorf("%s: got %+v, want %+v", c.frame, got, want)
		}
		if reply(b).answers(&c.to, 1) || reply(b).answers(&Command{CM: c.to.CM, PM: '9'}, 0) {
			t.Errorf("%s also answers another unit or command", c.frame)
		}
	}
}

func TestEveryFlippedBitIsCaught(t *testing.T) {
	good := hextest.Bytes("F2 00 00 06 50 32 31 32 31 30 03 97")
	for bit := range 8 * len(good) {
		b := bytes.Clone(good)
		b[bit/8] ^= 1 << (bit % 8)
		if _, err := replyFormat.Cut(b); !errors.Is(err, frame.ErrDamaged) {
			t.Errorf("% X: got %v", b, err)
		}
	}
}

func TestContactlessActivation(t *testing.T) {
	for _, c := range []struct {
		data, uid, ats, atqb string
		kind                 drivers.Kind
	}{
		{data: "4D 0004 04 01020304 08", uid: "01020304", kind: drivers.Mifare1K},
		{data: "4D 0004 04 01020304 88", uid: "01020304", kind: drivers.Mifare1K},
		{data: "4D 0044 07 04010203040506 08", uid: "04010203040506", kind: drivers.Mifare1K},
		{data: "4D 0004 04 01020304 09", uid: "01020304", kind: drivers.MifareMini},
		{data: "4D 0002 04 01020304 18", uid: "01020304", kind: drivers.Mifare4K},
		{data: "4D 0044 07 04010203040506 00", uid: "04010203040506", kind: drivers.Ultralight},
		{data: "41 0344 04 01020304 20 067577810280", uid: "01020304", ats: "067577810280", kind: drivers.CPU},
		{data: "42 50 01020304 1C2D9411 F77185", uid: "01020304", atqb: "50010203041C2D9411F77185", kind: drivers.CPU},
		{data: ""}, {data: "4D 0004 04 01020304"}, {data: "4D 0004 00 08"}, {data: "42 50 01020304"}, {data: "58 0004 04 01020304 08"},
	} {
		info, err := parseActivation(hextest.Bytes(c.data))
		got := []string{string(info.Kind), hex.EncodeToString(info.UID), hex.EncodeToString(info.ATS), strings.ToUpper(hex.EncodeToString(info.ATQB))}
		if diff := cmp.Diff([]string{string(c.kind), c.uid, c.ats, c.atqb}, got); diff != "" || (err != nil) != (c.kind == "") {
			t.Errorf("%s: error %v, (-want +got):\n%s", c.data, err, diff)
		}
	}
}
