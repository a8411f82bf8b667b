package mapper

import (
	"errors"
	"math/bits"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// The dialects other than auto, which is pcsc until a program shows itself
// to be written for ACS by selecting a card type.
const (
	dialectACS  = "acs"
	dialectPCSC = "pcsc"
)

func (s *Slot) speaksACS() bool { return s.config.Dialect == dialectACS }

func (s *Slot) verifiesAsACS(c apdu.Command) bool {
	switch {
	case c.P1 == chip.PlainVerify, s.config.Dialect == dialectPCSC:
		return false
	case s.speaksACS():
		return true
	}
	return s.typeSelected
}

// inMifareDialect gives ACS's one word for every Mifare failure.
func (s *Slot) inMifareDialect(err error) error {
	failure, ok := errors.AsType[apdu.StatusError](err)
	if ok && s.speaksACS() && failure.Status != apdu.UnknownInstruction {
		return apdu.Failed.Err()
	}
	return err
}

// attempt is how a code fared on a card with an error counter.
type attempt struct {
	right   bool
	blocked bool // there was no try left to use
	counter byte // afterwards: a bit for each try
}

// status returns the attempt's status word in a dialect. To ACS, 9000 means locked.
func (a attempt) status(acs bool) apdu.Status {
	switch {
	case acs:
		return apdu.OK.With(a.counter)
	case a.right:
		return apdu.OK
	case a.blocked:
		return apdu.Blocked
	}
	return apdu.TriesLeft.With(byte(bits.OnesCount8(a.counter)))
}

// attemptOf interprets the result of presenting a code. It reads the counter
// only after a wrong one.
func attemptOf(presented error, full byte, counter func() (byte, error)) (attempt, error) {
	switch {
	case errors.Is(presented, drivers.ErrBlocked):
		return attempt{blocked: true}, nil
	case presented == nil:
		return attempt{right: true, counter: full}, nil
	case !errors.Is(presented, drivers.ErrRefused):
		return attempt{}, presented
	}
	left, err := counter()
	if err == nil && left == full {
		err = apdu.Failed.Err() // a full counter would tell ACS programs that the code was right
	}
	return attempt{counter: left}, err
}
