package linkfault

import (
	"bytes"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// Activator activates a card on one side.
type Activator func(drivers.Target) (drivers.Card, error)

// EitherSide tries the contacts, then the antenna, as far as target allows.
func EitherSide(target drivers.Target, contact, contactless Activator) (drivers.Card, error) {
	if target.Tries(drivers.Contact) {
		card, err := contact(target)
		if !Unanswered(err) || !target.Tries(drivers.Contactless) {
			return card, err
		}
	}
	return contactless(target)
}

// Unanswered reports whether a failed activation leaves other kinds of card
// worth trying: the card said nothing, or the unit lacks that module.
func Unanswered(err error) bool {
	switch drivers.ReasonOf(err) {
	case drivers.ErrMute, drivers.ErrCardLost, drivers.ErrUnsupported:
		return true
	default:
		return false
	}
}

// SameCard judges a reselection, which found a UID or failed with err.
func SameCard(wanted, found []byte, err error) error {
	switch {
	case LinkFailed(err):
		return err
	case err != nil:
		return drivers.ErrCardLost.With("the card no longer answers, and may have run the command: %v", err)
	case !bytes.Equal(wanted, found):
		return drivers.ErrCardLost.With("another card has taken the card's place: connect again")
	}
	return nil
}
