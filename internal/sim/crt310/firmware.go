package crt310

import (
	"cmp"
	"slices"

	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

// CRT310 is the one model of this link.
var CRT310 = machine.Hardware{
	Model: machine.CRT310, NewFirmware: newFirmware, Rates: rates, SAMSockets: 8,
	Motor: true, Contacts: true, Rear: true, WideAntenna: true,
}

const (
	identity    = "CRT 310 V3.0 "
	factoryRate = 9600
)

// rates are in the order of their PMs in 8.8.
func rates(c machine.Config) []int {
	all := []int{1200, 2400, 4800, 9600, 19200, 38400}
	if c.Variants&machine.LaterFirmware != 0 {
		all = append(all, 57600)
	}
	return all
}

type firmware struct {
	*machine.Unit
	modes
	pending    *machine.Command // acknowledged; guess: it waits for ENQ without limit
	thirdParty bool             // the line is lent to another device
	stripe     stripe
	misreads   [3]byte
	atRear     bool // a card was dropped there
	lastSocket int  // the SAM socket used last

	// These are stored, and outlast a power cut.
	rate   int
	serial []byte
}

var (
	_ machine.Firmware     = (*firmware)(nil)
	_ machine.RearEntry    = (*firmware)(nil)
	_ machine.MagneticHead = (*firmware)(nil)
)

func newFirmware(u *machine.Unit) machine.Firmware {
	c := &firmware{Unit: u, rate: cmp.Or(u.Config.Baud, factoryRate), serial: []byte(identity)}
	c.Boot()
	return c
}

func (c *firmware) Boot() {
	c.pending = nil
	c.thirdParty = false
	c.stripe = stripe{}
	c.restoreDefaults()
}

// lookUp returns a command's row, or else the reply that refuses it.
func (c *firmware) lookUp(cmd machine.Command) (*command, reply) {
	rows := commands
	if c.Has(machine.LaterFirmware | machine.NeedsModeByte) {
		rows = laterCommands
	}
	failure := undefined
	for i := range rows {
		row := &rows[i]
		switch {
		case !row.Covers(cmd.Code):
			if row.CM == cmd.CM {
				failure = badParameter
			}
		case !row.Fits(cmd.Data):
			return nil, badData
		// 7.2.2: an odd-sized card blocks all but finding it and clearing it.
		case c.holdsOddCard() && !cmd.Poll && !cmd.Is(0x32, 0x34):
			return nil, oddCard
		default:
			return row, reply{}
		}
	}
	return nil, failure
}

func (c *firmware) WorkOf(cmd machine.Command) machine.Work {
	row, _ := c.lookUp(cmd)
	if row == nil {
		return machine.Instant
	}
	return row.needs.work()
}

func (c *firmware) Perform(cmd machine.Command) []byte {
	row, result := c.lookUp(cmd)
	switch {
	case row == nil:
	case row.needs < atAntenna:
		result = row.run(c, cmd)
	case c.Card == nil:
		result = withStatus(statusNoCard)
	case row.needs == atAntenna && c.AntennaReaches(), row.needs == atContacts && c.Position == machine.Contacts:
		result = row.run(c, cmd)
	default:
		result = withStatus(statusMisplaced)
	}
	return c.frame(cmd, row, result)
}

func (c *firmware) Refuse(cmd machine.Command, code byte) []byte {
	return c.frame(cmd, nil, abnormal(code))
}

func (c *firmware) CardLost(cmd machine.Command) []byte {
	row, result := c.lookUp(cmd)
	if row != nil {
		result = withStatus(statusNoCard)
	}
	return c.frame(cmd, row, result)
}

func (c *firmware) frame(cmd machine.Command, row *command, result reply) []byte {
	text := []byte{'N', cmd.CM, result.status}
	if !result.abnormal {
		code := cmd.Code
		if c.Has(machine.Misprints) {
			code = misprinted(code, result.status != statusYes)
		}
		text = slices.Concat([]byte{code.CM, code.PM}, row.layOut(cmd, result))
	}
	return machine.Sealed(slices.Concat([]byte{startByte, byte(len(text) >> 8), byte(len(text))}, text))
}

// misprinted gives a reply the code that the manual prints for it.
func misprinted(code machine.Code, failed bool) machine.Code {
	switch {
	case code.CM == 0x34: // baud rate
		code.CM = 0x33
	case code.Is(0x30, 0x3B): // write serial number
		code.PM = 0x3A
	case code.Is(0x35, 0x38): // decrement
		code.PM = 0x37
	case code.Is(0x3E, 0x31): // AT88SC1608 verify
		code.CM = 0x3B
	case failed && (code.Is(0x35, 0x34) || code.Is(0x3A, 0x32)): // Mifare write, AT88SC102 read
		code.PM--
	}
	return code
}
