package cr08

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

const exampleSettings = "01 0001C200 00000001 84 41 55AA 000000 000000 50 11"

// The frames are the manual's examples, and for commands 01, 02 and 04 those of
// biruxuan/aim-vguang-tools.
func TestPublicRequests(t *testing.T) {
	for _, c := range []struct {
		cmd         byte
		data, frame string
	}{
		{cmdHealth, "", "55 AA 01 00 00 FE"},
		{cmdDeviceID, "", "55 AA 02 00 00 FD"},
		{cmdSignal, fmt.Sprintf("%02X 01 50 0A 00", signalGreen), "55 AA 04 05 00 04 01 50 0A 00 A1"},
		{cmdSignal, fmt.Sprintf("%02X 01 50 0A 00", signalRed), "55 AA 04 05 00 02 01 50 0A 00 A7"},
		{cmdSettings, exampleSettings, "55 AA B0 15 00 01 00 01 C2 00 00 00 00 01 84 41 55 AA 00 00 00 00 00 00 50 11 E2"},
		{cmdSettings, "00", "55 AA B0 01 00 00 4E"},
		{cmdPoll, "", "55 AA 30 00 00 CF"},
		{cmdTypedPoll, "", "55 AA 33 00 00 CC"},
		{cmdReports, "02", "55 AA 53 01 00 02 AF"},
		{cmdReports, "03", "55 AA 53 01 00 03 AE"},
		{cmdReadBlock, "60 19 FFFFFFFFFFFF 00", "55 AA 51 09 00 60 19 FF FF FF FF FF FF 00 DE"},
		{cmdAPDU, fmt.Sprintf("%02X 0084000004", flagStart), "55 AA A6 06 00 01 00 84 00 00 04 DE"},
		{cmdAPDU, "01 0082000008 717EB17D4CF68117", "55 AA A6 0E 00 01 00 82 00 00 08 71 7E B1 7D 4C F6 81 17 33"},
		{cmdAPDU, fmt.Sprintf("%02X 00B0830000", flagFinish), "55 AA A6 06 00 02 00 B0 83 00 00 6E"},
	} {
		q := request{cmd: c.cmd, data: hextest.Bytes(c.data)}
		if got := q.appendFrame(nil, defaultHeader); !bytes.Equal(got, hextest.Bytes(c.frame)) {
			t.Errorf("got % X, want %s", got, c.frame)
		}
	}
}

