package ifd

import "testing"

func TestALogLineStaysOneLineOfText(t *testing.T) {
	if got, want := printable("é\n\x1b[2J\u009b\u202e"), `é\n\x1b[2J\u009b\u202e`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestVersionNumber(t *testing.T) {
	for text, want := range map[string]uint32{"1.2.3": 0x01020003, "0.10.300+4.gabc": 0x000A012C, "unknown": 0} {
		if got := versionNumber(text); got != want {
			t.Errorf("%s: got %08X, want %08X", text, got, want)
		}
	}
}
