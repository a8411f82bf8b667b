package dump

import (
	"errors"
	"io/fs"
	"os"
	"testing"

	"github.com/ifd-crt/ifd-crt/internal/dumpfile"
)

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
		return must(must(Prepare("card", dumpfile.Raw, replace)).Save(Image{Data: []byte(contents), Gaps: gaps})).Path
	}
	holds := func(path, contents string, gaps int) {
		t.Helper()
		if image := must(Load(path)); string(image.Contents) != contents || len(image.Gaps) != gaps || must(os.Stat(path)).Mode() != fileMode {
			t.Errorf("%s has %q and the gaps %v", path, image.Contents, image.Gaps)
		}
	}
	late := must(Prepare("card", dumpfile.Raw, false))
	holds(saveAs(false, "first", Gap{Offset: 1, Length: 2, Secret: true}), "first", 1)
	if _, err := Prepare("card", dumpfile.Raw, false); !errors.Is(err, fs.ErrExist) {
		t.Errorf("a name that is taken gave %v", err)
	}
	if _, err := late.Save(Image{Data: []byte("late"), Gaps: Gaps{{Length: 1, Secret: true}, {Offset: 2, Length: 1, Secret: true}}}); !errors.Is(err, fs.ErrExist) {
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
