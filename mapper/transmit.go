package mapper

import (
	"errors"
	"fmt"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

// Transmit answers a command APDU, short or extended. The answer is valid until
// the next call.
func (s *Slot) Transmit(cmd []byte) ([]byte, error) {
	if s.card == nil {
		return nil, drivers.ErrCardLost.With("the card is not powered")
	}
	if s.cpu != nil && !s.isForReader(cmd) {
		answer, err := s.cpu.transmit(cmd)
		if err != nil {
			return s.answer(nil, err)
		}
		return answer, nil
	}

	cmd = s.shorten(cmd)
	switch {
	case apdu.CheckShort(cmd) != nil:
		return s.status(apdu.WrongLength)
	case s.isForReader(cmd):
		return s.readerCommand(cmd)
	case cmd[0] != chip.Class:
		return s.status(apdu.UnknownClass)
	}
	data, err := s.storageCommand(cmd)
	reason := drivers.ReasonOf(err)
	if reason.IsLinkFailure() && reason != drivers.ErrOutcomeUnknown {
		err = fmt.Errorf("%w; but earlier steps of the APDU may have run, so look first", err)
	}
	if s.info.Interface == drivers.Contactless {
		err = s.inMifareDialect(err)
	}
	return s.answer(data, err)
}

// shorten returns an extended pseudo-APDU in the short form if that means the
// same, and any other command as it is.
func (s *Slot) shorten(cmd []byte) []byte {
	command, isExtended := parseExtended(cmd)
	if !isExtended || s.config.Extended == extendedOff {
		return cmd
	}
	if command.Instruction == chip.InsRead && command.Expected == apdu.MaxExpected && s.info.Interface == drivers.Contactless {
		return cmd // to a Mifare card, a short Le of 00 means one block
	}
	if command.Instruction != chip.InsRead && command.Expected == maxExtended {
		command.Expected = apdu.MaxExpected // only a read has more to give
	}
	short, err := command.Bytes()
	if err != nil {
		return cmd
	}
	return short
}

func (s *Slot) status(status apdu.Status) ([]byte, error) {
	return status.Append(s.reply[:0]), nil
}

// answer builds a response from a command's result. A refusal becomes a
// status word, and any other error ends the session.
func (s *Slot) answer(data []byte, err error) ([]byte, error) {
	status, refusal := statusOf(err)
	if err != nil && !refusal {
		return nil, err
	}
	if err != nil && status != apdu.EndReached {
		data = nil
	}
	reply := append(s.reply[:0], data...)
	return status.Append(reply), nil
}

// isRefusal reports whether an error has a status word.
func isRefusal(err error) bool {
	_, refusal := statusOf(err)
	return refusal
}

// statusOf returns the status word for an error after which the card is still
// there and its state is known.
func statusOf(err error) (status apdu.Status, refusal bool) {
	if word, ok := errors.AsType[apdu.StatusError](err); ok {
		return word.Status, true
	}
	switch drivers.ReasonOf(err) {
	case drivers.ErrUnsupported:
		return apdu.Unsupported, true
	case drivers.ErrBadRequest:
		return apdu.WrongData, true
	case drivers.ErrBlocked:
		return apdu.Blocked, true
	case drivers.ErrRefused:
		return apdu.NoDiagnosis, true
	}
	return apdu.OK, false
}
