package card

import (
	"bytes"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// dumped saves a dump, and its gaps if there are any, and returns the option that names it.
func dumped(t *testing.T, data []byte, gaps string) string {
	path := filepath.Join(t.TempDir(), "My card.mfd")
	ok(t, os.WriteFile(path, data, 0o600))
	if gaps != "" {
		ok(t, os.WriteFile(path+".gaps", []byte(gaps), 0o600))
	}
	return " dump=" + strconv.Quote(path)
}

func TestACardFromItsDump(t *testing.T) {
	for spec, size := range map[string]int{
		"mifare1k uid=A1B2C3D4":       1024,
		"mifare4k uid=04112233445566": 4096,
		"mifare1k uid=04010203040506": 1024, // its fifth byte looks like a check byte
		"ntag213 uid=04112233445566":  64,
		"sle4442":                     256,
		"at88sc1608":                  2048,
	} {
		original := MustParse(spec)
		original.Memory().Poke(32, []byte("ticket"))
		data := original.Memory().Peek(0, size)
		clone, err := Parse(original.Kind + dumped(t, data, ""))
		ok(t, err)
		if !bytes.Equal(clone.Memory().Peek(0, size), data) || !bytes.Equal(clone.UID(), original.UID()) {
			t.Errorf("%s: the copy has the UID % X, or other memory", spec, clone.UID())
		}
	}
}

func TestGapsKeepTheFactorysBytes(t *testing.T) {
	data := MustParse("mifare1k key=000000000000").Memory().Peek(0, 1024)
	gaps := "\uFEFF# a note\r\n0070-0075 sector 1: key A is not known\r\n\r\n03FA-0FFF\n1000-1001"
	c, err := Parse("mifare1k key=A0A1A2A3A4A5" + dumped(t, data, gaps))
	ok(t, err)
	wantBytes(t, c.Memory().Peek(0x70, 16), "A0A1A2A3A4A5 FF078069 000000000000")
	wantBytes(t, c.Memory().Peek(0x3F0, 16), "000000000000 FF078069 A0A1A2A3A4A5")
}

func TestBadDumps(t *testing.T) {
	blank := make([]byte, 1024)
	for spec, want := range map[string]string{
		"cpu" + dumped(t, blank, ""):                   "needs a storage card",
		"mifare4k" + dumped(t, blank, ""):              "has 1024 bytes, and a dump of a mifare4k card has 4096",
		"mifare1k" + dumped(t, nil, ""):                "has 0 bytes",
		"mifare1k dump=/dev/zero":                      "too large",
		"mifare1k dump=/nowhere":                       "no such file",
		"mifare1k uid=01020304" + dumped(t, blank, ""): "its own UID",
		"mifare1k" + dumped(t, blank, "\n0020-0010"):   "line 2: it does not begin with a range",
	} {
		if _, err := Parse(spec); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", spec, err, want)
		}
	}
}
