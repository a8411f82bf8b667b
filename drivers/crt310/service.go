package crt310

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
)

// The serial number's parameters of cmReset (8.1.2, 8.1.3). The manual prints
// 3A for both and omits the length byte that both carry.
const (
	pmReadSerial  = 0x3A
	pmWriteSerial = 0x3B
	maxSerial     = 16
)

// readSerial returns "" from a reader that has none, as a V2 does not.
func (r *reader) readSerial() string {
	reply, err := r.harmless(frame.StatusLimit, cmReset, pmReadSerial)
	if err != nil || len(reply) < 2 || reply[0] != 'Y' {
		return ""
	}
	serial := reply[1:]
	if int(serial[0]) == len(serial)-1 {
		serial = serial[1:]
	}
	return strings.TrimRight(string(serial), " \x00")
}

func (r *reader) SetSerial(serial string) error {
	if len(serial) == 0 || len(serial) > maxSerial {
		return drivers.ErrBadRequest.With("a serial number has 1 to %d bytes", maxSerial)
	}
	data := append([]byte{byte(len(serial))}, serial...)
	reply, err := r.harmless(frame.StatusLimit, cmReset, pmWriteSerial, data...)
	if err != nil {
		return err
	}
	if _, err := outcome(reply, 0, errSetting); err != nil {
		return err
	}
	r.info.Serial = serial
	return nil
}

// SetRate follows 8.8. The reader answers at the old rate.
func (r *reader) SetRate(baud int) error {
	ascending := slices.Sorted(slices.Values(rates))
	i := slices.Index(ascending, baud)
	conn := r.link.conn
	switch {
	case i < 0:
		return drivers.ErrBadRequest.With("the CRT-310's rates are %v", ascending)
	case baud == conn.Rate():
		return nil
	}
	if err := conn.CheckRate(baud); err != nil {
		return drivers.ErrBadRequest.With("%v", err)
	}
	reply, err := r.do(command{cm: cmBaud, pm: byte('0' + i), limit: frame.StatusLimit, received: statusLetter})
	if errors.Is(err, drivers.ErrBadRequest) {
		return drivers.ErrBadRequest.With("this unit cannot run at %d baud: %v", baud, err)
	}
	if err != nil {
		return err
	}
	if _, err := outcome(reply, 0, errSetting); err != nil {
		return err
	}
	conn.SetRate(baud)
	return nil
}

// Light works the gate's one light (8.7), which blinks until told otherwise.
func (r *reader) Light(_ drivers.Colour, p drivers.Pattern) error {
	const step = 250 * time.Millisecond
	switch {
	case p.On == 0:
		return r.set(cmLight, '1')
	case p.Off == 0:
		return r.set(cmLight, '0')
	case p.Times != 0:
		return drivers.ErrUnsupported.With("the CRT-310 cannot count blinks: leave times out, and turn the light off later")
	case max(p.On, p.Off) > 0xFF*step:
		return drivers.ErrBadRequest.With("the CRT-310 blinks with times of at most %v", 0xFF*step)
	}
	steps := func(d time.Duration) byte { return byte(max(d.Round(step)/step, 1)) }
	return r.set(cmBlink, steps(p.On), steps(p.Off))
}

func (r *reader) Raw(native []byte) ([]byte, error) {
	if len(native) < 2 || len(native) > 2+maxData {
		return nil, drivers.ErrBadRequest.With("a command is CM, PM and up to %d bytes of data", maxData)
	}
	reply, err := r.exchange(command{cm: native[0], pm: native[1], data: native[2:], policy: frame.Motion, limit: r.timeout})
	if err != nil {
		return nil, err
	}
	text := reply.text()
	if len(text) == 3 && text[0] == cmThirdParty && text[2] == 'Y' {
		r.lent = text[1] == '0'
	}
	return bytes.Clone(text), nil
}
