package crt310

import (
	"errors"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/decline"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
)

// Values of the status's S1 (8.3.1) that matter by themselves.
const (
	cardInside     = 0x4A
	cardAtContacts = 0x4B
	gateOpen       = 0x4A // S2 and S3 after power-on
)

var positions = map[byte]drivers.Position{
	0x46:           drivers.Jammed, // too long
	0x47:           drivers.Jammed, // too short
	0x48:           drivers.Gate,   // let go
	0x49:           drivers.Gate,
	cardInside:     drivers.Inside,
	cardAtContacts: drivers.Inside,
	0x4C:           drivers.Rear,
	0x4D:           drivers.None, // let go at the rear, which is how it captures
	0x4E:           drivers.None,
}

var errRestarted = drivers.ErrRestarted.With("the reader has restarted: try again")

func (r *reader) Status() (drivers.Status, error) {
	if r.lent {
		return drivers.Status{Card: drivers.None}, nil // none that can be reached
	}
	position, err := r.position()
	status := drivers.Status{Card: position, Swapped: r.swapped}
	r.swapped = false
	return status, err
}

func (r *reader) position() (drivers.Position, error) {
	s, err := r.do(statusCommand)
	switch {
	case errors.Is(err, drivers.ErrOddCard):
		return drivers.Jammed, nil
	case err != nil:
		return "", err
	case len(s) < 3 || positions[s[0]] == "":
		return "", linkfault.Malformed("status")
	}
	// The reader does not report a restart, but boots with both gates open
	// (8.2.1). That counts only if one was seen shut: a unit may lack them.
	asBooted := s[1] == gateOpen && s[2] == gateOpen
	if r.ready && r.gateSeenShut && asBooted {
		r.ready, r.info.Fresh = false, true
	}
	r.gateSeenShut = !asBooted
	position := positions[s[0]]
	r.empty = position == drivers.None
	if !r.ready && position != drivers.Jammed {
		return "", errRestarted
	}
	// A new card stops short of the contacts.
	r.swapped = r.swapped || r.atContacts && s[0] == cardInside
	r.atContacts = s[0] == cardAtContacts
	r.stripeLost = r.stripeLost && !r.empty
	return position, nil
}

func (r *reader) requireCard() error {
	position, err := r.position()
	if position == drivers.None {
		return decline.Because(drivers.ErrNoCard, "there is no card in the reader")
	}
	return err
}

// Sensors follows 8.3.3, or 8.3.2 on a V2 reader, which lacks the first.
func (r *reader) Sensors() ([]drivers.Field, error) {
	names := []string{"pss0", "pss1", "pss2", "pss3", "pss4", "pss5", "shutter", "switch"}
	states, err := r.harmless(frame.StatusLimit, cmStatus, 0x2E)
	if errors.Is(err, drivers.ErrBadRequest) {
		names = names[1:]
		states, err = r.harmless(frame.StatusLimit, cmStatus, 0x2F)
	}
	if err != nil {
		return nil, err
	}
	if len(states) != len(names) {
		return nil, linkfault.Malformed("list of sensors")
	}
	fields := make([]drivers.Field, len(names))
	for i, name := range names {
		fields[i] = drivers.Field{Name: name, Value: states[i] == '1'}
	}
	return fields, nil
}
