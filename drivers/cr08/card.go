package cr08

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/activation"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// identityLength is the length of an identity card's number, which no UID of
// ISO 14443 has.
const identityLength = 8

// The reader does not say whether a command failed or the card has gone.
var cardGone = drivers.Fault{
	Reason:  drivers.ErrCardLost,
	Message: "the card is gone or stopped answering, and may have run the command: present it again and start the transaction over",
}

var errAnotherCard = drivers.ErrCardLost.With("the card has gone, or another has been presented: connect again")

// Activate takes a card that answers an APDU for a CPU card, one with a number
// of eight bytes for an identity card, and any other for a Mifare Classic 1K.
func (r *reader) Activate(target drivers.Target) (drivers.Card, error) {
	if target.SAM != 0 || !target.Tries(drivers.Contactless) {
		return nil, drivers.ErrUnsupported.With("the CR08 has no contacts")
	}
	if err := r.endSession(); err != nil {
		return nil, err
	}
	lease := &r.link.lease
	if lease.uid == nil {
		return nil, drivers.ErrNoCard.With("no card has been presented")
	}
	if lease.swapped {
		return nil, errAnotherCard
	}

	c := card{reader: r, visit: lease.visit}
	c.info = drivers.CardInfo{Interface: drivers.Contactless, UID: lease.uid, TypeB: lease.typeB()}
	kind, err := c.identify(target.Kind)
	if err != nil {
		return nil, err
	}
	c.info.Kind = kind
	switch kind {
	case drivers.CPU:
		return &cpuCard{c}, nil
	case drivers.Identity:
		return activation.NumberOnly(c.info), nil
	}
	return &mifareCard{card: c}, nil
}

// card is one visit of a card. No command names a card, so it is the driver
// that has to keep each to its own.
type card struct {
	reader *reader
	visit  int
	info   drivers.CardInfo
}

func (c *card) Info() drivers.CardInfo { return c.info }

// identify finds the card's kind, or checks the one that was asked for.
func (c *card) identify(wanted drivers.Kind) (drivers.Kind, error) {
	if wanted == "" && len(c.info.UID) == identityLength {
		return drivers.Identity, nil
	}
	if wanted != "" && wanted != drivers.CPU {
		return wanted, nil
	}
	lease := &c.reader.link.lease
	c.reader.sessionVisit = c.visit
	outcome, err := c.reader.finish()
	switch {
	case err != nil:
		return "", err
	case lease.visit != c.visit:
		return "", errAnotherCard
	case outcome == settledLater:
		lease.end() // The card may have been swapped meanwhile, so it takes a new report.
		return "", errAnotherCard
	case outcome != noCPUCard:
		lease.isCPU = true
		lease.renew()
		return drivers.CPU, nil
	case lease.isCPU:
		lease.end() // any card that is there now will be reported anew
		return "", drivers.ErrNoCard.With("the card has gone")
	case wanted == drivers.CPU:
		return "", drivers.ErrMute.With("the card does not answer APDUs, and DEVICENAME says card=cpu")
	}
	return drivers.Mifare1K, nil
}

// checkNumber fetches any number that the reader has read since the last poll,
// and fails if the card is no longer the one presented.
func (c *card) checkNumber() error {
	if err := c.reader.listen(); err != nil {
		return err
	}
	return c.checkVisit()
}

func (c *card) checkVisit() error {
	if c.reader.link.lease.visit != c.visit {
		return errAnotherCard
	}
	return nil
}

type cpuCard struct{ card }

var (
	_ drivers.Card        = (*cpuCard)(nil)
	_ drivers.Transmitter = (*cpuCard)(nil)
)

func (c *cpuCard) Deactivate() error { return c.reader.endSession() }

// Transmit follows 7.6.6. The first APDU of a session goes to whichever card is
// in the field, so the number is checked just before it.
func (c *cpuCard) Transmit(apdu []byte) ([]byte, error) {
	r := c.reader
	check := c.checkNumber
	if r.started {
		check = c.checkVisit
	}
	if err := check(); err != nil {
		return nil, err
	}

	r.started = true
	r.sessionVisit = c.visit
	r.scratch = append(r.scratch[:0], flagStart)
	r.scratch = append(r.scratch, apdu...)
	answer, err := r.do(request{
		cmd: cmdAPDU, data: r.scratch, forCard: true,
		sent: line.APDUHeader.Framed(1, 0), received: line.StatusWord,
	}, cardGone)
	if err == nil && len(answer) < 2 {
		err = linkfault.Malformed("response APDU")
	}
	if err != nil && !linkfault.LinkFailed(err) {
		r.link.lease.endVisit(c.visit)
	}
	return answer, err
}
