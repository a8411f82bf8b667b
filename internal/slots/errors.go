package slots

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/pcsc"
)

// Failures on the way to a reader, beside those that its driver reports.
const (
	ErrNoPcscd    drivers.Reason = "no-pcscd"
	ErrDenied     drivers.Reason = "denied"
	ErrNoReader   drivers.Reason = "no-reader"
	ErrAmbiguous  drivers.Reason = "several-readers"
	ErrBusy       drivers.Reason = "busy"
	ErrStuckInRaw drivers.Reason = "stuck-in-raw"
)

// explain gives an error of libpcsclite its word, and says what to do. It
// returns any other error as it is.
func explain(err error) error {
	code, _ := errors.AsType[pcsc.Error](err)
	switch code {
	case pcsc.ErrNoService, pcsc.ErrServiceStopped, pcsc.ErrCommError:
		return ErrNoPcscd.With("pcscd is not running; crtctl doctor says why")
	case pcsc.ErrSecurityViolation:
		return explainHangUp()
	case pcsc.ErrUnknownReader, pcsc.ErrReaderUnavailable:
		return ErrNoReader.With("pcscd has lost the reader; crtctl doctor says why")
	case pcsc.ErrSharingViolation:
		return ErrBusy.With("another program is using the card")
	case pcsc.ErrNoSmartcard:
		return drivers.ErrNoCard.With("there is no card in the reader")
	case pcsc.ErrUnresponsiveCard, pcsc.ErrUnpoweredCard:
		return drivers.ErrMute.With("the card does not answer")
	case pcsc.ErrProtoMismatch:
		return ErrStuckInRaw.With(`a program has connected to this slot with the raw protocol, as Java's connect("DIRECT") does, ` +
			"and pcscd now refuses T=0 and T=1. Run crtctl reset, or insert the card again. " +
			"To prevent it, add control-slot=on to DEVICENAME, and have that program connect to the last slot")
	case pcsc.ErrRemovedCard, pcsc.ErrResetCard:
		return drivers.ErrCardLost.With("the card was removed or reset")
	}
	return err
}

// explainHangUp tells apart the two reasons for which pcscd's socket closes on a
// new client: polkit has said no, or pcscd has died as systemd started it.
// polkit never refuses root.
func explainHangUp() error {
	if os.Geteuid() == 0 || !mayBeRunning() {
		return ErrNoPcscd.With("pcscd stopped as it started; crtctl doctor says why")
	}
	return ErrDenied.With("pcscd refuses this user; use sudo, or admit the user with a polkit rule")
}

// mayBeRunning reports false only if other users' processes can be seen, and
// none of them is pcscd.
func mayBeRunning() bool {
	if _, err := os.ReadFile("/proc/1/comm"); err != nil {
		return true
	}
	paths, _ := filepath.Glob("/proc/[0-9]*/comm") // The pattern is valid.
	for _, path := range paths {
		name, _ := os.ReadFile(path) // A process that has just ended has no name.
		if strings.TrimSpace(string(name)) == "pcscd" {
			return true
		}
	}
	return false
}
