// Package linkfault says what became of a command, in the same words for every
// driver.
package linkfault

import (
	"errors"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// ErrSilent is a reader's failure to answer a harmless command.
var ErrSilent = Silent("baud and addr")

// Silent is the same for a model with other options to check.
func Silent(options string) error {
	fault := drivers.ErrOffline.With("%v: check its power, its cable, and the model, %s in DEVICENAME", line.ErrSilent, options)
	return causedError{fault, line.ErrSilent}
}

// Unreachable is the failure of a command that was not sent.
func Unreachable(cause error) error {
	return causedError{drivers.ErrOffline.With("%v", cause), cause}
}

// Unknown is the failure of a command that was sent, and may have run.
func Unknown(cause error) error {
	if errors.Is(cause, line.ErrTimeout) {
		cause = errors.New("no valid answer came in time")
	}
	fault := drivers.ErrOutcomeUnknown.With("%v, so the command may or may not have run: look before repeating it", cause)
	return causedError{fault, cause}
}

// causedError is a [drivers.Fault] that also matches the line's own error.
type causedError struct{ fault, cause error }

func (e causedError) Error() string   { return e.fault.Error() }
func (e causedError) Unwrap() []error { return []error{e.fault, e.cause} }

// Malformed is the failure of a valid frame whose content no manual explains.
func Malformed(what string) error {
	return drivers.ErrReader.With("the reader's %s is not as its manual has it: check the model in DEVICENAME, and report it with crtctl selftest", what)
}

// LinkFailed reports whether err is a failure of the link.
func LinkFailed(err error) bool { return drivers.ReasonOf(err).IsLinkFailure() }

// IgnoreRefusal keeps only a failure of the link. It suits commands such as
// powering down, where a refusal means that there was nothing to do.
func IgnoreRefusal(err error) error {
	if LinkFailed(err) {
		return err
	}
	return nil
}
