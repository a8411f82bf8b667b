package dispenser

import (
	"errors"
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/activation"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
)

// detected maps the codes of type detection to the memory cards. They are
// those of the CRT-591's manual of 2025, and of the CRT-571's clones.
var detected = map[string]drivers.Kind{
	"20": drivers.SLE4442, "21": drivers.SLE4428,
	"30": drivers.AT24C01, "31": drivers.AT24C02, "32": drivers.AT24C04,
	"33": drivers.AT24C08, "34": drivers.AT24C16, "35": drivers.AT24C32,
	"36": drivers.AT24C64, "37": drivers.AT24C128, "38": drivers.AT24C256,
}

// noUsableChip lists the errors of a cold reset, other than the manual's 61,
// that a card with only an antenna may cause. The last is a refused ATR.
var noUsableChip = []string{"02", "41", "43", "60", "69"}

// Activate implements [drivers.Reader].
func (r *Reader) Activate(target drivers.Target) (card drivers.Card, err error) {
	if target.SAM != 0 {
		return r.ActivateCPU(target)
	}
	// Carrying a card that has gone would dispense one, so no other unit may come
	// between a look and a move.
	r.Hold(func() { card, err = activation.EitherSide(target, r.activateContact, r.activateContactless) })
	if err != nil {
		r.ForgetPosition() // it may be another card, swapped between two polls
	}
	return card, err
}

func (r *Reader) activateContactless(target drivers.Target) (drivers.Card, error) {
	if err := r.bring(drivers.Contactless); err != nil {
		return nil, err
	}
	return r.ActivateRF(target)
}

// activateContact tries a CPU card before it asks the reader to detect the type.
func (r *Reader) activateContact(target drivers.Target) (drivers.Card, error) {
	if err := r.bring(drivers.Contact); err != nil {
		return nil, err
	}
	if target.Kind.Interface() == drivers.Contact {
		return r.activateMemory(target)
	}

	card, cpuErr := r.ActivateCPU(target)
	fault, failed := errors.AsType[*drivers.Fault](cpuErr)
	if failed && slices.Contains(noUsableChip, fault.Code) && target.Tries(drivers.Contactless) {
		// The contacts get no more power, and the antenna gets its turn.
		return nil, &drivers.Fault{Reason: drivers.ErrMute, Code: fault.Code, Message: fault.Message}
	}
	if !activation.Unanswered(cpuErr) || !r.mayDetect(target) {
		return card, cpuErr
	}

	kind, err := r.detect()
	if err != nil {
		return nil, err
	}
	if kind == "" {
		return nil, cpuErr
	}
	target.Kind = kind
	return r.activateMemory(target)
}

// mayDetect rules out 3 V cards, as detection cannot be told the voltage.
func (r *Reader) mayDetect(target drivers.Target) bool {
	firmware := r.Firmware()
	return target.Kind == "" && target.Voltage != drivers.Volts3 && firmware != nil && firmware.DetectsContactCards
}

// detect returns the kind of the memory card inside, or "" if it is none. The
// command carries the card to the contacts, so it can dispense as a move does.
func (r *Reader) detect() (drivers.Kind, error) {
	if err := r.RequireInside(); err != nil {
		return "", err
	}
	code, err := r.Detect(drivers.Contact)
	return detected[string(code)], linkfault.IgnoreRefusal(err)
}
