// Package activation has the rules for finding a card, and for losing one, that
// the motorised readers share.
package activation

import (
	"bytes"
	"errors"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
)

// Activator activates a card on one side.
type Activator func(drivers.Target) (drivers.Card, error)

// EitherSide tries the contacts, then the antenna, as far as target allows. If
// neither side answers, the error is that of the contacts, which says more.
func EitherSide(target drivers.Target, contact, contactless Activator) (drivers.Card, error) {
	if !target.Tries(drivers.Contact) {
		return contactless(target)
	}
	card, contactErr := contact(target)
	if !Unanswered(contactErr) || !target.Tries(drivers.Contactless) {
		return card, contactErr
	}
	card, err := contactless(target)
	if Unanswered(err) && errors.Is(contactErr, drivers.ErrMute) {
		return nil, contactErr
	}
	return card, err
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
	case linkfault.LinkFailed(err):
		return err
	case err != nil:
		return drivers.ErrCardLost.With("the card no longer answers, and may have run the command: %v", err)
	case !bytes.Equal(wanted, found):
		return drivers.ErrCardLost.With("another card has taken the card's place: connect again")
	}
	return nil
}

// ErrTakenOut is the failure of a command whose card has left the reader.
var ErrTakenOut = drivers.ErrNoCard.With("the card was taken out during the command, which may have run: start the transaction over")

// NumberOnly is a card of which the reader can give nothing but a description.
type NumberOnly drivers.CardInfo

var _ drivers.Card = NumberOnly{}

// Info implements [drivers.Card].
func (c NumberOnly) Info() drivers.CardInfo { return drivers.CardInfo(c) }

// Deactivate implements [drivers.Card]. The card was never given power to keep.
func (NumberOnly) Deactivate() error { return nil }
