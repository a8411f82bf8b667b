package dumpfile

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// The files here are spelt out as their tools write them, apart from the encoders under test.

const (
	block0  = "1D357AE9BB890400C846002000000017"
	data    = "00112233445566778899AABBCCDDEEFF"
	trailer = "A0A1A2A3A4A578778869B0B1B2B3B4B5"
	tagUID  = "045869BD D29C3980 F7480000 E1100600"
)

func bytesOf(digits string) []byte {
	b, err := hex.DecodeString(withoutSpaces(digits))
	if err != nil {
		panic(err)
	}
	return b
}

// blocksOf returns the rows of a Classic of this many blocks.
func blocksOf(count int) []string {
	rows := []string{block0}
	for block := 1; block < count; block++ {
		if block < 128 && block%4 == 3 || block%16 == 15 {
			rows = append(rows, trailer)
		} else {
			rows = append(rows, data)
		}
	}
	return rows
}

func pagesOf(count int) []string {
	return append(strings.Fields(tagUID), slices.Repeat([]string{"CAFEF00D"}, count-4)...)
}

func joined(rows []string) []byte { return bytesOf(strings.Join(rows, "")) }

// each formats every row with its number.
func each(rows []string, format func(n int, row string) string) string {
	var file string
	for n, row := range rows {
		file += format(n, row)
	}
	return file
}

func spaced(row string) string {
	var cells []string
	for cell := range slices.Chunk([]byte(row), 2) {
		cells = append(cells, string(cell))
	}
	return strings.Join(cells, " ")
}

func mctFile(rows []string) string {
	return each(rows, func(n int, row string) string {
		if n%4 == 0 {
			return fmt.Sprintf("+Sector: %d\n%s\n", n/4, row)
		}
		return row + "\n"
	})
}

func jsonFile(fileType string, rows []string) string {
	blocks := each(rows, func(n int, row string) string { return fmt.Sprintf(",\n    \"%d\": %q", n, row) })
	return fmt.Sprintf("{\n  \"Created\": \"proxmark3\",\n  \"FileType\": %q,\n  \"blocks\": {%s\n  },\n  \"SectorKeys\": {}\n}", fileType, blocks[1:])
}

func nfcFile(head, unit string, rows []string) string {
	return "Filetype: Flipper NFC device\nVersion: 3\n# Device type can be UID\n" + head + "\n" +
		each(rows, func(n int, row string) string { return fmt.Sprintf("%s %d: %s\n", unit, n, spaced(row)) })
}

const nfcMini = "Device type: Mifare Classic\nUID: 1D 35 7A E9\nMifare Classic type: MINI"

// with replaces one row.
func with(rows []string, n int, row string) []string {
	rows = slices.Clone(rows)
	rows[n] = row
	return rows
}

type sample struct {
	file string
	rows []string // the card, whatever the gaps hide
	gaps string
}

func samples() map[string]sample {
	mini, tag := blocksOf(20), pagesOf(20)
	header := "00040301 01000B03 00000013" + strings.Repeat(" 5A5A5A5A", 8) + strings.Repeat(" 000000BD", 3)
	unread := func(mark string) []string {
		return with(with(mini, 5, strings.Repeat(mark, 32)), 7, trailer[:20]+strings.Repeat(mark, 12))
	}
	const marked = "0050-005F 007A-007F"
	blank := slices.Concat(mini[:4], slices.Repeat([]string{strings.Repeat("0", 32)}, 4), mini[8:])
	return map[string]sample{
		"raw":                      {string(joined(mini)), mini, ""},
		"raw EV1":                  {string(joined(blocksOf(72))), blocksOf(72), ""},
		"raw 2K":                   {string(joined(blocksOf(128))), blocksOf(128), ""},
		"raw, a sector of zeros":   {string(joined(blank)), mini, "0040-007F"},
		"eml":                      {strings.Join(blocksOf(256), "\n"), blocksOf(256), ""},
		"eml from Windows":         {"\ufeff# a card\r\n" + strings.ToLower(strings.Join(mini, " \r\n")) + "\r\n\r\n", mini, ""},
		"eml with marks":           {strings.Join(unread("-"), "\n"), mini, marked},
		"eml of a tag":             {strings.Join(tag, "\n"), tag, ""},
		"eml of a tag, and header": {strings.Join(append(strings.Fields(header), tag...), "\n"), tag, ""},
		"mct":                      {mctFile(unread("-")), mini, marked},
		"mct, sectors left out":    {mctFile(mini[:4]) + "+Sector: 1\n*No keys found or dead sector\n", mini, "0040-013F"},
		"json":                     {jsonFile("mfc v2", mini), mini, ""},
		"json, pasted":             {"```json\n// a card\n" + jsonFile("mfcard", mini) + "\n```\n", mini, ""},
		"nfc in colour":            {strings.ReplaceAll(nfcFile(nfcMini, "Block", mini), "Block", "\x1b[32mBlock\x1b[0m"), mini, ""},
		"json with marks":          {jsonFile("mfcard", unread("-")), mini, marked},
		"json, a sector of zeros":  {jsonFile("mfc v3", blank), mini, "0040-007F"},
		"json, cut short":          {jsonFile("mfcard", mini[:16]), mini, "0100-013F"},
		"json of a tag":            {jsonFile("mfu", tag), tag, ""},
		"proxmark's header":        {string(slices.Concat(bytesOf(header), joined(tag))), tag, ""},
		"proxmark's old header":    {string(slices.Concat(bytesOf(header)[:48], joined(tag))), tag, ""},
		"nfc":                      {nfcFile(nfcMini, "Block", unread("?")), mini, marked},
		"nfc with key maps":        {nfcFile(nfcMini+"\nKey A map: 000000000000001F\nKey B map: 000000000000001D", "Block", mini), mini, "007A-007F"},
		"nfc of a tag":             {nfcFile("Device type: Mifare Ultralight 11\nPages total: 20", "Page", tag), tag, ""},
		"nfc of a locked tag":      {nfcFile("Device type: NTAG/Ultralight\nPages total: 20\nPages read: 8", "Page", tag), tag, "0020-004F"},
	}
}

