package dumpfile

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/text"
)

// A Flipper Zero's files are lines of "Name: value". This follows NfcFileFormats.md
// in its firmware, for the versions 2 to 4.

const flipperDeviceType = "Flipper NFC device"

// cutField splits a line into its name, in lower case, and its value.
func cutField(line string) (name, value string) {
	name, value, _ = strings.Cut(line, ":")
	return strings.ToLower(strings.Join(strings.Fields(name), " ")), strings.TrimSpace(value)
}

// flipperFileType returns what a Flipper's file says that it is, or "".
func flipperFileType(contents []byte) string {
	name, value := cutField(firstContentLine(contents))
	if name != "filetype" {
		return ""
	}
	return strings.Join(strings.Fields(value), " ")
}

func isFlipperDevice(contents []byte) bool {
	return strings.EqualFold(flipperFileType(contents), flipperDeviceType)
}

// flipperFile is a device's file that has been read, but not yet judged.
type flipperFile struct {
	fields        map[string]string
	blocks, pages *rows
	mistakes      text.Mistakes
}

func decodeFlipper(contents []byte) (Image, error) {
	file := flipperFile{fields: map[string]string{}, blocks: newRows(blockSize), pages: newRows(pageSize)}
	for number, line := range text.ContentLines(contents) {
		if err := file.add(line); err != nil {
			file.mistakes.Add(number, err)
		}
	}
	device := strings.ToLower(withoutSpaces(file.fields["device type"]))
	switch {
	case device == "mifareclassic":
		return file.classic()
	case strings.HasPrefix(device, "ntag"), strings.HasPrefix(device, "mifareultralight"):
		return file.tag()
	}
	return Image{}, fmt.Errorf("of the device type %.40q, and only those of a Mifare Classic or Ultralight can be used", file.fields["device type"])
}

func (f *flipperFile) add(line string) error {
	if !strings.Contains(line, ":") {
		return errors.New("it has no colon")
	}
	name, value := cutField(line)
	unit, number, _ := strings.Cut(name, " ")
	index, err := strconv.Atoi(number)
	switch {
	case err == nil && unit == "block":
		return f.blocks.set(index, value)
	case err == nil && unit == "page":
		return f.pages.set(index, value)
	}
	f.fields[name] = value
	return nil
}

// flipperClassics names the sizes of a Classic.
var flipperClassics = map[string]int{"MINI": sizeMini, "1K": size1K, "2K": size2K, "PLUS 2K": size2K, "4K": size4K}

func (f *flipperFile) classic() (Image, error) {
	if err := f.mistakes.Err(); err != nil {
		return Image{}, err
	}
	kind := f.fields["mifare classic type"]
	size := flipperClassics[strings.ToUpper(kind)]
	switch {
	case size == 0:
		return Image{}, fmt.Errorf(`its "Mifare Classic type" is %.20q, and not MINI, 1K or 4K`, kind)
	case len(f.blocks.data) == 0:
		return Image{}, errors.New("it has no blocks")
	case len(f.blocks.data) > size:
		return Image{}, fmt.Errorf("it has more blocks than a %s", kind)
	}
	f.blocks.extend(size)
	if err := f.forgetUnmappedKeys(); err != nil {
		return Image{}, err
	}
	image := f.blocks.image()
	image.UID, _ = text.ParseHex(f.fields["uid"]) // Without it, block 0 gives the UID.
	return image, nil
}

// forgetUnmappedKeys follows the first version of the data, which has no ?? marks.
// Instead it has a bit for each key that is known.
func (f *flipperFile) forgetUnmappedKeys() error {
	for name, offset := range map[string]int{"key a map": 0, "key b map": keyBOffset} {
		typed, has := f.fields[name]
		if !has {
			continue
		}
		bits, err := strconv.ParseUint(withoutSpaces(typed), 16, 64)
		if err != nil {
			return errors.New("a key map is not 16 hex digits")
		}
		for s := range sectorsIn(len(f.blocks.data)) {
			if bits>>s&1 == 0 {
				f.blocks.forget(s.trailer()+offset, s.trailer()+offset+keySize)
			}
		}
	}
	return nil
}

// tag goes by "Pages read". The pages after those are in the file, as zeros.
func (f *flipperFile) tag() (Image, error) {
	if err := f.mistakes.Err(); err != nil {
		return Image{}, err
	}
	total, err := f.pageCount("pages total", len(f.pages.data)/pageSize)
	if err != nil {
		return Image{}, err
	}
	read, err := f.pageCount("pages read", total)
	switch {
	case err != nil:
		return Image{}, err
	case len(f.pages.data) == 0:
		return Image{}, errors.New("it has no pages")
	case len(f.pages.data) > total*pageSize:
		return Image{}, fmt.Errorf(`it has more pages than its "Pages total" of %d`, total)
	}
	f.pages.extend(max(total, fewestPages) * pageSize)
	f.pages.forget(min(read, total)*pageSize, len(f.pages.data))
	return f.pages.image(), nil
}

func (f *flipperFile) pageCount(name string, otherwise int) (int, error) {
	typed, has := f.fields[name]
	if !has {
		return otherwise, nil
	}
	count, err := strconv.Atoi(typed)
	if err != nil || count < 0 || count > mostPages {
		return 0, fmt.Errorf("its %q is not a number from 0 to %d", name, mostPages)
	}
	return count, nil
}
