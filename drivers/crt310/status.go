package crt310

import (
	"fmt"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/decline"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Values of the status's S1 (8.3.1) that matter by themselves.
const (
	cardInside     = 0x4A
	cardAtContacts = 0x4B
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

var (
	errRestarted = drivers.ErrRestarted.With("the reader has restarted: try again")
	errNotSetUp  = drivers.ErrRestarted.With("the reader is being set up, which a card of the wrong length had prevented: try again")
)

// longestFresh is about two status requests at the top rate.
const longestFresh = 10 * time.Millisecond

// sighting is what the statuses have shown.
type sighting struct {
	position drivers.Position // the last that the manual lists
	fault    *drivers.Fault   // why the last status gave no such position, or nil

	current bool      // the newest exchange was a status
	turn    line.Turn // of that exchange
	// freshUntil is twice its length after its start, and at most longestFresh.
	freshUntil time.Time

	atContacts    bool // the contacts are on the card, and we have not disturbed them
	showsContacts bool // this unit has been seen to report that
	swapped       bool // they have been found lifted since Status last said so
	pulledOut     bool // the card inside has been seen to leave since then
}

// setFault keeps the old pointer while a fault lasts.
func (s *sighting) setFault(fault *drivers.Fault) {
	if s.fault == nil || *s.fault != *fault {
		s.fault = fault
	}
}

func (r *reader) Status() (drivers.Status, error) {
	if r.lent {
		return drivers.Status{Card: drivers.None}, nil // none that can be reached
	}
	if err := r.askStatus(); err != nil {
		return drivers.Status{}, err
	}
	if err := r.rememberOldTracks(); err != nil {
		return drivers.Status{}, err
	}
	s := &r.sighting
	status := drivers.Status{Card: s.position, Fault: s.fault}
	status.Swapped = s.swapped || s.pulledOut && s.position == drivers.Inside
	s.swapped = false
	s.pulledOut = false
	return status, nil
}

// askStatus brings the sighting up to date. It fails if the link does, or if
// the reader needs connecting again.
func (r *reader) askStatus() error {
	s := &r.sighting
	wasOdd := s.position == drivers.Jammed
	if r.lent {
		return errLent
	}
	askedAt := time.Now()
	reply, err := r.exchange(statusCommand)
	if err != nil {
		return err
	}
	r.noteStatusReply(reply)

	// One status shows that an odd card has left, so that clearing it is seen to
	// have worked, and the next card is not taken for it. The status after that
	// asks for the setting up that the card prevented.
	odd := s.position == drivers.Jammed || wasOdd && s.position != drivers.Inside
	if r.unready != nil && !odd {
		return r.unready
	}
	s.current = true
	s.turn = r.link.conn.Turn()
	s.freshUntil = askedAt.Add(min(2*time.Since(askedAt), longestFresh))
	return nil
}

// noteFence takes in a status that the link has asked for in the middle of a
// command. That command may yet lift the contacts, so they do not count as down.
func (r *reader) noteFence(reply reply) {
	wasAtContacts := r.sighting.atContacts
	r.noteStatusReply(reply)
	r.sighting.atContacts = r.sighting.atContacts && wasAtContacts
}

// noteStatusReply takes in the reply to a status request, which may be a refusal.
func (r *reader) noteStatusReply(reply reply) {
	text := reply.text()
	if !reply.abnormal() {
		r.noteStatus(text[2:])
		return
	}
	fault := abnormal(text[2])
	r.sighting.setFault(fault)
	if fault.Reason == drivers.ErrOddCard {
		r.sighting.position = drivers.Jammed
	}
}

// noteStatus reads S1, the card's position, and S2 and S3, the gates (8.3.1).
func (r *reader) noteStatus(reply []byte) {
	s := &r.sighting
	if len(reply) == 0 || positions[reply[0]] == "" {
		s.setFault(&drivers.Fault{
			Reason:  drivers.ErrReader,
			Code:    fmt.Sprintf("%X", reply[:min(1, len(reply))]),
			Message: "the reader gives a position for its card that its manual does not list, so no card is moved: reset the reader, or ask its maker",
		})
		return
	}
	wasInside := s.position == drivers.Inside
	s.position = positions[reply[0]]
	s.fault = nil
	if wasInside && s.position != drivers.Inside && s.position != drivers.Jammed {
		s.pulledOut = true
	}

	if r.restarts.showsRestart(reply, r.entry) {
		r.unready = errRestarted
		r.info.Fresh = true
	}
	if s.position == drivers.None {
		r.info.Fresh = false // Any card that a later status shows is a new customer's.
	}

	// A new card stops short of the contacts.
	if s.atContacts && reply[0] == cardInside {
		s.swapped = true
	}
	s.atContacts = reply[0] == cardAtContacts
	s.showsContacts = s.showsContacts || s.atContacts
	r.tracks.notePosition(s.position, r.entry)
}

// look returns the position for a decision. It asks for no status if the last
// exchange was one and the line has been held since.
func (r *reader) look() (drivers.Position, error) {
	s := &r.sighting
	if !s.current || !r.link.conn.StillIn(s.turn) {
		if err := r.askStatus(); err != nil {
			return "", err
		}
	}
	if s.fault != nil && s.position != drivers.Jammed {
		return "", decline.For(s.fault)
	}
	return s.position, nil
}

// lookUnlessFresh is look for an activation, which usually follows at once on the
// status that showed the card. It sends no card out, so that status will do.
func (r *reader) lookUnlessFresh() (drivers.Position, error) {
	s := &r.sighting
	if s.current && s.fault == nil && time.Now().Before(s.freshUntil) {
		return s.position, nil
	}
	return r.look()
}

func (r *reader) requireCard() error {
	position, err := r.look()
	if position == drivers.None {
		return decline.Because(drivers.ErrNoCard, "there is no card in the reader")
	}
	return err
}
