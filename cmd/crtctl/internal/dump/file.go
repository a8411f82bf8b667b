package dump

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/safefile"
	"github.com/ifd-crt/ifd-crt/drivers"
)

const (
	gapsSuffix = ".gaps"
	// fileMode keeps keys and card data from other users.
	fileMode = 0o600
	// maxFile is far more than any card or list of keys.
	maxFile = 16 << 20
)

// Destination is where a dump is going.
type Destination struct{ file safefile.File }

// Prepare checks that a dump could be saved.
func Prepare(path string, replace bool) (Destination, error) {
	file, err := safefile.Prepare(path, fileMode, replace)
	return Destination{file}, err
}

// Save writes the image and its list of gaps, and returns its path. An image
// that lacks data gets a new name, so that it never passes for a whole one
// nor replaces one.
func (d Destination) Save(image Image) (string, error) {
	if !image.Gaps.LackData() {
		// A file that has taken the name meanwhile keeps its list of gaps too.
		if err := d.file.Check(); err != nil {
			return "", err
		}
		return d.file.Path, save(d.file, image)
	}
	for n, path := 2, d.file.Path+".partial"; ; n, path = n+1, fmt.Sprintf("%s.partial%d", d.file.Path, n) {
		file, err := safefile.Prepare(path, fileMode, false)
		if err == nil {
			err = save(file, image)
		}
		if !errors.Is(err, fs.ErrExist) {
			return path, err
		}
	}
}

// save keeps an order in which a failure can leave too many gaps, never too few.
func save(file safefile.File, image Image) error {
	list := file.Path + gapsSuffix
	if len(image.Gaps) > 0 {
		if err := safefile.Write(list, image.Gaps.bytes(), fileMode, true); err != nil {
			return err
		}
		return file.Commit(image.Data)
	}
	if err := file.Commit(image.Data); err != nil {
		return err
	}
	if err := os.Remove(list); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Load reads a dump, and its list of gaps if it has one.
func Load(path string) (image Image, err error) {
	if image.Data, err = readFile(path); err != nil {
		return image, drivers.ErrBadRequest.With("%v", err)
	}
	list, err := readFile(path + gapsSuffix)
	if err == nil {
		image.Gaps, err = parseGaps(list)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return image, drivers.ErrBadRequest.With("%s%s: %v", path, gapsSuffix, err)
	}
	return image, nil
}

func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFile+1))
	if len(data) > maxFile {
		return nil, fmt.Errorf("%s is larger than %d MiB", path, maxFile>>20)
	}
	return data, err
}
