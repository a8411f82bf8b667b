package record

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// A journal is two files: the newer one, which is only ever appended to, and
// the one before it. Each line is a checksum, a space and a JSON object. So a
// power cut or a bad sector spoils single lines, and never the whole.

// fileLimit is the size at which the newer file becomes the older one.
const fileLimit = 256 << 10

const olderSuffix = ".1"

// journal is not safe for concurrent use.
type journal struct {
	path string
}

// read returns the texts of the sound lines, oldest first, and how many lines
// were damaged. It goes on past a file that it can't read.
func (j journal) read() (texts [][]byte, damaged int, err error) {
	for _, path := range []string{j.path + olderSuffix, j.path} {
		content, readErr := readEnd(path)
		err = errors.Join(err, readErr)
		for line := range bytes.Lines(content) {
			text, isSound := unframe(line)
			if isSound {
				texts = append(texts, text)
			} else if len(bytes.TrimSpace(line)) > 0 {
				damaged++
			}
		}
	}
	return texts, damaged, err
}

// readEnd reads no more of a file than a journal can have written to it.
func readEnd(path string) ([]byte, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	content := make([]byte, min(info.Size(), 2*fileLimit))
	n, err := file.ReadAt(content, info.Size()-int64(len(content)))
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return content[:n], err
}

// frame makes a line of a text.
func frame(text []byte) []byte {
	return fmt.Appendf(nil, "%08x %s\n", crc32.ChecksumIEEE(text), text)
}

func unframe(line []byte) (text []byte, isSound bool) {
	// After a power cut, a file system may leave zeros where a write was due.
	line = bytes.Trim(line, "\x00\r\n")
	sum, text, _ := bytes.Cut(line, []byte(" "))
	return text, string(sum) == fmt.Sprintf("%08x", crc32.ChecksumIEEE(text))
}

// append writes a text as one line, and waits until the disk has it. The file
// is opened each time, so that one which was deleted or replaced comes back.
func (j journal) append(text []byte) error {
	if err := j.makeRoom(); err != nil {
		return err
	}
	file, err := os.OpenFile(j.path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o640)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}

	line := frame(text)
	if endsInMidLine(file, info.Size()) {
		line = append([]byte("\n"), line...)
	}
	if _, err := file.Write(line); err != nil {
		return err
	}
	if err := file.Sync(); err != nil {
		return err
	}
	if info.Size() == 0 {
		return syncFolder(filepath.Dir(j.path)) // A new file's name must outlive a power cut too.
	}
	return nil
}

// makeRoom creates the folder, and starts a new file when this one is full.
func (j journal) makeRoom() error {
	info, err := os.Stat(j.path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return os.MkdirAll(filepath.Dir(j.path), 0o750)
	case err != nil:
		return err
	case info.Size() >= fileLimit:
		return os.Rename(j.path, j.path+olderSuffix)
	}
	return nil
}

// endsInMidLine reports whether an earlier write was cut short.
func endsInMidLine(file *os.File, size int64) bool {
	if size == 0 {
		return false
	}
	var last [1]byte
	_, err := file.ReadAt(last[:], size-1)
	return err != nil || last[0] != '\n'
}

func syncFolder(path string) error {
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.Sync()
}
