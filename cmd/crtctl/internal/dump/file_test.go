package dump

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
)

func TestKeyFilesAsPeopleSaveThem(t *testing.T) {
	want := []Key{Key(hex(secretA)), Key(hex("A0A1A2A3A4A5"))}
	for name, file := range map[string]string{
		"clean":       "0A0A0A0A0A0A\nA0A1A2A3A4A5\n",
		"windows":     "\ufeff0a0a0a0a0a0a\r\n\r\n  A0A1A2A3A4A5 \t\r\n",
		"utf-16":      "\xff\xfe" + strings.Join(strings.Split("0A0A0A0A0A0A\r\nA0A1A2A3A4A5", ""), "\x00") + "\x00",
		"comments":    "# site keys\n; old\n0A0A0A0A0A0A # door\n// more\nA0A1A2A3A4A5,//MAD",
		"labels":      "0A0A0A0A0A0A front door\nA0A1A2A3A4A5;MAD",
		"spreadsheet": "\"0A0A0A0A0A0A\",,\n,,\n'A0A1A2A3A4A5;;\n",
		"separators":  "0A 0A 0A 0A 0A 0A\n0xA0A1A2A3A4A5",
		"pair":        "0A:0A:0A:0A:0A:0A,A0A1A2A3A4A5",
	} {
		if got, err := parseKeys([]byte(file)); !slices.Equal(got, want) {
			t.Errorf("%s: got %X, %v", name, got, err)
		}
	}
	if got, _ := parseKeys(issued(guarded).Memory().Peek(0, 1024)); !slices.Contains(got, Key(hex(secretB))) {
		t.Errorf("a dump gave the keys %X", got)
	}
	for file, want := range map[string]string{
		"# none\n":                     "no keys",
		secretA + "\n\nA0A1A2A3A4":     "line 3: it has 10 hex digits",
		"A0A1A2A3A4A":                  "line 1: group 1 has 11",
		"A0A1A2A3A4AO":                 "'o' is not a hex digit",
		"1.23457E+11":                  "line 1",
		"A0A1A2A3A4A5A0A1A2A3A4A5A0A1": "28 hex digits",
	} {
		if _, err := parseKeys([]byte(file)); !strings.Contains(fmt.Sprint(err), want) || strings.Contains(fmt.Sprint(err), "A1A2") {
			t.Errorf("%q: got %v, want %q and no key", file, err, want)
		}
	}
}

func TestBadCodes(t *testing.T) {
	for _, typed := range [][]string{{"16=FFFF"}, {"3-1=FFFF"}, {"a=FFFF"}, {"-1=FFFF"}, {"FFF"}, {"FFFF", "0000"}, {"0-3=FFFF", "2=0000"}} {
		if codes, err := ParseCodes(typed); err == nil {
			t.Errorf("%q gave %X", typed, codes)
		}
	}
}

func TestNoFileIsLost(t *testing.T) {
	t.Chdir(t.TempDir())
	saveAs := func(replace bool, contents string, gaps ...Gap) string {
		return must(must(Prepare("card", replace)).Save(Image{[]byte(contents), gaps}))
	}
	holds := func(path, contents string, gaps int) {
		t.Helper()
		if image := must(Load(path)); string(image.Data) != contents || len(image.Gaps) != gaps || must(os.Stat(path)).Mode() != fileMode {
			t.Errorf("%s has %q and the gaps %v", path, image.Data, image.Gaps)
		}
	}
	late := must(Prepare("card", false))
	holds(saveAs(false, "first", Gap{Offset: 1, Length: 2, Secret: true}), "first", 1)
	if _, err := Prepare("card", false); !errors.Is(err, fs.ErrExist) {
		t.Errorf("a name that is taken gave %v", err)
	}
	if _, err := late.Save(Image{[]byte("late"), Gaps{{Length: 1, Secret: true}, {Offset: 2, Length: 1, Secret: true}}}); !errors.Is(err, fs.ErrExist) {
		t.Errorf("a name that was taken meanwhile gave %v", err)
	}
	saveAs(true, "second", Gap{Length: 1})
	saveAs(true, "third", Gap{Length: 1})
	holds("card", "first", 1)
	holds("card.partial", "second", 1)
	holds("card.partial2", "third", 1)
	holds(saveAs(true, "whole"), "whole", 0)
	if files := must(os.ReadDir(".")); len(files) != 5 {
		t.Errorf("the folder has %v", files)
	}
}
