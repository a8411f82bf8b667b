package devicename

import (
	"errors"
	"fmt"
	"strings"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// Target says how to activate the SAM in a socket, counted from 1, or the card
// for 0.
func (d Device) Target(socket int) drivers.Target {
	if socket == 0 {
		return d.Card
	}
	target := drivers.Target{SAM: socket, Voltage: d.SAMVoltage, EMV: d.SAMsByEMV}
	if socket <= len(d.SocketVoltages) {
		target.Voltage = d.SocketVoltages[socket-1]
	}
	return target
}

// setSAMVoltage takes one voltage for all sockets, or one for each. They are
// set apart by slashes, since pcscd does not start with an unquoted comma.
func setSAMVoltage(d *Device, value string) error {
	words := strings.Split(strings.ReplaceAll(value, ",", "/"), "/")
	if len(words) > max(1, d.Model.SAMs) {
		return fmt.Errorf("at most %d voltages, one for each socket", d.Model.SAMs)
	}
	voltages := make([]drivers.Voltage, len(words))
	for i, word := range words {
		if err := choose(&voltages[i], word, d.Model.SAMVoltages); err != nil {
			return fmt.Errorf("%w, or one for each socket, such as 5/3", err)
		}
	}
	if len(voltages) == 1 {
		d.SAMVoltage = voltages[0]
		return nil
	}
	d.SocketVoltages = voltages
	// A socket beyond the list gets the model's lowest voltage, which harms no SAM.
	d.SAMVoltage = d.Model.SAMVoltages[len(d.Model.SAMVoltages)-1]
	return nil
}

// activation reads the rules by which a chip is activated.
func activation(byEMV *bool, value string) error {
	*byEMV = value == "emv"
	return choose(&value, value, []string{"iso", "emv"})
}

func setRFOrder(d *Device, value string) error {
	d.Card.TypeBFirst = value == "ba"
	return choose(&value, value, []string{"ab", "ba"})
}

func setProtectedBit(d *Device, value string) error {
	return chooseOrAuto(&d.Driver.ProtectedBit, value, []drivers.ProtectedBit{drivers.ProtectedIs0, drivers.ProtectedIs1})
}

// checkTargets finds options for cards and SAMs that contradict each other.
func (d Device) checkTargets() error {
	if side := d.Card.Kind.Interface(); side != "" && !d.Card.Tries(side) {
		return fmt.Errorf("card=%s is a %s card, so interface=%s cannot reach it", d.Card.Kind, side, d.Card.Interface)
	}
	if listed := len(d.SocketVoltages); listed > 0 && listed < d.SAMs {
		return fmt.Errorf("sam-voltage lists %d sockets, but sams is %d: give a voltage for each", listed, d.SAMs)
	}
	if d.Card.EMV && d.Card.Voltage != drivers.Volts5 {
		return errors.New("activation=emv works only at 5 V: remove it, or the voltage option")
	}
	for socket := 1; socket <= d.SAMs; socket++ {
		if d.SAMsByEMV && d.Target(socket).Voltage != drivers.Volts5 {
			return errors.New("sam-activation=emv works only at 5 V: remove it, or the sam-voltage option")
		}
	}
	return nil
}
