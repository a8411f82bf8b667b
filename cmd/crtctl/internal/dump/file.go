package dump

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/safefile"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
	"github.com/ifd-crt/ifd-crt/internal/dumpfile"
)

// fileMode keeps keys and card data from other users.
const fileMode = 0o600

// Destination is where a dump is going, and in which format.
type Destination struct {
	file   safefile.File
	format *dumpfile.Format
}

// Saved says where a dump went.
type Saved struct {
	Path    string
	GapList string // the file beside it, or "" if it needs none
}

// Prepare checks that a dump could be saved.
func Prepare(path string, format *dumpfile.Format, replace bool) (Destination, error) {
	file, err := safefile.Prepare(path, fileMode, replace)
	return Destination{file, format}, err
}

// Save writes the image, and a list of its gaps unless the format marks them. An
// image that lacks data gets a new name, so that it never passes for a whole one
// nor replaces one.
func (d Destination) Save(image Image) (Saved, error) {
	if !image.Gaps.LackData() {
		// A file that has taken the name meanwhile keeps its list of gaps too.
		if err := d.file.Check(); err != nil {
			return Saved{}, err
		}
		return d.write(image)
	}
	for attempt := 1; ; attempt++ {
		saved, err := d.writePartial(image, attempt)
		if !errors.Is(err, fs.ErrExist) {
			return saved, err
		}
	}
}

func (d Destination) writePartial(image Image, attempt int) (Saved, error) {
	path := d.file.Path + ".partial"
	if attempt > 1 {
		path += fmt.Sprint(attempt)
	}
	partial, err := Prepare(path, d.format, false)
	if err != nil {
		return Saved{}, err
	}
	return partial.write(image)
}

// write keeps an order in which a failure can leave too many gaps, never too few.
func (d Destination) write(image Image) (Saved, error) {
	list := d.file.Path + dumpfile.GapsSuffix
	contents, marksGaps := d.format.Encode(image)
	if !marksGaps {
		if err := safefile.Write(list, image.Gaps.List(), fileMode, true); err != nil {
			return Saved{}, err
		}
		return Saved{Path: d.file.Path, GapList: list}, d.file.Commit(contents)
	}
	if err := d.file.Commit(contents); err != nil {
		return Saved{}, err
	}
	if err := os.Remove(list); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Saved{}, err
	}
	return Saved{Path: d.file.Path}, nil
}

// Load reads a dump for [Card.Fit]. It refuses at once one that no card could take.
func Load(path string) (dumpfile.File, error) {
	file, err := dumpfile.Read(path)
	if err == nil && !isContactCardSize(len(file.Contents)) {
		_, err = file.Decode()
	}
	if err != nil {
		return file, drivers.ErrBadRequest.With("%v", err)
	}
	return file, nil
}

func isContactCardSize(size int) bool {
	for kind, geometry := range chip.All() {
		if familyOf(kind) == dumpfile.Other && geometry.Size == size {
			return true
		}
	}
	return false
}
