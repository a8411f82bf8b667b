package line

import (
	"errors"
	"io/fs"
	"syscall"
)

// Why a reader is out of reach. A driver's error matches one of these with
// [errors.Is], if any applies.
var (
	ErrMissing    = errors.New("the port does not exist")
	ErrBusy       = errors.New("another process holds the port")
	ErrPermission = errors.New("permission denied")
	ErrLost       = errors.New("the port was lost")
	ErrSilent     = errors.New("the reader does not answer")
)

// ErrTimeout means that the bytes waited for did not come. Any other error
// from a [Wire] means that the port has failed.
var ErrTimeout = errors.New("timed out")

var errInterrupted = errors.New("the reader is being closed")

// classified is an error that keeps its own words, and also matches one of the
// errors above.
type classified struct {
	error
	class error
}

// classifyOpen adds its class to the reason why a port did not open.
func classifyOpen(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENODEV), errors.Is(err, syscall.ENXIO):
		return classified{err, ErrMissing}
	case errors.Is(err, fs.ErrPermission):
		return classified{err, ErrPermission}
	}
	return err
}

func (c classified) Unwrap() []error { return []error{c.error, c.class} }
