package control

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
)

func wantReply(t *testing.T, encoded []byte) {
	t.Helper()
	if len(encoded) > MaxReply || !json.Valid(encoded) {
		t.Errorf("%d bytes: %.100s", len(encoded), encoded)
	}
	if slices.ContainsFunc(encoded, func(c byte) bool { return c < ' ' || c > '~' }) {
		t.Errorf("%q is not printable ASCII", encoded)
	}
}

func TestEveryExampleParses(t *testing.T) {
	for _, v := range All {
		for _, example := range v.Examples {
			if _, err := v.parse(strings.Fields(example)[1:]); err != nil {
				t.Errorf("%q: %v", example, err)
			}
		}
	}
}

func TestTextIsASCIIAndLosesNothing(t *testing.T) {
	for held, want := range map[string]string{
		`a"b\c<&>`:           `a"b\c<&>`,
		"\x1b[2J\x00\x7f\n":  "\x1b[2J\x00\x7f\n",
		"卡\u202e\U0001F4B3":  "卡\u202e\U0001F4B3",
		"\xff\x9b not UTF-8": "\u00ff\u009b not UTF-8",
		"\xe9":               "é",
		"\xc3\xa9":           "é",
	} {
		encoded := Encode(Barcode{Text: Text(held), TextHex: Hex(held)}, nil)
		wantReply(t, encoded)
		var got Barcode
		if err := Decode(encoded, &got); err != nil || string(got.Text) != want || string(got.TextHex) != held {
			t.Errorf("%q: got %s, %v", held, encoded, err)
		}
	}
}

func TestNoRefusalIsTooLong(t *testing.T) {
	for _, filler := range []string{`"`, `\`, "\x01", "\x7f", "é", "\U0001F4B3"} {
		for _, start := range []string{"", "led ", "led on=", "settings ", "eject "} {
			request := start + strings.Repeat(filler, (MaxRequest-len(start))/len(filler))
			_, _, err := Parse([]byte(request))
			encoded := Encode(nil, err)
			wantReply(t, encoded)
			err = Decode(encoded, nil)
			hasAdvice := strings.Contains(err.Error(), ": write ") || strings.Contains(err.Error(), ": use one of status")
			if !errors.Is(err, drivers.ErrBadRequest) || !hasAdvice {
				t.Errorf("%.20q: %v", request, err)
			}
		}
	}
	wantReply(t, Encode(nil, drivers.ErrReader.With("%s", strings.Repeat("\x9b", 5000))))
}

func TestLongRepliesGiveUpTheRightPart(t *testing.T) {
	held := strings.Repeat("\x9b", 512)
	var barcode Barcode
	if err := Decode(Encode(Barcode{Text: Text(held), TextHex: Hex(held)}, nil), &barcode); err != nil {
		t.Fatal(err)
	}
	if !barcode.Truncated || string(barcode.TextHex) != held {
		t.Errorf("got %+v", barcode)
	}

	all := Events{Last: 500}
	for seq := range all.Last {
		all.Events = append(all.Events, Event{Seq: seq + 1, Time: time.Unix(0, 0), Event: Captured, Cause: "capture-after"})
	}
	encoded := Encode(all, nil)
	wantReply(t, encoded)
	var page Events
	if err := Decode(encoded, &page); err != nil || len(page.Events) < 30 || page.Events[0].Seq != 1 || page.Last != 500 {
		t.Errorf("got %s, %v", encoded, err)
	}

	frames := append(slices.Repeat([]Frame{{Text: strings.Repeat("x", 200)}}, 40), Frame{Text: "newest"})
	var trace Trace
	if err := Decode(Encode(Trace{Frames: frames}, nil), &trace); err != nil || trace.Frames[len(trace.Frames)-1].Text != "newest" {
		t.Errorf("got %v, %v", trace, err)
	}
}

func TestRepliesAsTheManualShowsThem(t *testing.T) {
	at := time.Date(2026, 12, 25, 10, 41, 2, 100_400_000, time.FixedZone("", 3600))
	for want, reply := range map[string]any{
		`{"ok":true}`:                      nil,
		`{"ok":true,"events":[],"last":0}`: Events{},
		`{"ok":true,"events":[{"seq":41,"time":"2026-12-25T09:41:02.100Z","event":"taken","cause":"customer"}],"last":41}`: Events{
			Events: []Event{{Seq: 41, Time: at, Event: Taken, Cause: ByCustomer}}, Last: 41,
		},
		`{"ok":true,"sensors":{"z":true,"a":false}}`: Sensors{Fields{{Name: "z", Value: true}, {Name: "a", Value: false}}},
		`{"ok":true,"tracks":["A",null,""],"failures":[null,"blank",null],"tracks-hex":["41",null,""]}`: StripeOf(
			[3]drivers.Track{{Data: "A"}, {Failure: "blank"}, {}},
		),
	} {
		if got := string(Encode(reply, nil)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestInfoHasTheExactBytesOfWhatOnlySomeModelsSay(t *testing.T) {
	got := string(Encode(Info{More: Fields{{Name: "software", Value: "\xe9"}}}, nil))
	if want := `,"software":"\u00e9","software-hex":"E9"}`; !strings.HasSuffix(got, want) {
		t.Errorf("got %s, want it to end with %s", got, want)
	}
}

func TestClashingWordsAreNamed(t *testing.T) {
	for request, want := range map[string]string{
		"led on green on=1s":   `"on=1s" clashes with "on"`,
		"led times=2 off":      `"times=2" clashes with "off"`,
		"led on blink":         `"blink" clashes with "on"`,
		"beep on=50":           `"on=50" needs a time`,
		"settings a=1 b=2 a=3": `"a" is given twice`,
	} {
		if _, _, err := Parse([]byte(request)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", request, err, want)
		}
	}
}
