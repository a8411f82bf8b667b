package f2

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
)

// SetEntry implements [drivers.Gatekeeper].
func (u *Unit) SetEntry(entry drivers.Entry) error {
	if entry != drivers.EntryOn && entry != drivers.EntryOff {
		return drivers.ErrUnsupported.With("this reader's entry is on or off")
	}
	if err := u.checkFirmware(); err != nil {
		return err
	}
	if u.mustReconnect && entry == drivers.EntryOn {
		return errMustReconnect // No card may come in before the caller has seen what is there.
	}
	if err := u.sendEntry(entry); err != nil {
		return err
	}
	u.config.Entry = entry
	return nil
}

// HoldGate shuts an open gate until the next Status. The firmware must be a
// known one.
func (u *Unit) HoldGate() (wasOpen bool, err error) {
	if u.config.Entry != drivers.EntryOn {
		return false, nil
	}
	u.gateShut = true
	return true, u.sendEntry(drivers.EntryOff)
}

// mustReopenGate reports whether initialise or HoldGate may have shut an open gate.
func (u *Unit) mustReopenGate() bool {
	return u.gateShut && u.config.Entry == drivers.EntryOn && u.firmware != nil
}

func (u *Unit) reopenGate() error {
	if err := u.sendEntry(drivers.EntryOn); linkfault.LinkFailed(err) {
		return err
	}
	u.gateShut = false
	return nil
}

// sendEntry follows 3.1.4. The firmware must be a known one.
func (u *Unit) sendEntry(entry drivers.Entry) error {
	_, err := u.Harmless(frame.StatusLimit, CMEntry, u.firmware.Entries[entry])
	return err
}
