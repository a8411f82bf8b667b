package drivers

import (
	"errors"
	"fmt"
)

// Reason classes a failure. Its text is the stable word that verbs report.
type Reason string //nolint:errname // a class of errors, as syscall.Errno is

// Failures of the link. Only after ErrOutcomeUnknown may the command have run.
const (
	ErrOffline        Reason = "offline"
	ErrRestarted      Reason = "restarted"
	ErrOutcomeUnknown Reason = "outcome-unknown"
	ErrNotExecuted    Reason = "not-executed"
)

// Requests that were turned down, and changed nothing. Only a command to a card
// that fails with ErrNoCard may have run before the card was taken out.
const (
	ErrUnsupported     Reason = "unsupported"
	ErrBadRequest      Reason = "bad-request"
	ErrUnknownFirmware Reason = "unknown-firmware"
	ErrNoCard          Reason = "no-card"
	ErrOccupied        Reason = "occupied"
	ErrWrongPosition   Reason = "wrong-position"
	ErrStackerEmpty    Reason = "stacker-empty"
	ErrBinFull         Reason = "bin-full"
)

// Failures of a card.
const (
	ErrMute       Reason = "card-mute"    // it did not answer activation
	ErrCardLost   Reason = "card-lost"    // it is no longer active, and may be another
	ErrRefused    Reason = "card-refused" // it is still there, and said no
	ErrBlocked    Reason = "card-blocked" // its code has no tries left
	ErrReadFailed Reason = "read-failed"  // of a magnetic stripe or a barcode
)

// Failures of the reader.
const (
	ErrJammed      Reason = "jammed"
	ErrOddCard     Reason = "odd-card"
	ErrCounterFull Reason = "counter-full"
	ErrPower       Reason = "power-fault"
	ErrHardware    Reason = "hardware-fault"
	ErrReader      Reason = "reader-error" // a reply that no manual explains
)

func (r Reason) Error() string { return string(r) }

// Is lets [ErrUnsupported] match the standard library's.
func (r Reason) Is(target error) bool {
	return r == ErrUnsupported && target == errors.ErrUnsupported
}

// OfLink is the former name of [Reason.IsLinkFailure].
func (r Reason) OfLink() bool { return r.IsLinkFailure() }

// IsLinkFailure reports whether the reason says nothing of the card or the
// mechanism, only that the reader is out of reach or has started afresh.
func (r Reason) IsLinkFailure() bool {
	return r == ErrOffline || r == ErrRestarted || r == ErrOutcomeUnknown || r == ErrNotExecuted
}

// With returns a [Fault] of this reason.
func (r Reason) With(format string, args ...any) error {
	return &Fault{Reason: r, Message: fmt.Sprintf(format, args...)}
}

// Fault is a failure with its explanation.
type Fault struct { //nolint:errname // drivers.Fault needs no suffix
	Reason  Reason
	Code    string // the vendor's, if the reader gave one
	Message string // what happened and what to do

	// Untouched says that a motion was turned down before anything was done to
	// the card. It has neither moved nor lost power, so its session goes on.
	Untouched bool
}

func (f *Fault) Error() string {
	if f.Code == "" {
		return f.Message
	}
	return fmt.Sprintf("%s (reader code %s)", f.Message, f.Code)
}

func (f *Fault) Unwrap() error { return f.Reason }

// ReasonOf returns the reason that err wraps: "" for nil, and [ErrReader] if
// it wraps none.
func ReasonOf(err error) Reason {
	if err == nil {
		return ""
	}
	if reason, ok := errors.AsType[Reason](err); ok {
		return reason
	}
	return ErrReader
}
