package f2

import (
	"bytes"
	"errors"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/activation"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Parameters of the card commands. The first two are the same for all.
const (
	PMActivate   = '0'
	pmDeactivate = '1'
	pmCardStatus = '2'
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

var (
	_ drivers.Card         = (*cpuCard)(nil)
	_ drivers.Transmitter  = (*cpuCard)(nil)
	_ drivers.WarmResetter = (*cpuCard)(nil)
)

// ActivateCPU cold-resets the card at the contacts, or a SAM.
func (u *Unit) ActivateCPU(target drivers.Target) (drivers.Card, error) {
	c := &cpuCard{unit: u, cm: CMSAM, sam: target.SAM}
	if target.SAM == 0 {
		c.cm = CMCPU
	}
	vcc, err := supplyCode(target)
	if err != nil {
		return nil, err
	}
	if c.sam > 1 {
		err = c.activateLaterSocket(vcc)
	} else {
		err = c.reset(PMActivate, vcc)
	}
	if err != nil {
		return nil, err
	}
	return c, nil
}

var errFirstSocket = drivers.ErrRestarted.With("the reader has restarted, and reset its first SAM in place of this one: try again")

// activateLaterSocket allows for a restart, which selects the first socket. Not
// every unit tells of one, so the first SAM could be reset in the middle of its
// session. The socket is therefore selected afresh, and checked afterwards (3.3.3).
func (c *cpuCard) activateLaterSocket(vcc byte) error {
	u := c.unit
	u.sam = 0
	if err := c.selectSocket(); err != nil {
		return err
	}
	resetErr := c.reset(PMActivate, vcc)
	if linkfault.LinkFailed(resetErr) {
		u.sighting.samsCut = true
		return resetErr
	}
	state, err := u.ifAnswered(CMSAM, pmCardStatus)
	switch {
	case err != nil:
		u.sighting.samsCut = true
		return err
	case len(state) < 2:
	case state[1] == socketCode(c.sam):
		u.namesSocket = true
	case state[1] == socketCode(1) && u.namesSocket:
		u.noteRestart()
		return errFirstSocket
	}
	return resetErr
}

func socketCode(socket int) byte { return byte('0' + socket - 1) }

// supplyCode names a voltage and the rules of activation together (3.2.1). It
// never gives more than the voltage asked for, which could destroy a chip.
func supplyCode(target drivers.Target) (byte, error) {
	const emv5V, iso5V, iso3V = '0', '3', '5'
	fiveVolts := target.Voltage == "" || target.Voltage == drivers.Volts5
	switch {
	case fiveVolts && target.EMV:
		return emv5V, nil
	case fiveVolts:
		return iso5V, nil
	case target.Voltage == drivers.Volts3 && !target.EMV:
		return iso3V, nil
	}
	return 0, drivers.ErrUnsupported.With("this reader activates at 5 V or 3 V, and by EMV's rules only at 5 V")
}

func (c *cpuCard) Info() drivers.CardInfo { return c.info }

func (c *cpuCard) WarmReset() error { return c.reset(pmWarmReset) }

// reset reads a digit for the protocol, and then the ATR.
func (c *cpuCard) reset(pm byte, vcc ...byte) error {
	if err := c.selectSocket(); err != nil {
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
	c.info = drivers.CardInfo{
		Kind:      drivers.CPU,
		Interface: drivers.Contact,
		Protocol:  int(data[0] - '0'),
		ATR:       bytes.Clone(data[1:]),
	}
	return nil
}

func (c *cpuCard) Transmit(command []byte) ([]byte, error) {
	if err := c.selectSocket(); err != nil {
		return nil, err
	}
	return c.unit.transmit(c.cm, pmAPDU, command)
}

func (c *cpuCard) Deactivate() error {
	if c.sam == 0 {
		return c.unit.Release()
	}
	if err := c.selectSocket(); err != nil {
		return err
	}
	_, err := c.unit.Harmless(frame.ActivationLimit, CMSAM, pmDeactivate)
	return linkfault.IgnoreRefusal(err)
}

// selectSocket selects the SAM's socket unless it is selected already (3.3.8).
func (c *cpuCard) selectSocket() error {
	u := c.unit
	if c.sam == 0 || u.sam == c.sam {
		return nil
	}
	u.sam = 0
	if _, err := u.Harmless(frame.StatusLimit, CMSAM, pmSelectSAM, socketCode(c.sam)); err != nil {
		return err
	}
	u.sam = c.sam
	return nil
}

func (u *Unit) transmit(cm, pm byte, command []byte) ([]byte, error) {
	answer, err := u.Do(Command{CM: cm, PM: pm, Data: command, Sent: line.APDUHeader, Received: line.StatusWord})
	switch {
	case err != nil && cm != CMSAM:
		return nil, u.explainLoss(err)
	case err != nil:
		return nil, err
	case len(answer) < 2:
		return nil, linkfault.Malformed("response APDU")
	}
	return answer, nil
}

// explainLoss looks whether a card that has stopped answering is still there.
// An error's reply carries no status.
func (u *Unit) explainLoss(err error) error {
	if !errors.Is(err, drivers.ErrCardLost) {
		return err
	}
	if errors.Is(u.StillInside(), drivers.ErrNoCard) {
		return activation.ErrTakenOut
	}
	return err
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
