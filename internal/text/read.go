package text

import (
	"fmt"
	"io"
	"os"
)

// MaxInput is the most that is read of a dump, a key list or a script. The
// largest card has about half a megabyte, and the public key lists are smaller.
const MaxInput = 16 << 20

// MaxLine is over twice the longest APDU, written in the widest way.
const MaxLine = 1 << 20

// ErrLongLine is the cause for a line of more than [MaxLine] bytes.
var ErrLongLine = fmt.Errorf("it is longer than %d MiB", MaxLine>>20)

// ReadAll reads an input to its end, and refuses one of more than [MaxInput]
// bytes. The name is for the error.
func ReadAll(input io.Reader, name string) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(input, MaxInput+1))
	if err != nil {
		return nil, err
	}
	if len(data) > MaxInput {
		return nil, fmt.Errorf("%s is too large: the limit is %d MiB", name, MaxInput>>20)
	}
	return data, nil
}

// ReadFile is [ReadAll] for a file.
func ReadFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return ReadAll(file, path)
}
