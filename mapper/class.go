package mapper

import "github.com/ifd-crt/ifd-crt/internal/chip"

// class is a command's class byte (ISO 7816-4, 5.4.1). Proprietary classes are
// read as GlobalPlatform and FIDO lay them out, like the standard's own.
type class byte

const (
	chainingBit    = 0x10
	furtherBit     = 0x40 // the layout for logical channels 4 to 19
	proprietaryBit = 0x80
	classGSM       = 0xA0
)

// hasLayout reports whether the bits have the standard's meanings.
func (c class) hasLayout() bool {
	const reservedBit = 0x20
	return c != chip.Class && (c&furtherBit != 0 || c&reservedBit == 0)
}

func (c class) isInterindustry() bool { return c.hasLayout() && c&proprietaryBit == 0 }

func (c class) isChained() bool { return c.hasLayout() && c&chainingBit != 0 }

// isSecured reports whether the command is under secure messaging.
func (c class) isSecured() bool {
	const firstLayout, furtherLayout = 0x0C, 0x20
	if c&furtherBit != 0 {
		return c&furtherLayout != 0
	}
	return c&firstLayout != 0
}

// isPlain reports whether the command stands alone and means what the standard says.
func (c class) isPlain() bool {
	return c == classGSM || c.isInterindustry() && !c.isSecured() && !c.isChained()
}

// transport returns the class for GET RESPONSE and ENVELOPE: the same logical
// channel, with neither secure messaging nor chaining.
func (c class) transport() byte {
	const firstChannels, furtherChannels = 0x03, 0x0F
	switch {
	case !c.hasLayout():
		return byte(c)
	case c&furtherBit != 0:
		return furtherBit | byte(c)&furtherChannels
	}
	return byte(c) & firstChannels
}
