package crt310

import (
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

// readSerial puts a length byte first, which the manual omits.
func (c *firmware) readSerial(machine.Command) reply {
	if c.Contradicts(machine.GuessSerialLength) {
		return yesIf(true, c.serial...)
	}
	return yesIf(true, append([]byte{byte(len(c.serial))}, c.serial...)...)
}

// writeSerial wants that length byte too.
func (c *firmware) writeSerial(cmd machine.Command) reply {
	if int(cmd.Data[0]) != len(cmd.Data)-1 {
		return badData
	}
	c.serial = slices.Clone(cmd.Data[1:])
	return yesIf(true)
}

// setRate follows 8.8. The reply still goes at the old rate.
func (c *firmware) setRate(cmd machine.Command) reply {
	known := rates(c.Config)
	i := int(cmd.PM - 0x30)
	if i >= len(known) {
		return badParameter
	}
	c.rate = known[i]
	return yesIf(true)
}

const blinkUnit = 250 * time.Millisecond

func (c *firmware) light(cmd machine.Command) reply {
	c.Indicators = machine.Indicators{}
	if cmd.PM == 0x30 {
		c.Indicators.On = blinkUnit
	}
	return yesIf(true)
}

func (c *firmware) blink(cmd machine.Command) reply {
	c.Indicators = machine.Indicators{}
	if cmd.PM != 0 {
		c.Indicators.On = time.Duration(cmd.PM) * blinkUnit
		c.Indicators.Off = time.Duration(cmd.Data[0]) * blinkUnit
	}
	return yesIf(true)
}

// lendLine follows 8.9.
func (c *firmware) lendLine(cmd machine.Command) reply {
	c.thirdParty = cmd.PM == 0x30
	return yesIf(true)
}
