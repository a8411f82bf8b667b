package f2

import (
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Parameters of initialise (3.1.1).
const (
	initialiseCapture = '1'
	initialiseKeep    = '3'
	withCounters      = 4 // added to either
)

// A refused initialise is soon tried again, in case the fault has passed, and
// after that seldom, since each try may turn the motor.
const (
	firstRefusalPause = 2 * time.Second
	laterRefusalPause = time.Minute
)

// refusal is a unit's answer to an initialise that it did not carry out.
type refusal struct {
	fault   *drivers.Fault
	retryAt time.Time
}

// isRecent reports whether its pause is not yet over.
func (r *refusal) isRecent() bool { return time.Now().Before(r.retryAt) }

// Reset implements [drivers.Resetter]. It does not wait for a refusal's pause.
func (u *Unit) Reset() error {
	if u.isUnready && u.refusal != nil {
		// The Connect that follows initialises it, and knows whether it has restarted.
		u.refusal.retryAt = time.Time{}
		return nil
	}
	return u.initialise(initialiseKeep, frame.Repeatable)
}

// initialiseUnlessRefused repeats a recent refusal from memory.
func (u *Unit) initialiseUnlessRefused(policy frame.Policy) error {
	if u.refusal != nil && u.refusal.isRecent() {
		return u.refusal.fault
	}
	return u.initialise(initialiseKeep, policy)
}

// retryInitialise tries a refused initialise again when its pause is over.
func (u *Unit) retryInitialise() error {
	if u.refusal == nil || u.refusal.isRecent() {
		return nil
	}
	// Initialise wipes out the sign of a restart, so a status comes first.
	if _, err := u.askStatus(); err != nil {
		return err
	}
	return linkfault.IgnoreRefusal(u.Reset())
}

// initialise also shuts the gate, selects the first SAM and clears faults.
func (u *Unit) initialise(pm byte, policy frame.Policy) error {
	if u.config.Counters {
		pm += withCounters
	}
	u.sam = 0
	u.gateShut = true
	limit := frame.InitialiseLimit
	if policy == frame.Motion {
		limit = u.MotionLimit()
	}
	name, err := u.Do(Command{CM: CMInitialise, PM: pm, Policy: policy, Limit: limit, Received: line.Plain})
	if err != nil {
		if policy != frame.Motion {
			u.noteRefusal(err)
		}
		return err
	}
	if u.refusal != nil {
		u.refusal = nil
		u.mustReconnect = true // the caller has yet to hear of its firmware and its SAMs
	}
	u.powered = 0
	u.sam = 1
	return u.learnFirmware(textOf(name))
}

func (u *Unit) noteRefusal(err error) {
	fault, isFault := errors.AsType[*drivers.Fault](err)
	if !isFault || fault.Reason.IsLinkFailure() {
		return
	}
	pause := firstRefusalPause
	if u.refusal != nil {
		pause = laterRefusalPause
	}
	u.refusal = &refusal{fault: fault, retryAt: time.Now().Add(pause)}
}

func (u *Unit) learnFirmware(name string) error {
	if u.initialised && name == u.info.Firmware {
		return nil
	}
	u.info.Firmware = name
	firmware, err := u.identify(name)
	u.firmware = firmware
	u.initialised = err == nil
	return err
}