func ranges(gaps Gaps) string {
	var all []string
	for _, gap := range gaps {
		all = append(all, gap.String()[:9])
	}
	return strings.Join(all, " ")
}

func TestOtherToolsFiles(t *testing.T) {
	for name, s := range samples() {
		image, err := File{Contents: []byte(s.file)}.Decode()
		want := joined(s.rows)
		for _, gap := range image.Gaps {
			clear(want[gap.Offset:gap.End()])
		}
		if err != nil || !bytes.Equal(image.Data, want) || ranges(image.Gaps) != s.gaps || image.rowWidth() != len(s.rows[0])/2 {
			t.Errorf("%s: got a %q with the gaps %v, and %v:\n%X", name, image.Family, image.Gaps, err, image.Data)
		}
	}
}

func TestFilesThatCannotBeUsedAreNamed(t *testing.T) {
	mini := blocksOf(20)
	twoBad := with(with(mini, 1, data[1:]), 6, "O"+data[1:])
	for file, want := range map[string]string{
		strings.Join(mini[1:], "\n"):                        "an .eml dump, but it has 19 lines",
		strings.Join(twoBad, "\n"):                          "line 2: block 1 has 31 hex digits, not 32; line 7: block 6 has 'O'",
		mctFile(twoBad):                                     "a MifareClassicTool dump, but line 3: block 1 has 31 hex digits, not 32; line 9:",
		mctFile(mini) + mctFile(mini):                       "line 26: sector 0 comes twice",
		mctFile(mini[:7]):                                   "line 6: sector 1 has 3 lines, not 4",
		"+Sector: 40\n":                                     "from 0 to 39",
		jsonFile("iclass", mini):                            `a Proxmark JSON file, but of the type "iclass"`,
		jsonFile("mfcard", twoBad):                          "block 1 has 31 hex digits",
		jsonFile("mfcard", mini)[:200]:                      "cut short",
		jsonFile("mfcard", mini) + jsonFile("mfcard", mini): "more follows",
		"{\n\"FileType\": \"mfu\",\n}":                      "line 3 is not sound JSON",
		`{"FileType":"mfu","blocks":["00000000"]}`:          `"blocks" is not an object`,
		`{"FileType":"mfu","blocks":{"9999":"00000000"}}`:   "no card has a page 9999",
		nfcFile("Device type: Mifare DESFire", "", nil):     `a Flipper .nfc file, but of the device type "Mifare DESFire"`,
		nfcFile(nfcMini, "Block", blocksOf(64)):             "more blocks than a MINI",
		nfcFile(nfcMini, "Block", mini) + "Block 0: 00":     "line 27: block 0 is given twice",
		"Filetype: Flipper RFID key\nVersion: 1\n":          `a Flipper file of the type "Flipper RFID key"`,
		strings.Repeat(data+"\n", 40000):                    "the limit is 1 MiB",
		"PK\x03\x04":                                        "a ZIP archive",
		"\n<!DOCTYPE html>":                                 "a web page",
		string(Gaps{{Length: 1}}.List()) + "\n":             "the list of gaps",
	} {
		_, err := File{Contents: []byte(file)}.Decode()
		if !strings.Contains(fmt.Sprint(err), want) || strings.Contains(fmt.Sprint(err), "2233") {
			t.Errorf("%.50q: got %v, want %q and no data", file, err, want)
		}
	}
}

