package client

import (
	"errors"
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/slots"
)

// Error is a failure with its stable word, its message, and the reader's own
// code if it gave one. Get at it with [errors.As].
type Error = drivers.Fault

// Failures on the way to the reader. Nothing was done.
const (
	ErrNoPcscd        drivers.Reason = slots.ErrNoPcscd
	ErrDenied         drivers.Reason = slots.ErrDenied // polkit refuses this user
	ErrNoReader       drivers.Reason = slots.ErrNoReader
	ErrSeveralReaders drivers.Reason = slots.ErrAmbiguous
	ErrBusy           drivers.Reason = slots.ErrBusy       // another program holds the card, or every slot
	ErrStuckInRaw     drivers.Reason = slots.ErrStuckInRaw // another program has left the slot in the raw protocol
)

// ErrEventsMissed says that the record no longer has some events that were asked for.
const ErrEventsMissed drivers.Reason = "events-missed"

// The handler's errors. docs/verbs.md explains each word.
const (
	ErrOffline        = drivers.ErrOffline
	ErrRestarted      = drivers.ErrRestarted
	ErrNotExecuted    = drivers.ErrNotExecuted
	ErrOutcomeUnknown = drivers.ErrOutcomeUnknown

	ErrBadRequest      = drivers.ErrBadRequest
	ErrUnsupported     = drivers.ErrUnsupported
	ErrUnknownFirmware = drivers.ErrUnknownFirmware

	ErrNoCard        = drivers.ErrNoCard
	ErrOccupied      = drivers.ErrOccupied
	ErrWrongPosition = drivers.ErrWrongPosition
	ErrStackerEmpty  = drivers.ErrStackerEmpty
	ErrBinFull       = drivers.ErrBinFull
	ErrCounterFull   = drivers.ErrCounterFull

	ErrCardMute    = drivers.ErrMute
	ErrCardLost    = drivers.ErrCardLost
	ErrCardRefused = drivers.ErrRefused
	ErrCardBlocked = drivers.ErrBlocked
	ErrReadFailed  = drivers.ErrReadFailed

	ErrJammed        = drivers.ErrJammed
	ErrOddCard       = drivers.ErrOddCard
	ErrPowerFault    = drivers.ErrPower
	ErrHardwareFault = drivers.ErrHardware
	ErrReaderError   = drivers.ErrReader
)

// Action is what a kiosk should do about an error.
type Action string

// The advised actions.
const (
	Retry      Action = "retry"       // Nothing was done, so try again after a pause.
	Look       Action = "look"        // Ask for the status or the events before moving anything.
	RejectCard Action = "reject-card" // Give the card back, or capture it.
	Reset      Action = "reset"       // Reset the reader, and then look.
	Attend     Action = "attend"      // Someone must refill the stacker or empty the bin.
	Repair     Action = "repair"      // Take the lane out of service.
	FixSetup   Action = "fix-setup"   // The program or the configuration is wrong.
)

var advice = map[Action][]drivers.Reason{
	Retry:      {ErrNoPcscd, ErrBusy, ErrOffline, ErrRestarted, ErrNotExecuted},
	Look:       {ErrOutcomeUnknown, ErrNoCard, ErrOccupied, ErrWrongPosition, ErrEventsMissed},
	RejectCard: {ErrCardMute, ErrCardLost, ErrCardRefused, ErrCardBlocked, ErrReadFailed},
	Reset:      {ErrJammed, ErrOddCard, ErrStuckInRaw, ErrReaderError},
	Attend:     {ErrStackerEmpty, ErrBinFull, ErrCounterFull},
	Repair:     {ErrPowerFault, ErrHardwareFault},
	FixSetup:   {ErrDenied, ErrNoReader, ErrSeveralReaders, ErrBadRequest, ErrUnsupported, ErrUnknownFirmware},
}

// Advice returns what to do about an error. That is [Look] for a word that this
// version does not know, and "" for an error that is not the reader's, such as
// that of a context.
func Advice(err error) Action {
	word, hasWord := errors.AsType[drivers.Reason](err)
	if !hasWord {
		return ""
	}
	for action, words := range advice {
		if slices.Contains(words, word) {
			return action
		}
	}
	return Look
}
