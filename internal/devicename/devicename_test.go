package devicename

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/models"
)

var sameModel = cmp.Comparer(func(a, b *drivers.Model) bool { return a == b })

func mustParse(t *testing.T, name string) Device {
	t.Helper()
	d, err := Parse(name)
	if err != nil {
		t.Fatalf("%q: %v", name, err)
	}
	return d
}

func TestDefaults(t *testing.T) {
	want := Device{
		Path: "/dev/ttyS0", Model: models.Find("crt591"), RS485: line.RS485Off, Dialect: "auto", Extended: "auto",
		Poll: 50 * time.Millisecond, ClosedPoll: 500 * time.Millisecond, State: "auto",
		Card: drivers.Target{Voltage: drivers.Volts5}, SAMVoltage: drivers.Volts5,
		Driver: drivers.Config{
			Addr: drivers.AnyAddress, Entry: drivers.EntryOff, Timeout: 20 * time.Second, MotionTimeout: 15 * time.Second,
			Hold: 3 * time.Second, APDUHold: 10 * time.Second, Header: [2]byte{0x55, 0xAA},
		},
	}
	if diff := cmp.Diff(want, mustParse(t, "/dev/ttyS0:crt591"), sameModel); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	for _, model := range []string{"crt310", "crt711"} {
		if got := mustParse(t, "/dev/ttyS0:"+model).Driver.Entry; got != drivers.EntryOn {
			t.Errorf("%s: entry is %q", model, got)
		}
	}
}

func TestEveryOptionIsStored(t *testing.T) {
	got := mustParse(t, "/p:crt591:baud=115200:addr=15:rs485=inverted:sams=5:control-slot=on:interface=contact:card=24c256:voltage=3"+
		":sam-voltage=3:dialect=acs:extended=chain:entry=on:on-start=capture:eject-after=1m:capture-after=30s:poll=1s:timeout=2s"+
		":firmware=trust:counters=on:trace=on:raw=on:latency=800ms:motion-timeout=4s")
	want := Device{
		Path: "/p", Model: models.Find("crt591"), Baud: 115200, RS485: line.RS485Inverted, SAMs: 5, ControlSlot: true,
		Card:       drivers.Target{Interface: drivers.Contact, Kind: drivers.AT24C256, Voltage: drivers.Volts3},
		SAMVoltage: drivers.Volts3, SAMVoltageGiven: true, Dialect: "acs", Extended: "chain", OnStart: drivers.ToBin, EjectAfter: time.Minute, CaptureAfter: 30 * time.Second,
		Poll: time.Second, ClosedPoll: time.Second, State: "auto", Trace: true, Raw: true, Latency: 800 * time.Millisecond,
		Driver: drivers.Config{
			Addr: 15, Entry: drivers.EntryOn, Timeout: 2 * time.Second, MotionTimeout: 4 * time.Second, TrustFirmware: true, Counters: true,
			Hold: 3 * time.Second, APDUHold: 10 * time.Second, Header: [2]byte{0x55, 0xAA},
		},
	}
	if diff := cmp.Diff(want, got, sameModel); diff != "" || got.Slots() != 7 {
		t.Errorf("%d slots, (-want +got):\n%s", got.Slots(), diff)
	}
	wall := mustParse(t, "/p:cr08:hold=1s:apdu-hold=2s:header=A55A").Driver
	if wall.Hold != time.Second || wall.APDUHold != 2*time.Second || wall.Header != [2]byte{0xA5, 0x5A} {
		t.Errorf("got %+v", wall)
	}
}

