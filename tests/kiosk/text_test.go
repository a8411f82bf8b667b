package kiosk_test

import (
	"strings"
	"testing"
	"unicode"

	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// awkwardTexts maps what a card or reader holds to what a JSON decoder should
// give. Bytes that are not UTF-8 come out as Latin-1.
var awkwardTexts = map[string][2]string{
	"JSON":       {`","ok":false,"x":"\`, `","ok":false,"x":"\`},
	"lines":      {"a\r\nerror: b", "a\r\nerror: b"},
	"terminal":   {"\x1b[2J\a\x7f\u009b", "\x1b[2J\a\x7f\u009b"},
	"format":     {"%s%n%!d", "%s%n%!d"},
	"NUL":        {"a\x00b", "a\x00b"},
	"Unicode":    {"é票\U0001F3AB\u202e\u2028", "é票\U0001F3AB\u202e\u2028"},
	"not UTF-8":  {"\xff\xc3\x9b", "\u00ff\u00c3\u009b"},
	"link bytes": {"\xf2\x02\x03\x06\x15", "\u00f2\x02\x03\x06\x15"},
}

// wantPlain checks that a reply could be printed anywhere as it is.
func (k kiosk) wantPlain(request string) {
	k.t.Helper()
	reply, err := k.Control(control.Code, []byte(request))
	must(k.t, err)
	if strings.ContainsFunc(string(reply), func(r rune) bool { return r < ' ' || r > '~' }) {
		k.t.Errorf("the reply %q is not printable ASCII", reply)
	}
	for _, line := range k.Host.Log() {
		if strings.ContainsFunc(line, func(r rune) bool { return !unicode.IsPrint(r) }) {
			k.t.Errorf("the log line %q is not printable", line)
		}
	}
}

func TestTextStaysText(t *testing.T) {
	for name, text := range awkwardTexts {
		held, want := text[0], any(text[1])
		virtual.Run(t, "barcode/"+name, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CRT711}, "trace=on")
			k.place(&card.Card{Barcode: held})
			equal(t, "text", k.Do("barcode")["text"], want)
			k.wantPlain("barcode")
		})
		virtual.Run(t, "track/"+name, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CRT310}, "trace=on")
			k.place(&card.Card{Tracks: [3]string{held}})
			equal(t, "track 1", k.Do("magstripe")["tracks"].([]any)[0], want)
			k.wantPlain("magstripe")
		})
		for _, model := range motorised {
			virtual.Run(t, "firmware/"+name+"/"+string(model), func(t *testing.T) {
				k := start(t, sim.Config{Model: model, Firmware: held})
				equal(t, "firmware", k.Do("info")["firmware"], want)
				k.wantLogged(1, "online", "firmware")
				k.wantPlain("info")
				k.wantPlain("entry on")
			})
		}
		virtual.Run(t, "request/"+name, func(t *testing.T) {
			k := start(t, sim.Config{Model: sim.CR08})
			for _, request := range []string{held, "led " + held, "settings " + held + "=1", "settings report=" + held} {
				k.refuse(request, "bad-request")
				k.wantPlain(request)
			}
		})
	}
}

func TestBadRequestsReachNoReader(t *testing.T) {
	on(t, sim.CRT591, "raw=on", func(t *testing.T, k kiosk) {
		k.Sim.ResetCounts()
		for request, mention := range map[string]string{
			"dispense" + strings.Repeat(" ", control.MaxRequest-7): "1024",
			strings.Repeat("x", 60000):                             "1024",
			"dispense \xff":                                        "UTF-8",
			"\xff\xfed\x00i\x00":                                   "UTF-8",
			"dispense\ncapture":                                    "one line",
			"dispense\x00capture":                                  "one line",
			"":                                                     "dispense",
			"dispenser":                                            "dispense",
			`{"verb":"dispense"}`:                                  "unknown verb",
			"dispense 2":                                           "write dispense",
			"eject away":                                           "drop|rear",
			"eject drop drop":                                      "drop|rear",
			"entry":                                                "on|off",
			"counter bin":                                          "COUNT",
			"counter bin many":                                     "COUNT",
			"counter 5":                                            "COUNT",
			"interface":                                            "contactless",
			"stop-position":                                        "inside",
			"magstripe 2":                                          "binary",
			"led":                                                  "blink",
			"led on off":                                           "blink",
			"led on times=2":                                       "blink",
			"beep on=-1s":                                          "TIME",
			"baud fast":                                            "RATE",
			"rf":                                                   "sleep",
			"raw":                                                  "HEX",
			"raw 323":                                              "HEX",
			"raw 32":                                               "PM",
		} {
			if message := k.refuse(request, "bad-request")["message"].(string); !strings.Contains(message, mention) {
				t.Errorf("%.30q: the message %q lacks %q", request, message, mention)
			}
		}
		k.wantOnlyPolls()
	})
}

func TestRequestsAsPeopleWriteThem(t *testing.T) {
	on(t, sim.CRT591, "", func(t *testing.T, k kiosk) {
		for _, request := range []string{
			"entry on\n", "entry on\r\n", "entry on\x00", "\ufeffentry on", " ENTRY \t On ",
			"entry on" + strings.Repeat(" ", control.MaxRequest-8),
		} {
			k.Do("entry off")
			k.Do(request)
			equal(t, "entry open", k.Sim.EntryOpen(), true)
		}
	})
}
