package apdu

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

var commands = []struct {
	in, data string
	expected int
	err      error
}{
	{in: "00A40400"},
	{in: "00B00000 10", expected: 16},
	{in: "00B00000 00", expected: 256},
	{in: "00A40000 02 3F00", data: "3F00"},
	{in: "00A40000 02 3F00 00", data: "3F00", expected: 256},
	{in: "00D60000 FF" + strings.Repeat("AB", 255) + "01", data: strings.Repeat("AB", 255), expected: 1},
	{in: "", err: ErrTruncated},
	{in: "00A404", err: ErrTruncated},
	{in: "00A40000 02 3F", err: ErrLength},
	{in: "00A40000 01 3F0000", err: ErrLength},
	{in: "00A40000 00 3F", err: ErrLength},
	{in: "00B00000 000100", err: ErrExtended},
	{in: "00D60000 FF" + strings.Repeat("AB", 257), err: ErrExtended},
}

func TestParseCommand(t *testing.T) {
	for _, row := range commands {
		c, err := ParseCommand(hextest.Bytes(row.in))
		if !errors.Is(err, row.err) || fmt.Sprintf("%X", c.Data) != row.data || c.Expected != row.expected {
			t.Errorf("%s: got %+v, %v", row.in, c, err)
		}
	}
}

func TestLongCommandIsNotEncoded(t *testing.T) {
	for _, c := range []Command{{Data: make([]byte, 256)}, {Expected: 257}} {
		if _, err := c.Bytes(); !errors.Is(err, ErrExtended) {
			t.Errorf("%d bytes, Le %d: got %v", len(c.Data), c.Expected, err)
		}
	}
}

func FuzzCommand(f *testing.F) {
	for _, row := range commands {
		f.Add(hextest.Bytes(row.in))
	}
	f.Fuzz(func(t *testing.T, in []byte) {
		c, err := ParseCommand(in)
		if err != nil {
			return
		}
		if out, err := c.Bytes(); err != nil || !bytes.Equal(in, out) {
			t.Errorf("%X came back as %X, %v", in, out, err)
		}
	})
}

func TestStatusText(t *testing.T) {
	for status, want := range map[Status]string{
		0x6982: "status 6982 (a key or code is missing or wrong)",
		0x6100: "status 6100 (256 more bytes)",
		0x6C04: "status 6C04 (ask for 4 bytes)",
		0x63C2: "status 63C2 (wrong code, tries left: 2)",
		0x9F17: "status 9F17",
	} {
		if got := status.Err().Error(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if err := OK.Err(); err != nil {
		t.Errorf("9000 is %v", err)
	}
}

func FuzzResponse(f *testing.F) {
	for _, seed := range []string{"", "90", "9000", "01026282"} {
		f.Add(hextest.Bytes(seed))
	}
	f.Fuzz(func(t *testing.T, in []byte) {
		r, err := ParseResponse(in)
		if (err != nil) != (len(in) < 2) || err == nil && !bytes.Equal(r.Status.Append(r.Data), in) {
			t.Errorf("%X: got %+v, %v", in, r, err)
		}
	})
}

var atrs = []struct {
	in, historical string
	protocols      []int
	err            error
}{
	{"3B00", "", []int{0}, nil},
	{"3B04 A2131091", "A2131091", []int{0}, nil},
	{"3F65 2500 2C09699000", "2C09699000", []int{0}, nil},
	{"3B81 80 01 80 80", "80", []int{0, 1}, nil},
	{"3BE0 0000 81 31 FE45 EB", "", []int{1}, nil},
	{"3B80 80 1F 07 18", "", []int{0}, nil},
	{"3B80 90 01 01 10", "", []int{1}, nil},
	{"3B81 80 01 80 81", "80", []int{0, 1}, ErrATRChecksum},
	{"3B81 80 01 80", "80", []int{0, 1}, ErrATRLength},
	{"3BF0 11", "", []int{0}, ErrATRLength},
	{"A2131091", "", nil, ErrNotATR},
	{"3B", "", nil, ErrNotATR},
	{"3B" + strings.Repeat("80", 33), "", nil, ErrNotATR},
}

func TestParseATR(t *testing.T) {
	for _, row := range atrs {
		atr, err := ParseATR(hextest.Bytes(row.in))
		if !errors.Is(err, row.err) || fmt.Sprintf("%X", atr.Historical) != row.historical || !slices.Equal(atr.Protocols, row.protocols) {
			t.Errorf("%s: got %X, %v", row.in, atr, err)
		}
	}
}

func FuzzATR(f *testing.F) {
	for _, row := range atrs {
		f.Add(hextest.Bytes(row.in))
	}
	f.Fuzz(func(t *testing.T, in []byte) {
		if atr, err := ParseATR(in); !errors.Is(err, ErrNotATR) && len(atr.Protocols) == 0 {
			t.Errorf("%X offers no protocol", in)
		}
		built, err := ParseATR(ContactlessATR(in))
		if err != nil || !bytes.Equal(built.Historical, in[:min(len(in), MaxHistorical)]) {
			t.Errorf("the ATR built from %X reads as %X, %v", in, built, err)
		}
	})
}

var atss = []struct{ in, whole, historical string }{
	{"06 75778102 80", "067577810280", "80"},
	{"06 75778102 80 00", "067577810280", "80"},
	{"75778102 80", "067577810280", "80"},
	{"75778102 80 00", "067577810280", "80"},
	{"78807002 8073C82100", "0A788070028073C82100", "8073C82100"},
	{"78807002 8073C82100 00", "0A788070028073C82100", "8073C82100"},
	{"78807002 00 009000", "097880700200009000", "00009000"},
	{"78807002 4A434F50", "09788070024A434F50", "4A434F50"},
	{"78807002 4A434F50 05", "09788070024A434F50", "4A434F50"},
	{"78807002", "0578807002", ""},
	{"78807002 00", "0578807002", ""},
	{"01", "01", ""},
	{"01 00", "01", ""},
	{"7880", "", ""},
	{"", "", ""},
}

func TestParseATS(t *testing.T) {
	for _, row := range atss {
		ats, err := ParseATS(hextest.Bytes(row.in))
		if (err != nil) != (row.whole == "") || fmt.Sprintf("%X %X", ats.Bytes, ats.Historical) != row.whole+" "+row.historical {
			t.Errorf("%s: got %X, %v", row.in, ats, err)
		}
	}
}

func FuzzATS(f *testing.F) {
	for _, row := range atss {
		f.Add(hextest.Bytes(row.in))
	}
	f.Fuzz(func(t *testing.T, in []byte) {
		ats, err := ParseATS(in)
		if err != nil {
			return
		}
		again, err := ParseATS(ats.Bytes)
		if err != nil || !bytes.Equal(again.Bytes, ats.Bytes) || !bytes.Equal(again.Historical, ats.Historical) {
			t.Errorf("%X read as %X, and that as %X, %v", in, ats, again, err)
		}
	})
}