func TestWhatIsWritten(t *testing.T) {
	mini := Image{Data: joined(with(blocksOf(20), 5, strings.Repeat("0", 32))), Family: Classic, Gaps: Gaps{{Offset: 0x50, Length: 16}}}
	tag := Image{Data: joined(pagesOf(40)), Family: Ultralight, Gaps: Gaps{{Offset: 64, Length: 96}}}
	for _, c := range []struct {
		format    string
		image     Image
		marksGaps bool
		parts     []string
	}{
		{"eml", mini, false, []string{block0 + "\n" + data + "\n"}},
		{"mct", mini, true, []string{trailer + "\n+Sector: 1\n" + data + "\n" + strings.Repeat("-", 32) + "\n"}},
		{"json", mini, false, []string{`"FileType": "mfcard"`, `"UID": "1D357AE9"`, `"ATQA": "0400"`, `"SAK": "09"`, `"10": "` + data}},
		{"json", tag, false, []string{`"FileType": "mfu"`, `"UID": "045869D29C3980"`, `"39": "CAFEF00D"`}},
		{"proxmark-bin", tag, false, []string{string(bytesOf("27" + strings.Repeat("00", 44) + tagUID))}},
		{".NFC", mini, true, []string{"UID: 1D 35 7A E9\nATQA: 00 04\nSAK: 09\nMifare Classic type: MINI\n", "Block 5: ?? ??"}},
		{"nfc", tag, true, []string{"ATQA: 00 44\n", "type: NTAG213\n", "Pages total: 45\nPages read: 16\nPage 0: 04 58 69 BD\n", "Page 44: 00"}},
	} {
		format, err := FormatNamed(c.format)
		if err != nil {
			t.Fatal(err)
		}
		contents, marksGaps := format.Encode(c.image)
		for _, part := range c.parts {
			if !bytes.Contains(contents, []byte(part)) || marksGaps != c.marksGaps {
				t.Errorf("%s: marks its gaps: %v; want %q in\n%s", c.format, marksGaps, part, contents)
			}
		}
	}
}

func TestAListOfGapsAddsToTheMarks(t *testing.T) {
	path := filepath.Join(t.TempDir(), "card")
	for name, contents := range map[string]string{path: samples()["mct"].file, path + ".gaps": "\ufeff# a note\r\n0010-001f: why\r\n"} {
		if err := os.WriteFile(name, []byte(contents), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	file, err := Read(path)
	if err != nil {
		t.Fatal(err)
	}
	if image, err := file.Decode(); ranges(image.Gaps) != "0010-001F 0050-005F 007A-007F" {
		t.Errorf("got %v, %v", image.Gaps, err)
	}
	if _, err := Read("/dev/zero"); !strings.Contains(fmt.Sprint(err), "the limit is 16 MiB") {
		t.Errorf("an endless file gave %v", err)
	}
}

func FuzzDump(f *testing.F) {
	for _, s := range samples() {
		if len(s.file) < 2000 {
			f.Add([]byte(s.file))
		}
	}
	f.Fuzz(func(t *testing.T, contents []byte) {
		image, err := File{Contents: contents}.Decode()
		if err != nil || image.Family == Other {
			return
		}
		for _, gap := range image.Gaps {
			if gap.Offset < 0 || gap.Length <= 0 || gap.End() > len(image.Data) {
				t.Fatalf("%d bytes have the gap %v", len(image.Data), gap)
			}
		}
		for _, name := range []string{"mct", "json", "nfc"} {
			format, _ := FormatNamed(name)
			// Only JSON has room for the sizes that no reader here gives.
			hasOddSize := len(image.Data) > 231*pageSize && len(image.Data) != size1K && len(image.Data) != size4K
			if !format.Holds(image.Family) || hasOddSize && name != "json" {
				continue
			}
			saved, _ := format.Encode(image)
			again, err := File{Contents: saved}.Decode()
			if err != nil || again.Family != image.Family || len(again.Data) < len(image.Data) {
				t.Fatalf("%s gave %d bytes of a %q, and %v", name, len(again.Data), again.Family, err)
			}
			for i, b := range image.Data {
				if again.Data[i] != b && !image.Gaps.Touch(i/pageSize*pageSize, pageSize) {
					t.Fatalf("%s changed byte %d", name, i)
				}
			}
		}
	})
}

func FuzzGaps(f *testing.F) {
	f.Add([]byte("# a note\n0040-007F sector 1: none of the keys opens it\n00BA-00BF"))
	f.Fuzz(func(t *testing.T, list []byte) {
		gaps, err := ParseGaps(list)
		if err != nil {
			return
		}
		again, err := ParseGaps(gaps.List())
		same := func(a, b Gap) bool { return a.Offset == b.Offset && a.Length == b.Length && a.Length > 0 }
		if err != nil || !slices.EqualFunc(gaps, again, same) {
			t.Errorf("%v, saved again, gave %v, %v", gaps, again, err)
		}
	})
}
