package keylist

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/dumpfile"
)

var (
	door = Key{0x0A, 0x0A, 0x0A, 0x0A, 0x0A, 0x0A}
	mad  = Key{0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5}
)

// Each holds the keys door and mad, and nothing that should be doubted.
var soundLists = map[string]string{
	"clean":       "0A0A0A0A0A0A\nA0A1A2A3A4A5\n",
	"windows":     "\ufeff0a0a0a0a0a0a\r\n\r\n  A0A1A2A3A4A5 \t\r\n",
	"utf-16":      "\xff\xfe" + strings.Join(strings.Split("0A0A0A0A0A0A\r\nA0A1A2A3A4A5", ""), "\x00") + "\x00",
	"comments":    "# site keys\n; old\n0A0A0A0A0A0A # door\n// more\n; FFFFFFFFFFFF\nA0A1A2A3A4A5,//MAD",
	"labels":      "0A0A0A0A0A0A front door\nA0A1A2A3A4A5;MAD",
	"latin-1":     "0A0A0A0A0A0A T\xfcr\nA0A1A2A3A4A5 caf\xe9",
	"chinese":     "0A0A0A0A0A0A 前门前门前门前门前门前门\nA0A1A2A3A4A5 食堂食堂食堂食堂食堂食堂",
	"spreadsheet": "\"0A0A0A0A0A0A\",,\n,,\n'A0A1A2A3A4A5;;\n",
	"separators":  "0A 0A 0A 0A 0A 0A\n0xA0A1A2A3A4A5",
	"pair":        "0A:0A:0A:0A:0A:0A,A0A1A2A3A4A5",
	"c":           "{0x0A, 0x0A, 0x0A, 0x0A, 0x0A, 0x0A},\n{0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5}, mad",

	"spaced bytes and a label": "0A 0A 0A 0A 0A 0A front door\nA0 A1 A2 A3 A4 A5 cafe",
	"a label first":            "front door: 0A0A0A0A0A0A\nMAD=A0-A1-A2-A3-A4-A5",
	"a number first":           "10,0A 0A 0A 0A 0A 0A\nsector 11: A0A1 A2A3 A4A5",
	"a title and a header":     "Site keys, 2024-01-15\n\nsector;key A;key B;changed\n12;0A0A0A0A0A0A;A0A1A2A3A4A5;15.01.24 10:30\n",
	"empty first cells":        ";;0A0A0A0A0A0A\n;gate;A0A1A2A3A4A5\n",
	"two files joined":         "name,key\ndoor,0A0A0A0A0A0A\nname,key\nmad,A0A1A2A3A4A5\n",
	"a JSON array":             `{"keys": ["0A0A0A0A0A0A", "A0A1A2A3A4A5"]}`,
	"an old Proxmark's table": "|---|----------------|---|----------------|---|\n|sec|key A           |res|key B           |res|\n" +
		"|000|  0a0a0a0a0a0a  | 1 |  a0a1a2a3a4a5  | 1 |\n|---|----------------|---|----------------|---|\n",
	"a Proxmark's table": "[usb] pm3 --> hf mf chk\n[+]  UID: 04 11 22 33 44 55 66\n[+] -----+-----+--------------+---+--------------+----\n" +
		"[+]  Sec | Blk | key A        |res| key B        |res\n[+]  000 | 003 | \x1b[32m0A0A0A0A0A0A\x1b[0m | D | ------------ | 0\n" +
		"[+]  001 | 007 | ------------ | 0 | ------------ | 0\n[+]  002 | 011 | ------------ | 0 | A0A1A2A3A4A5 | 1\n[+] ( 0:Failed / 1:Success )\n",
	"a Flipper's keys": "Filetype: Flipper NFC keys\nVersion: 1\nMifare Classic type: 1K\nKey A map: 0000000000000400\nKey B map: 0000000000000400\n" +
		"Key A sector 10: 0A 0A 0A 0A 0A 0A\nKey B sector 10: A0 A1 A2 A3 A4 A5\n",
}

func read(t *testing.T, contents string) (List, error) {
	path := filepath.Join(t.TempDir(), "keys")
	if err := os.WriteFile(path, []byte(contents), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path)
}

func TestListsAsPeopleSaveThem(t *testing.T) {
	for name, file := range soundLists {
		list, err := read(t, file)
		if !slices.Equal(list.Keys, []Key{door, mad}) || err != nil || list.Doubts != nil {
			t.Errorf("%s: got %X, %v, %v", name, list.Keys, err, list.Doubts)
		}
	}
}

func TestAProxmarksKeyFile(t *testing.T) {
	for _, sectors := range []int{5, 7, 16, 18, 32, 40} {
		for _, first := range []Key{mad, {}, {0x41}, {0xFF, 0xFE}} { // Some look like UTF-16.
			list, err := read(t, string(slices.Concat(first[:], bytes.Repeat(mad[:], 2*sectors-1))))
			if len(list.Keys) != 2*sectors || list.Keys[0] != first || err != nil {
				t.Errorf("%d sectors, from %X: got %X, %v", sectors, first, list.Keys, err)
			}
		}
	}
}

