package crt591

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/f2"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// detected maps the codes of type detection to the memory cards. The manual
// omits them; these are the codes of compatible dispensers.
var detected = map[string]drivers.Kind{
	"20": drivers.SLE4442, "21": drivers.SLE4428,
	"30": drivers.AT24C01, "31": drivers.AT24C02, "32": drivers.AT24C04,
	"33": drivers.AT24C08, "34": drivers.AT24C16, "35": drivers.AT24C32,
	"36": drivers.AT24C64, "37": drivers.AT24C128, "38": drivers.AT24C256,
}

func (r *reader) Activate(target drivers.Target) (drivers.Card, error) {
	if target.SAM != 0 {
		return r.ActivateCPU(target)
	}
	card, err := linkfault.EitherSide(target, r.activateContact, r.activateContactless)
	if err != nil {
		r.At = 0 // it may be another card, swapped between two polls
	}
	return card, err
}

func (r *reader) activateContactless(target drivers.Target) (drivers.Card, error) {
	if err := r.bring(atAntenna); err != nil {
		return nil, err
	}
	return r.ActivateRF(target.Kind)
}

// activateContact tries a CPU card before it asks the reader to detect the
// type, and never asks at 3 V: detection cannot be told the voltage.
func (r *reader) activateContact(target drivers.Target) (drivers.Card, error) {
	if err := r.bring(atContacts); err != nil {
		return nil, err
	}
	if target.Kind.Interface() == drivers.Contact {
		return r.activateMemory(target)
	}
	card, cpuErr := r.ActivateCPU(target)
	if target.Kind != "" || target.Voltage == drivers.Volts3 || !linkfault.Unanswered(cpuErr) {
		return card, cpuErr
	}
	if err := r.RequireInside(); err != nil {
		return nil, err
	}
	code, err := r.Do(f2.Command{CM: f2.CMDetect, PM: '0', Policy: frame.Motion, Limit: frame.MotionLimit, Received: line.Plain})
	if linkfault.LinkFailed(err) {
		return nil, err
	}
	if target.Kind = detected[string(code)]; target.Kind == "" {
		return nil, cpuErr
	}
	return r.activateMemory(target)
}