// The first is a scanner's report, from jianpanshusheng/project; the others are
// the manual's examples.
func TestPublicReplies(t *testing.T) {
	for _, c := range []struct {
		frame       string
		cmd, status byte
		data        string
		uid         string // in it, if it is a report
	}{
		{"55 AA 30 00 22 00 30 31 44 47 35 30 4B 58 59 41 56 51 45 46 44 67 4D 47 44 41 45 2F 37 6B 47 46 4A 74 6F 31 78 69 61 72 9C",
			cmdPoll, 0, hex.EncodeToString([]byte("01DG50KXYAVQEFDgMGDAE/7kGFJto1xiar")), ""},
		{"55 AA B0 00 00 00 4F", cmdSettings, 0, "", ""},
		{"55 AA B0 00 15 00 01 00 01 C2 00 00 00 00 01 84 41 55 AA 00 00 00 00 00 00 50 11 E2", cmdSettings, 0, exampleSettings, ""},
		{"55 AA 30 00 00 00 CF", cmdPoll, 0, "", ""},
		{"55 AA 30 00 08 00 37 36 64 30 33 34 39 31 9D", cmdPoll, 0, "3736643033343931", "76D03491"},
		{"55 AA 33 00 00 00 CC", cmdTypedPoll, 0, "", ""},
		{"55 AA 33 00 09 00 40 37 64 39 30 64 61 36 31 DD", cmdTypedPoll, 0, "40 3764393064613631", "7D90DA61"},
		{"55 AA 01 00 02 00 55 AA 03", cmdHealth, 0, "55AA", ""},
		{"55 AA 02 00 04 00 80 00 00 00 79", cmdDeviceID, 0, "80000000", ""},
		{"55 AA 53 00 00 00 AC", cmdReports, 0, "", ""},
		{"55 AA 51 00 10 00 12 34 56 78 90 12 34 56 78 90 12 34 56 78 90 12 34", cmdReadBlock, 0, "12345678901234567890123456789012", ""},
		{"55 AA 51 FF 00 00 51", cmdReadBlock, 0xFF, "", ""},
		{"55 AA 52 00 00 00 AD", 0x52, 0, "", ""},
		{"55 AA 52 FF 00 00 52", 0x52, 0xFF, "", ""},
		{"55 AA A0 FF 00 00 A0", cmdReadBlocks, 0xFF, "", ""},
		{"55 AA A1 00 00 00 5E", 0xA1, 0, "", ""},
		{"55 AA A6 00 11 00 6F 0D 84 05 41 44 46 30 31 A5 04 9F 08 01 02 90 00 4C", cmdAPDU, 0, "6F0D84054144463031A5049F080102 9000", ""},
		{"55 AA A6 00 06 00 7C C9 56 38 90 00 14", cmdAPDU, 0, "7CC95638 9000", ""},
		{"55 AA A6 00 02 00 90 00 CB", cmdAPDU, 0, "9000", ""},
	} {
		l := link{settings: settings(hextest.Bytes(exampleSettings))}
		l.setHeader(defaultHeader)
		b, err := l.format.Cut(hextest.Bytes(c.frame))
		r := reply(b)
		if err != nil || r.cmd() != c.cmd || r.status() != c.status || !bytes.Equal(r.data(), hextest.Bytes(c.data)) {
			t.Errorf("%s: got % X, %v", c.frame, b, err)
			continue
		}
		if r.isReport() {
			l.hearFramedNumber(r)
		}
		if got := fmt.Sprintf("%X", l.lease.uid); got != c.uid {
			t.Errorf("%s: card %q, want %q", c.frame, got, c.uid)
		}
	}
	if got := deviceID(hextest.Bytes("80000000")); got != "128" {
		t.Errorf("device ID %s, want 128", got)
	}
}

func TestCardNumbers(t *testing.T) {
	for _, c := range []struct{ settings, report, uid string }{
		{"", "76d03491", "76D03491"},
		{"", "04A1B2C3D4E5F6", "04A1B2C3D4E5F6"},
		{"", "76d0349", ""}, // a digit lost
		{"", "76d0349x", ""},
		{"", "", ""},
		{"reversed=on", "9134d076", "76D03491"},
		{"format=decimal", "1993356433", "76D03491"},
		{"format=decimal", "7", "00000007"},
		{"format=decimal", "1303689068602870", "04A1B2C3D4E5F6"},
		{"format=decimal", "-7", ""},
		{"format=decimal", "", ""},
		{"format=decimal reversed=on", "2436157558", "76D03491"},
		{"format=string", "\x76\xd0\x34\x91", "76D03491"},
		{"format=string", "76D03491", "76D03491"},
		{"prefix=3132 suffix=0d0a", "1276d03491\r\n", "76D03491"},
		{"prefix=3132 format=decimal", "127", "00000007"},
		{"prefix=3c suffix=3e", "76d03491", "76D03491"}, // in case a frame has no affixes
	} {
		changes := map[string]string{}
		for change := range strings.FieldsSeq(c.settings) {
			name, value, _ := strings.Cut(change, "=")
			changes[name] = value
		}
		example := settings(hextest.Bytes(exampleSettings))
		s, err := example.with(changes)
		if got := fmt.Sprintf("%X", s.parseNumber([]byte(c.report))); err != nil || got != c.uid {
			t.Errorf("%q with %q: got %q, %v; want %q", c.report, c.settings, got, err, c.uid)
		}
	}
}
