package crt310

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// statusLetter shows a reply that is only, or starts with, its status letter.
var statusLetter = line.Visible{Head: 1}

// detected maps the codes of type detection (8.4) to the memory cards.
var detected = map[string]drivers.Kind{
	"20": drivers.AT24C01, "21": drivers.AT24C02, "22": drivers.AT24C04, "23": drivers.AT24C08,
	"24": drivers.AT24C16, "25": drivers.AT24C32, "26": drivers.AT24C64,
	"30": drivers.SLE4442, "31": drivers.SLE4428,
	"40": drivers.AT88SC102, "41": drivers.AT88SC1604, "42": drivers.AT45D041, "43": drivers.AT88SC1608,
}

func (r *reader) Activate(target drivers.Target) (drivers.Card, error) {
	if target.SAM != 0 {
		return r.activateSAM(target)
	}
	// Only the status can tell of a restart, or of another card.
	switch position, err := r.position(); {
	case err != nil:
		return nil, err
	case position != drivers.Inside:
		return nil, drivers.ErrNoCard.With("there is no card inside the reader")
	case r.swapped:
		return nil, drivers.ErrCardLost.With("the card inside is not the one that was there")
	}
	if target.Kind == drivers.CPU && target.Interface == "" {
		target.Interface = drivers.Contact
	}
	return linkfault.EitherSide(target, r.activateContact, r.activateContactless)
}

func (r *reader) activateContactless(target drivers.Target) (drivers.Card, error) {
	if target.Kind == drivers.CPU {
		return nil, drivers.ErrUnsupported.With("the CRT-310 has no commands for contactless CPU cards")
	}
	return r.activateMifare(target.Kind)
}

// activateContact tries a CPU card before it asks the reader to detect the
// type, which by the maker's own word is unreliable (8.4).
func (r *reader) activateContact(target drivers.Target) (drivers.Card, error) {
	if err := r.lowerContacts(); err != nil {
		return nil, err
	}
	if err := r.powerOn(); err != nil {
		return nil, err
	}
	if target.Kind.Interface() == drivers.Contact {
		return r.activateMemory(target.Kind)
	}
	card, cpuErr := r.activateCPU()
	if !linkfault.Unanswered(cpuErr) {
		return card, cpuErr
	}
	if target.Kind == "" {
		r.atContacts = false // detection may lift them
		code, err := r.harmless(frame.ActivationLimit, cmStatus, '1')
		if linkfault.LinkFailed(err) {
			return nil, err
		}
		if target.Kind = detected[string(code)]; target.Kind != "" {
			if err := r.requireCard(); err != nil {
				return nil, err
			}
			return r.activateContact(target)
		}
	}
	if err := r.powerOff(); err != nil {
		return nil, err
	}
	return nil, cpuErr
}

// lowerContacts asks for the status afterwards, so that from then on lifted
// contacts mean another card.
func (r *reader) lowerContacts() error {
	if r.atContacts {
		return nil
	}
	if err := r.carry(places[drivers.ToContacts].move); err != nil {
		return err
	}
	return r.requireCard()
}

// powerOn and powerOff switch the contacts' supply (8.6.1).
func (r *reader) powerOn() error {
	reply, err := r.harmless(frame.ActivationLimit, cmPower, '0')
	if err == nil {
		_, err = outcome(reply, 0, errMute)
	}
	return err
}

func (r *reader) powerOff() error {
	r.atContacts = false // the manual does not say that they stay down
	_, err := r.harmless(frame.ActivationLimit, cmPower, '1')
	return linkfault.IgnoreRefusal(err)
}
