package crt310

import (
	"bytes"
	"encoding/binary"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Parameters of cmCPU (9.3); the last also of cmSAM (9.9).
const (
	pmWarmReset = 0x2F
	pmColdReset = '0'
	pmAPDUByT0  = '1' // and by T=1, one more
)

// maxAnswer is the most data that the reader carries in a card's answer (9.3.3).
const maxAnswer = 255

var (
	samVoltages = map[drivers.Voltage]byte{drivers.Volts18: 0x2E, drivers.Volts3: 0x2F, drivers.Volts5: '0', "": '0'}

	errExchange = failure(drivers.ErrCardLost,
		"the card is gone or stopped answering, or its answer was longer than the CRT-310 carries (255 bytes of data); it may have run the command: connect again and start the transaction over")
)

// chip is what a contact CPU card and a SAM have in common. A SAM's commands
// and replies have its socket before all else.
type chip struct {
	reader *reader
	cm     byte
	socket []byte
	info   drivers.CardInfo
}

func (c *chip) Info() drivers.CardInfo { return c.info }

func (c *chip) reset(pm byte) error {
	reply, err := c.reader.harmless(frame.ActivationLimit, c.cm, pm, c.socket...)
	if err != nil {
		return err
	}
	protocol := 0
	if at := len(c.socket); len(reply) > at && reply[at] == 'Z' { // success, by T=1
		protocol, reply[at] = 1, 'Y'
	}
	atr, err := c.payload(reply, errMute)
	if err != nil {
		return err
	}
	c.info = drivers.CardInfo{Kind: drivers.CPU, Interface: drivers.Contact, Protocol: protocol, ATR: bytes.Clone(atr), MaxAnswer: maxAnswer}
	return nil
}

func (c *chip) Transmit(apdu []byte) ([]byte, error) {
	r := c.reader
	r.scratch = binary.BigEndian.AppendUint16(append(r.scratch[:0], c.socket...), uint16(len(apdu)))
	r.scratch = append(r.scratch, apdu...)
	if asksForFullResponse(apdu) {
		r.scratch[len(r.scratch)-1] = 0xFF
	}
	reply, err := r.do(command{
		cm: c.cm, pm: byte(pmAPDUByT0 + c.info.Protocol), data: r.scratch,
		sent:     line.APDUHeader.Framed(len(c.socket)+2, 0),
		received: line.StatusWord.Framed(len(c.socket)+3, 0),
	})
	if err != nil {
		return nil, err
	}
	return c.payload(reply, errExchange)
}

// asksForFullResponse recognises GET RESPONSE for 256 bytes, whose answer is
// one byte more than the reader carries from a card (9.3.3). Asked for 255,
// the card offers the rest. A SAM is said to get 263 (9.9.2), but nothing is
// lost by doubting it.
func asksForFullResponse(apdu []byte) bool {
	const getResponse = 0xC0
	return len(apdu) == 5 && [4]byte(apdu[1:]) == [4]byte{getResponse, 0, 0, 0}
}

// payload reads the socket, the status letter, a length and that many bytes.
func (c *chip) payload(reply []byte, failed error) ([]byte, error) {
	if !bytes.HasPrefix(reply, c.socket) {
		return nil, linkfault.Malformed("SAM socket")
	}
	rest, err := outcome(reply, len(c.socket), failed)
	if err != nil {
		return nil, err
	}
	if len(rest) < 4 || int(binary.BigEndian.Uint16(rest)) != len(rest)-2 {
		return nil, linkfault.Malformed("length of the card's answer")
	}
	return rest[2:], nil
}

type cpuCard struct{ chip }

func (r *reader) activateCPU() (drivers.Card, error) {
	c := &cpuCard{chip{reader: r, cm: cmCPU}}
	if err := c.reset(pmColdReset); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *cpuCard) WarmReset() error  { return c.reset(pmWarmReset) }
func (c *cpuCard) Deactivate() error { return c.reader.powerOff() }

type sam struct {
	chip
	bit uint8
}

func (r *reader) activateSAM(target drivers.Target) (drivers.Card, error) {
	s := &sam{chip{reader: r, cm: cmSAM, socket: []byte{byte('0' + target.SAM - 1)}}, 1 << (target.SAM - 1)}
	r.samsInUse &^= s.bit
	if err := s.reset(samVoltages[target.Voltage]); err != nil {
		return nil, err
	}
	r.samsInUse |= s.bit
	return s, nil
}

// Deactivate waits for the last SAM in use: the command names no socket, so
// it is taken to cut them all (8.6.2).
func (s *sam) Deactivate() error {
	r := s.reader
	if r.samsInUse &^= s.bit; r.samsInUse != 0 {
		return nil
	}
	_, err := r.harmless(frame.ActivationLimit, cmSAMsOff, '1')
	return linkfault.IgnoreRefusal(err)
}