func TestTheKeysOfADump(t *testing.T) {
	sector := slices.Concat(make([]byte, 48), door[:], []byte{0x78, 0x77, 0x88, 0x69}, mad[:])
	image := dumpfile.Image{Data: bytes.Repeat(sector, 16), Family: dumpfile.Classic}
	for _, format := range dumpfile.Formats() {
		contents, _ := format.Encode(image)
		list, err := read(t, string(contents))
		if !slices.Equal(list.Keys, slices.Repeat([]Key{door, mad}, 16)) || err != nil {
			t.Errorf("%s: got %X, %v", format.Name, list.Keys, err)
		}
	}
}

func TestWhatLooksLikeAKeyIsNamed(t *testing.T) {
	const first = "0A0A0A0A0A0A\n"
	for file, want := range map[string]string{
		"":                                      "no keys",
		"# none\n":                              "no keys",
		"a title\n":                             "no keys",
		first + "\nA0A1A2A3A4":                  "line 3: it has 10 hex digits",
		"A0A1A2A3A4A":                           "line 1: it has 11 hex digits",
		"A0A1\n" + first:                        "line 1: it has 4 hex digits",
		"A0A1A2A3A4AO":                          "'o' is not a hex digit",
		"door,1.23457E+11\n" + first:            "line 1: a spreadsheet has rounded",
		"A0A1A2A3A4A5A0A1A2A3A4A5A0A1":          "28 hex digits",
		"A0A1A2A3A4A,1A2B3C4D5E6F":              "line 1: it has 11 hex digits",
		"A0A1A2A3A4G5 1A2B3C4D5E6F":             "line 1: 'g' is not a hex digit",
		"door A0 A1 A2 A3 A4\n" + first:         "line 1: it has 10 hex digits",
		"01 A0 A1 A2 A3 A4 A5":                  "line 1: it has 14 hex digits",
		"door,A0,A1,A2,A3,A4,A5,12":             "line 1: it has 14 hex digits",
		strings.Repeat("a ", 1<<20):             "line 1: it is longer than 1 MiB",
		first + "canteen":                       "line 2: it has no key",
		"0\n" + first + "A0A1A2A3A4A5A\n":       "line 1: it has 1 hex digits; line 3: it has 13",
		strings.Repeat("A0A1A2A3A4A\n", 14):     "line 10: it has 11 hex digits; also wrong are lines 11-14",
		strings.Repeat("A0A1A2A3A4A\n\n", 12):   "also wrong are lines 21, 23",
		"PK\x03\x04\x14\x00":                    "a ZIP archive",
		`{\rtf1 ` + first:                       "an RTF document",
		strings.Repeat("\x93\x01\xA7", 30):      "90 bytes are neither",
		strings.Repeat("00000000\n", 16):        "Ultralight or NTAG, which has no keys",
		strings.Repeat("A0A1A2A3A4A5A6A7", 2):   "it would need keys of 12 hex digits",
		`{"FileType": "mfdes", "Created": "x"}`: `of the type "mfdes"`,
	} {
		_, err := read(t, file)
		if !strings.Contains(fmt.Sprint(err), want) || strings.Contains(fmt.Sprint(err), "A1A2") {
			t.Errorf("%.60q: got %v, want %q and no key", file, err, want)
		}
	}
}

// A list with such labels has always opened, so they are no mistake.
func TestWhatMayBeALabelIsDoubted(t *testing.T) {
	for file, want := range map[string]string{
		"0A0A0A0A0A0A,04112233AABBCC":              "line 1: it has 14 hex digits, so that was taken for a label",
		"0A0A0A0A0A0A,A0B1C2D3E4F":                 "line 1: it has 11 hex digits, so that was taken for a label",
		"0A0A0A0A0A0A A0A1A2A3A4G5":                "line 1: 'g' is not a hex digit",
		"0A0A0A0A0A0A 1700000000000":               "line 1: it has 13 hex digits",
		"name,key\ndoor,0A0A0A0A0A0A\ncanteen,\n ": "line 3: it has no key",
	} {
		list, err := read(t, file)
		if !slices.Equal(list.Keys, []Key{door}) || err != nil || !strings.Contains(fmt.Sprint(list.Doubts), want) {
			t.Errorf("%q: got %X, %v, %v", file, list.Keys, err, list.Doubts)
		}
	}
}

func FuzzKeyList(f *testing.F) {
	for _, file := range soundLists {
		f.Add([]byte(file))
	}
	f.Add(bytes.Repeat(mad[:], 32))
	f.Fuzz(func(t *testing.T, contents []byte) {
		list, err := Parse(contents)
		if err != nil {
			return
		}
		var clean []byte
		for _, key := range list.Keys {
			clean = fmt.Appendf(clean, "a label, % X\n", key)
		}
		again, err := Parse(clean)
		if !slices.Equal(again.Keys, list.Keys) || err != nil {
			t.Errorf("the keys %X, saved again, gave %X, %v", list.Keys, again.Keys, err)
		}
	})
}