func TestDeviceServers(t *testing.T) {
	for _, path := range []string{"tcp://10.0.0.5:4001", "RFC2217://gate.example:65535", "tcp://[fd00::5]:1", "tcp://crt591:4001"} {
		if got := mustParse(t, path+":crt591:baud=57600").Path; got != path {
			t.Errorf("got %s, want %s", got, path)
		}
	}
	for name, want := range map[string]string{
		"tcp://10.0.0.5:crt591":               "tcp://HOST:PORT",
		"tcp://:4001:crt591":                  "tcp://HOST:PORT",
		"tcp://fd00::5:4001:crt591":           "in brackets",
		"tcp://10.0.0.5:0:crt591":             "1 to 65535",
		"tcp://10.0.0.5:65536:crt591":         "1 to 65535",
		"rfc2217://10.0.0.5:4001/:crt591":     "1 to 65535",
		"socket://10.0.0.5:4001:crt591":       `unknown kind of port "socket://"`,
		"tcp://10.0.0.5:4001:crt591:rs485=on": "remove the rs485 option",
	} {
		if _, err := Parse(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}

func TestATSMustBeWhole(t *testing.T) {
	if got := mustParse(t, "/p:cr08:ats=067577810280").ATS; string(got) != "\x06\x75\x77\x81\x02\x80" {
		t.Errorf("got %X", got)
	}
	for _, bad := range []string{"", "0675778102", "7577810280", "06757781028002F0", "06757781028", "0275", "desfire"} {
		if _, err := Parse("/p:cr08:ats=" + bad); err == nil || !strings.Contains(err.Error(), "length byte") {
			t.Errorf("%q: got %v", bad, err)
		}
	}
}

func TestNamesAsPeopleTypeThem(t *testing.T) {
	const path = "/dev/serial/by-path/pci-0000:00:14.0-usb-0:1:1.0-Port0"
	want := mustParse(t, path+":crt591:sams=2")
	if want.Path != path {
		t.Fatalf("path %q", want.Path)
	}
	for _, name := range []string{
		`"` + path + `:crt591:sams=2"`,
		path + ":CRT-591:SAMS=2",
		path + ":crt591:sams=2\r",
		"\ufeff" + path + ":crt591:sams=2",
		`" ` + path + ` : crt591 : sams = 2 "`,
		path + ":crt591::sams=2:",
		path + ":crt591:sams=2:hold=3s", // the default of another model's option
	} {
		if diff := cmp.Diff(want, mustParse(t, name), sameModel); diff != "" {
			t.Errorf("%q (-want +got):\n%s", name, diff)
		}
	}
}

func TestErrorsNameTheWordAndWhatWouldBeRight(t *testing.T) {
	for name, words := range map[string][]string{
		"":                            {"model is missing", "crt310, crt591, crt711, crt571 or cr08"},
		"/dev/ttyS0":                  {"model is missing", "PATH:MODEL"},
		"/dev/ttyS0:sams=2":           {"model is missing"},
		"/dev/ttyS0:crt592:sams=2":    {`"crt592"`, "crt591"},
		"crt591":                      {"port is missing"},
		"/p:crt591:sam=2":             {`"sam"`, "sams"},
		"/p:crt591:trace":             {`"trace"`, "trace=VALUE"},
		"/p:crt591:sams=1:sams=2":     {`"sams"`, "twice"},
		"/p:crt591:sams=6":            {`"6"`, "0 to 5"},
		"/p:crt591:addr=16":           {`"16"`, "0 to 15"},
		"/p:crt591:addr=-1":           {`"-1"`, "0 to 15"},
		"/p:crt310:baud=115200":       {`"115200"`, "auto, 1200", "38400"},
		"/p:crt310:addr=1":            {"CRT-310", "addr=1"},
		"/p:crt310:voltage=3":         {`"3"`, "takes 5"},
		"/p:crt310:card=24c512":       {`"24c512"`, "24c64"},
		"/p:crt711:interface=contact": {`"contact"`, "contactless"},
		"/p:cr08:sams=1":              {"CR08", "sams=1"},
		"/p:cr08:header=55":           {`"55"`, "four hex digits"},
		"/p:crt591:eject-after=30":    {`"30"`, "off, or a duration", "30s"},
		"/p:crt591:poll=0s":           {`"0s"`, "1ms"},
		"/p:crt591:trace=yes":         {`"yes"`, "on or off"},
		"/p:crt591:on-start=drop":     {`"drop"`, "keep, eject or capture"},
		"/p:crt591:card=sle4442:interface=contactless": {"sle4442", "interface=contactless"},
	} {
		_, err := Parse(name)
		for _, word := range words {
			if err == nil || !strings.Contains(err.Error(), word) {
				t.Errorf("%q: got %v, want %s in it", name, err, word)
			}
		}
	}
}
