package devicename

import (
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/drivers"
)

func TestTargets(t *testing.T) {
	for _, c := range []struct {
		name   string
		socket int
		want   drivers.Target
	}{
		{"/p:crt310:sams=3:sam-voltage=5/3/1.8", 1, drivers.Target{SAM: 1, Voltage: "5"}},
		{"/p:crt310:sams=3:sam-voltage=5/3/1.8", 3, drivers.Target{SAM: 3, Voltage: "1.8"}},
		{`"/p:crt591:sams=2:sam-voltage=3,5"`, 2, drivers.Target{SAM: 2, Voltage: "5"}},
		{"/p:crt591:sam-voltage=5/5", 3, drivers.Target{SAM: 3, Voltage: "3"}},
		{"/p:crt711:sams=2:sam-voltage=3", 2, drivers.Target{SAM: 2, Voltage: "3"}},
		{"/p:crt711:sams=1:sam-activation=emv", 1, drivers.Target{SAM: 1, Voltage: "5", EMV: true}},
		{"/p:crt591:activation=emv:rf-order=ba", 0, drivers.Target{Voltage: "5", EMV: true, TypeBFirst: true}},
		{"/p:crt591:sams=1:activation=emv", 1, drivers.Target{SAM: 1, Voltage: "5"}},
	} {
		if got := mustParse(t, c.name).Target(c.socket); got != c.want {
			t.Errorf("%s, socket %d: got %+v, want %+v", c.name, c.socket, got, c.want)
		}
	}
}

func TestTargetsThatCannotBe(t *testing.T) {
	for name, want := range map[string]string{
		"/p:crt310:sams=3:sam-voltage=5/3":                    "lists 2 sockets, but sams is 3",
		"/p:crt591:sams=2:sam-voltage=5/1.8":                  "5 or 3, or one for each socket",
		"/p:crt591:sam-voltage=5/":                            "5 or 3",
		"/p:crt591:sam-voltage=5/5/5/5/5/5":                   "at most 5 voltages",
		"/p:crt591:activation=emv:voltage=3":                  "only at 5 V",
		"/p:crt711:sams=2:sam-voltage=5/3:sam-activation=emv": "only at 5 V",
		"/p:crt310:activation=emv":                            "no use",
	} {
		if _, err := Parse(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}
