package crt310

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
)

// samVoltages has the parameter of a SAM's reset at each voltage (9.9.1).
var samVoltages = map[drivers.Voltage]byte{drivers.Volts18: 0x2E, drivers.Volts3: 0x2F, drivers.Volts5: '0', "": '0'}

type sam struct {
	processor
	bit uint8 // in the reader's samsInUse
}

var (
	_ drivers.Card        = (*sam)(nil)
	_ drivers.Transmitter = (*sam)(nil)
)

func (r *reader) activateSAM(target drivers.Target) (drivers.Card, error) {
	pm, ok := samVoltages[target.Voltage]
	if !ok {
		return nil, drivers.ErrUnsupported.With("the CRT-310 cannot give a SAM %s V", target.Voltage)
	}
	index := target.SAM - 1
	s := &sam{processor: processor{reader: r, cm: cmSAM, socket: digit(index)}, bit: 1 << index}
	r.samsInUse &^= s.bit
	if err := s.reset(pm, s.socket...); err != nil {
		return nil, err
	}
	r.samsInUse |= s.bit
	return s, nil
}

// Deactivate waits for the last SAM in use: the command names no socket, so
// it is taken to cut them all (8.6.2).
func (s *sam) Deactivate() error {
	r := s.reader
	r.samsInUse &^= s.bit
	if r.samsInUse != 0 {
		return nil
	}
	_, err := r.harmless(frame.ActivationLimit, cmSAMsOff, '1')
	return linkfault.IgnoreRefusal(err)
}
