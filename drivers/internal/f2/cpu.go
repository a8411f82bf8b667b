package f2

import (
	"bytes"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Parameters of the card commands. The first two are the same for all.
const (
	PMActivate   = '0'
	pmDeactivate = '1'
	pmWarmReset  = '8'
	pmAPDU       = '9' // by whichever protocol the card has
	pmSelectSAM  = 0x40
)

// Voltages lists what the contacts and the SAM sockets can supply.
var Voltages = []drivers.Voltage{drivers.Volts5, drivers.Volts3}

// cpuCard is a contact CPU card (3.2) or a SAM (3.3).
type cpuCard struct {
	unit *Unit
	cm   byte
	sam  int
	info drivers.CardInfo
}

// ActivateCPU cold-resets the card at the contacts, or a SAM.
func (u *Unit) ActivateCPU(target drivers.Target) (drivers.Card, error) {
	c := &cpuCard{unit: u, cm: CMSAM, sam: target.SAM}
	if target.SAM == 0 {
		c.cm = CMCPU
	}
	// ISO 7816-3 activation. The default, EMV's, refuses many ordinary cards.
	vcc := byte('3')
	if target.Voltage == drivers.Volts3 {
		vcc = '5'
	}
	if err := c.reset(PMActivate, vcc); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *cpuCard) Info() drivers.CardInfo { return c.info }

func (c *cpuCard) WarmReset() error { return c.reset(pmWarmReset) }

func (c *cpuCard) reset(pm byte, vcc ...byte) error {
	if err := c.address(); err != nil {
		return err
	}
	var data []byte
	var err error
	if c.sam == 0 && pm == PMActivate {
		data, err = c.unit.PowerUp(c.cm, vcc...)
	} else {
		data, err = c.unit.Harmless(frame.ActivationLimit, c.cm, pm, vcc...)
	}
	if err != nil {
		return err
	}
	if len(data) < 2 || data[0] != '0' && data[0] != '1' {
		return linkfault.Malformed("answer to reset")
	}
	c.info = drivers.CardInfo{Kind: drivers.CPU, Interface: drivers.Contact, Protocol: int(data[0] - '0'), ATR: bytes.Clone(data[1:])}
	return nil
}

func (c *cpuCard) Transmit(command []byte) ([]byte, error) {
	if err := c.address(); err != nil {
		return nil, err
	}
	return c.unit.transmit(c.cm, pmAPDU, command)
}

func (c *cpuCard) Deactivate() error {
	if c.sam == 0 {
		return c.unit.Release()
	}
	if err := c.address(); err != nil {
		return err
	}
	_, err := c.unit.Harmless(frame.ActivationLimit, CMSAM, pmDeactivate)
	return linkfault.IgnoreRefusal(err)
}

// address selects the SAM's socket unless it is selected already (3.3.8).
func (c *cpuCard) address() error {
	u := c.unit
	if c.sam == 0 || u.sam == c.sam {
		return nil
	}
	u.sam = 0
	if _, err := u.Harmless(frame.StatusLimit, CMSAM, pmSelectSAM, byte('0'+c.sam-1)); err != nil {
		return err
	}
	u.sam = c.sam
	return nil
}

func (u *Unit) transmit(cm, pm byte, command []byte) ([]byte, error) {
	answer, err := u.Do(Command{CM: cm, PM: pm, Data: command, Sent: line.APDUHeader, Received: line.StatusWord})
	if err == nil && len(answer) < 2 {
		return nil, linkfault.Malformed("response APDU")
	}
	return answer, err
}

// PowerUp sends the activation of the card command cm, and remembers to power
// that card down.
func (u *Unit) PowerUp(cm byte, data ...byte) ([]byte, error) {
	reply, err := u.Harmless(frame.ActivationLimit, cm, PMActivate, data...)
	if err == nil || linkfault.LinkFailed(err) {
		u.powered = cm
	}
	return reply, err
}

// Release powers down the card inside, if it may have power.
func (u *Unit) Release() error {
	if u.powered == 0 {
		return nil
	}
	if _, err := u.Harmless(frame.ActivationLimit, u.powered, pmDeactivate); linkfault.LinkFailed(err) {
		return err
	}
	u.powered = 0
	return nil
}
