package f2

import (
	"slices"

	"github.com/ifd-crt/ifd-crt/apdu"
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/activation"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Storage is a family of commands for a storage card. They look like APDUs of
// class 00, but it is the reader that runs them (3.4.4, 3.5.4, 3.6.4).
type Storage struct {
	Unit   *Unit
	CM, PM byte
}

// Read sends an instruction and its parameters, and returns length bytes.
func (s Storage) Read(length int, header ...byte) ([]byte, error) {
	return s.run(frame.Repeatable, header, nil, length)
}

// Send sends, at most once, an instruction, its parameters and secret data.
func (s Storage) Send(data []byte, header ...byte) error {
	_, err := s.run(frame.Once, header, data, 0)
	return err
}

func (s Storage) run(policy frame.Policy, header, data []byte, length int) ([]byte, error) {
	const class, locked = 0x00, 0x6F02
	reply, err := s.Unit.Do(Command{
		CM: s.CM, PM: s.PM, Data: slices.Concat([]byte{class}, header, data), Policy: policy,
		Sent: line.Visible{Head: 1 + len(header)}, Received: line.StatusWord,
	})
	if err != nil {
		return nil, s.Unit.explainLoss(err)
	}
	response, err := apdu.ParseResponse(reply)
	switch {
	case s.Unit.sighting.status.Card != drivers.Inside:
		return nil, activation.ErrTakenOut
	case err != nil, response.Status == apdu.OK && len(response.Data) != length:
		return nil, linkfault.Malformed("answer for the storage card")
	case response.Status == apdu.OK:
		return response.Data, nil
	case response.Status == locked:
		return nil, drivers.ErrBlocked.With("the card's code has no tries left")
	}
	return nil, drivers.ErrRefused.With("the reader answered %04X for the card", uint16(response.Status))
}
