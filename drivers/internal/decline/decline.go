// Package decline makes the errors with which a driver turns a motion down by
// itself, before it has done anything to the card.
package decline

import (
	"fmt"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// Because returns a fault that is marked as [drivers.Fault.Untouched].
func Because(reason drivers.Reason, format string, args ...any) error {
	return &drivers.Fault{Reason: reason, Message: fmt.Sprintf(format, args...), Untouched: true}
}

// For returns a copy of a reader's fault, with its code, marked likewise.
func For(fault *drivers.Fault) error {
	marked := *fault
	marked.Untouched = true
	return &marked
}
