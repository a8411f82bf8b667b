package crt310

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/activation"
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
// A SAM is said to get more (9.9.2), but nothing is lost by doubting it.
const maxAnswer = 255

var errExchange = failure(drivers.ErrCardLost,
	"the card is gone or stopped answering, or its answer was longer than the CRT-310 carries (255 bytes of data); it may have run the command: connect again and start the transaction over")

// processor is what a contact CPU card and a SAM have in common. A SAM's commands
// and replies have its socket before all else.
type processor struct {
	reader *reader
	cm     byte
	socket []byte
	info   drivers.CardInfo
}

func (c *processor) Info() drivers.CardInfo { return c.info }

func (c *processor) reset(pm byte, data ...byte) error {
	reply, err := c.reader.harmless(frame.ActivationLimit, c.cm, pm, data...)
	if err != nil {
		return err
	}
	protocol := 0
	letterAt := len(c.socket)
	if len(reply) > letterAt && reply[letterAt] == 'Z' { // success, by T=1
		protocol = 1
		reply[letterAt] = 'Y'
	}
	atr, err := c.payload(reply, errMute)
	if err != nil {
		return err
	}
	c.info = drivers.CardInfo{
		Kind:      drivers.CPU,
		Interface: drivers.Contact,
		Protocol:  protocol,
		ATR:       bytes.Clone(atr),
		MaxAnswer: maxAnswer,
	}
	return nil
}

func (c *processor) Transmit(apdu []byte) ([]byte, error) {
	r := c.reader
	r.scratch = append(r.scratch[:0], c.socket...)
	r.scratch = binary.BigEndian.AppendUint16(r.scratch, uint16(len(apdu)))
	r.scratch = append(r.scratch, apdu...)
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

// payload reads the socket, the status letter, a length and that many bytes.
func (c *processor) payload(reply []byte, failed error) ([]byte, error) {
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

// explainLoss looks whether a card that has stopped answering is still there.
func (r *reader) explainLoss(err error) error {
	if errors.Is(err, drivers.ErrNoCard) {
		return activation.ErrTakenOut
	}
	if !errors.Is(err, drivers.ErrCardLost) {
		return err
	}
	if position, _ := r.look(); position == drivers.None || position == drivers.Gate {
		return activation.ErrTakenOut
	}
	return err
}

type cpuCard struct{ processor }

var (
	_ drivers.Card         = (*cpuCard)(nil)
	_ drivers.Transmitter  = (*cpuCard)(nil)
	_ drivers.WarmResetter = (*cpuCard)(nil)
)

// resetForm is the form of the cold reset that the firmware takes.
type resetForm int

const (
	formUnknown  resetForm = iota
	formBare               // as in the manual (9.3.1)
	formWithMode           // as the maker's later library sends it
)

// resetMode is the mode byte that a public program sends.
const resetMode = '0'

func (r *reader) activateCPU() (drivers.Card, error) {
	if err := r.powerOn(); err != nil {
		return nil, err
	}
	c := &cpuCard{processor{reader: r, cm: cmCPU}}
	if err := c.coldReset(); err != nil {
		return nil, err
	}
	return c, nil
}

// coldReset tries both forms until the reader has shown which it takes.
func (c *cpuCard) coldReset() error {
	r := c.reader
	if r.resetForm == formWithMode {
		return c.reset(pmColdReset, resetMode)
	}
	bareErr := c.reset(pmColdReset)
	if bareErr == nil {
		r.resetForm = formBare
	}
	bareRefused := errors.Is(bareErr, drivers.ErrBadRequest)
	if r.resetForm == formBare || !bareRefused && !errors.Is(bareErr, drivers.ErrMute) {
		return bareErr
	}

	err := c.reset(pmColdReset, resetMode)
	switch {
	case errors.Is(err, drivers.ErrBadRequest), errors.Is(err, drivers.ErrUnsupported):
		if !bareRefused {
			r.resetForm = formBare
		}
		return bareErr
	case err == nil:
		r.resetForm = formWithMode
	}
	return err
}

func (c *cpuCard) Transmit(apdu []byte) ([]byte, error) {
	answer, err := c.processor.Transmit(apdu)
	if err != nil {
		return nil, c.reader.explainLoss(err)
	}
	return answer, nil
}

func (c *cpuCard) WarmReset() error  { return c.reset(pmWarmReset) }
func (c *cpuCard) Deactivate() error { return c.reader.powerOff() }
