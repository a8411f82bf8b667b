// Command ifd-crt is the IFD handler that pcscd loads, built with
// -buildmode=c-shared. It converts C's arguments, recovers panics and logs
// through pcscd; package ifd does the rest.
package main

/*
// Only the headers are wanted. The library is for pcscd's clients, and must not
// be loaded into pcscd itself.
#cgo LDFLAGS: -Wl,--as-needed
#cgo pkg-config: libpcsclite
#include <stdlib.h>
#include "bridge.h"
*/
import "C"

import (
	"errors"
	"runtime"
	"runtime/debug"
	"unsafe"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/ifd"
)

var handler = ifd.New(ifd.Config{Log: logThroughPcscd})

func init() {
	// The live heap is tiny, and by default Go lets 4 MB of garbage join it.
	debug.SetGCPercent(10)
	// The handler mostly waits. Each further processor would cost memory, and
	// wake another thread at every poll.
	runtime.GOMAXPROCS(1)
}

func main() {}

func logThroughPcscd(level ifd.Level, text string) {
	c := C.CString(text)
	defer C.free(unsafe.Pointer(c))
	C.ifdcrt_log(C.int(level), c)
}

// guard is deferred by every export: a panic would take pcscd down.
func guard(rv *C.RESPONSECODE) {
	if value := recover(); value != nil {
		handler.ReportPanic(value)
		*rv = C.IFD_COMMUNICATION_ERROR
	}
}

// responseCode never gives IFD_NO_SUCH_DEVICE, on which pcscd signals itself
// and sleeps.
func responseCode(err error, otherwise C.RESPONSECODE) C.RESPONSECODE {
	switch {
	case err == nil:
		return C.IFD_SUCCESS
	case errors.Is(err, drivers.ErrNoCard):
		return C.IFD_ICC_NOT_PRESENT
	case errors.Is(err, drivers.ErrUnsupported):
		return C.IFD_ERROR_NOT_SUPPORTED
	}
	return otherwise
}

// borrow returns C's buffer without copying it.
func borrow(p C.PUCHAR, n C.DWORD) []byte {
	if p == nil {
		return nil
	}
	return unsafe.Slice((*byte)(unsafe.Pointer(p)), n)
}

// claim returns the room that *length offers and zeroes it, so that no
// failure leaves a length behind.
func claim(p C.PUCHAR, length C.PDWORD) []byte {
	if length == nil {
		return nil
	}
	room := borrow(p, *length)
	*length = 0
	return room
}

func deliver(value, room []byte, length C.PDWORD) C.RESPONSECODE {
	if len(value) > len(room) {
		return C.IFD_ERROR_INSUFFICIENT_BUFFER
	}
	if n := copy(room, value); length != nil {
		*length = C.DWORD(n)
	}
	return C.IFD_SUCCESS
}
