package cr08

import (
	"cmp"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// The task flag of a card command (7.6).
const (
	flagStart  = 0x01
	flagFinish = 0x02
)

// finishData carries FINISH, which is only a flag, on a SELECT of no name.
var finishData = []byte{flagFinish, 0x00, 0xA4, 0x04, 0x00, 0x00}

// finishLimit is ample for a SELECT, and for finding that there is no card.
const finishLimit = 3 * time.Second

// The reader does not say whether a command failed or the card has gone.
var cardGone = drivers.Fault{
	Reason:  drivers.ErrCardLost,
	Message: "the card is gone or stopped answering, and may have run the command: present it again and start the transaction over",
}

// finish ends any session, and reports whether a CPU card answered.
func (r *reader) finish() (answered bool, _ error) {
	answer, err := r.do(request{cmd: cmdAPDU, data: finishData, limit: min(r.config.Timeout, finishLimit), sent: line.Plain, received: line.StatusWord}, cardGone)
	r.started = linkfault.LinkFailed(err)
	if len(answer) < 2 {
		return false, err
	}
	r.link.lease.renew()
	return true, nil
}

// Activate takes a card that answers an APDU for a CPU card, and any other
// for a Mifare Classic 1K.
func (r *reader) Activate(target drivers.Target) (drivers.Card, error) {
	lease := &r.link.lease
	switch {
	case target.SAM != 0 || !target.Tries(drivers.Contactless):
		return nil, drivers.ErrUnsupported.With("the CR08 has no contacts")
	case lease.uid == nil:
		return nil, drivers.ErrNoCard.With("no card has been presented")
	}
	info := drivers.CardInfo{Kind: drivers.CPU, Interface: drivers.Contactless, UID: lease.uid, TypeB: lease.typeB()}
	if target.Kind == "" || target.Kind == drivers.CPU {
		wasCPU := lease.isCPU || r.started
		answered, err := r.finish()
		switch {
		case answered:
			lease.isCPU = true
			return &cpuCard{r, info}, nil
		case linkfault.LinkFailed(err):
			return nil, err
		case wasCPU:
			lease.end() // any card that is there now will be reported anew
			return nil, drivers.ErrNoCard.With("the card has gone")
		case target.Kind == drivers.CPU:
			return nil, drivers.ErrMute.With("the card does not answer APDUs, and DEVICENAME says card=cpu")
		}
	}
	info.Kind = cmp.Or(target.Kind, drivers.Mifare1K)
	return newMifare(r, info), nil
}

type cpuCard struct {
	reader *reader
	info   drivers.CardInfo
}

func (c *cpuCard) Info() drivers.CardInfo { return c.info }
func (c *cpuCard) Deactivate() error      { return c.reader.Close() }

// Transmit follows 7.6.6.
func (c *cpuCard) Transmit(apdu []byte) ([]byte, error) {
	r := c.reader
	r.started, r.scratch = true, append(append(r.scratch[:0], flagStart), apdu...)
	answer, err := r.do(request{
		cmd: cmdAPDU, data: r.scratch, forCard: true,
		sent: line.APDUHeader.Framed(1, 0), received: line.StatusWord,
	}, cardGone)
	if err == nil && len(answer) < 2 {
		err = linkfault.Malformed("response APDU")
	}
	if err != nil && !linkfault.LinkFailed(err) && !r.link.lease.swapped {
		r.link.lease.end()
	}
	return answer, err
}
