package crt310

import (
	"errors"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/activation"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// statusLetter shows a reply that is only, or starts with, its status letter.
var statusLetter = line.Visible{Head: 1}

// detected maps the codes of type detection (8.4) to kinds of card. The codes
// 01 to 05, 27 and 28 are later firmware's. The manual's 00 is any Mifare card.
var detected = map[string]drivers.Kind{
	"01": drivers.Mifare4K, "02": drivers.Ultralight,
	"04": drivers.CPU, "05": drivers.CPU, // contactless, of Type A and Type B
	"20": drivers.AT24C01, "21": drivers.AT24C02, "22": drivers.AT24C04, "23": drivers.AT24C08,
	"24": drivers.AT24C16, "25": drivers.AT24C32, "26": drivers.AT24C64,
	"27": drivers.AT24C128, "28": drivers.AT24C256,
	"30": drivers.SLE4442, "31": drivers.SLE4428,
	"40": drivers.AT88SC102, "41": drivers.AT88SC1604, "42": drivers.AT45D041, "43": drivers.AT88SC1608,
}

var errContactlessCPU = drivers.ErrUnsupported.With("the CRT-310 has no known commands for contactless CPU cards")

func (r *reader) Activate(target drivers.Target) (drivers.Card, error) {
	if target.SAM != 0 {
		return r.activateSAM(target)
	}
	// Only the status can tell of a restart, or of another card.
	position, err := r.lookUnlessFresh()
	switch {
	case err != nil:
		return nil, err
	case position != drivers.Inside:
		return nil, drivers.ErrNoCard.With("there is no card inside the reader")
	case r.sighting.swapped:
		return nil, drivers.ErrCardLost.With("the card inside is not the one that was there")
	}

	switch {
	case !target.Tries(drivers.Contact):
		return r.activateContactless(target.Kind)
	case target.Kind != "":
		return r.activateContact(target.Kind)
	}
	return r.activateUnknown(target)
}

// activateUnknown tries a CPU card before it asks the reader to detect the
// type, which by the maker's own word is unreliable (8.4).
func (r *reader) activateUnknown(target drivers.Target) (drivers.Card, error) {
	card, cpuErr := r.activateCPU()
	if !activation.Unanswered(cpuErr) {
		return card, cpuErr
	}
	kind, err := r.detect()
	if err != nil {
		return nil, err
	}
	if kind.Interface() == drivers.Contact {
		if err := r.requireCard(); err != nil {
			return nil, err
		}
		card, err = r.activateContact(kind)
		if !errors.Is(err, drivers.ErrMute) || !target.Tries(drivers.Contactless) {
			return card, err
		}
		kind = ""
	}

	if err := r.powerOff(); err != nil {
		return nil, err
	}
	if !target.Tries(drivers.Contactless) {
		return nil, cpuErr
	}
	if kind != drivers.CPU {
		return r.activateContactless(kind)
	}
	// Some contactless CPU cards play a Mifare Classic too.
	card, err = r.activateContactless("")
	if activation.Unanswered(err) {
		return nil, errContactlessCPU
	}
	return card, err
}

// detect returns the kind of the card inside, or "" if the reader cannot tell.
func (r *reader) detect() (drivers.Kind, error) {
	r.sighting.atContacts = false // detection may lift them
	code, err := r.harmless(frame.ActivationLimit, cmStatus, '1')
	return detected[string(code)], linkfault.IgnoreRefusal(err)
}

func (r *reader) activateContactless(kind drivers.Kind) (drivers.Card, error) {
	if kind == drivers.CPU {
		return nil, errContactlessCPU
	}
	return r.activateMifare(kind)
}

// activateContact leaves a CPU card that does not answer without power.
func (r *reader) activateContact(kind drivers.Kind) (drivers.Card, error) {
	if kind != drivers.CPU {
		return r.activateMemory(kind)
	}
	card, cpuErr := r.activateCPU()
	if activation.Unanswered(cpuErr) {
		if err := r.powerOff(); err != nil {
			return nil, err
		}
	}
	return card, cpuErr
}

// powerOn lowers the contacts and switches their supply on (8.6.1).
func (r *reader) powerOn() error {
	if err := r.lowerContacts(); err != nil {
		return err
	}
	reply, err := r.harmless(frame.ActivationLimit, cmPower, '0')
	if err != nil {
		return err
	}
	_, err = outcome(reply, 0, errMute)
	return err
}

// lowerContacts leaves it recorded that they are down, so that from then on
// lifted contacts mean another card. That works only on a unit whose status
// shows them, which is checked until it has been seen to.
func (r *reader) lowerContacts() error {
	if r.sighting.atContacts {
		return nil
	}
	if err := r.carry(places[drivers.ToContacts].move); err != nil {
		return err
	}
	if !r.sighting.showsContacts {
		return r.requireCard()
	}
	r.sighting.atContacts = true
	return nil
}

func (r *reader) powerOff() error {
	r.sighting.atContacts = false // the manual does not say that they stay down
	_, err := r.harmless(frame.ActivationLimit, cmPower, '1')
	return linkfault.IgnoreRefusal(err)
}
