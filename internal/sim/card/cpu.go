package card

import (
	"cmp"
	"slices"
	"strings"
)

// Voltage is a set of supply voltages.
type Voltage uint8

// The classes A, B and C of ISO 7816-3.
const (
	Volts5 Voltage = 1 << iota
	Volts3
	Volts1V8

	AnyVoltage = Volts5 | Volts3 | Volts1V8
)

// voltageNames are in the order of the constants.
var voltageNames = []string{"5", "3", "1.8"}

// String writes a set as the option voltage takes it, such as 5/3.
func (v Voltage) String() string {
	var names []string
	for i, name := range voltageNames {
		if v&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return cmp.Or(strings.Join(names, "/"), "none")
}

// CPU is the contact side of a CPU card, or a SAM.
type CPU struct {
	side
	Voltages Voltage // at any other the card is mute
	Fatal    Voltage // any of these destroys the processor

	supplied Voltage // guarded by the processor's lock
}

// NewCPU gives a processor contacts that work at any voltage.
func NewCPU(p *Processor) *CPU {
	return &CPU{side: side{Processor: p}, Voltages: AnyVoltage}
}

// PowerOn is a cold reset. It returns the ATR.
func (c *CPU) PowerOn(supply Voltage) ([]byte, error) {
	c.PowerOff()
	c.mu.Lock()
	c.supplied |= supply
	c.mu.Unlock()
	if c.Destroyed() {
		c.SetMute(true)
	}
	if c.Voltages&supply == 0 {
		return nil, ErrMute
	}
	return c.activate()
}

// Supplied returns the set of voltages that the contacts have ever been given.
func (c *CPU) Supplied() Voltage {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.supplied
}

// Destroyed reports whether one of them was fatal.
func (c *CPU) Destroyed() bool { return c.Supplied()&c.Fatal != 0 }

// WarmReset restarts a powered card. It returns the ATR.
func (c *CPU) WarmReset() ([]byte, error) {
	if !c.Active() {
		return nil, ErrMute
	}
	return c.activate()
}

// Anticollision is what a Type A card says on being selected (ISO 14443-3).
type Anticollision struct {
	UID  []byte // 4, 7 or 10 bytes, in the order of transmission
	ATQA uint16 // as datasheets print it: 0x0004 for a Classic 1K
	SAK  byte
}

// newAnticollision puts the UID's size into bits 7 and 8 of the ATQA.
func newAnticollision(uid []byte, atqa uint16, sak byte) Anticollision {
	cascades := uint16(len(uid)-4) / 3
	return Anticollision{UID: slices.Clone(uid), ATQA: atqa | cascades<<6, SAK: sak}
}

// TypeA is the ISO 14443-4 Type A side of a CPU card.
type TypeA struct {
	side
	Anticollision
	ATS []byte // with its length byte, without CRC
}

// NewTypeA gives a processor a Type A antenna.
func NewTypeA(p *Processor, uid []byte) *TypeA {
	return &TypeA{
		side:          side{Processor: p, contactless: true},
		Anticollision: newAnticollision(uid, 0x0004, 0x20),
		ATS:           []byte{0x06, 0x75, 0x77, 0x81, 0x02, 0x80},
	}
}

// Select wakes the card and starts a new session.
func (a *TypeA) Select() error {
	_, err := a.activate()
	return err
}

// TypeB is the ISO 14443-4 Type B side of a CPU card.
type TypeB struct {
	side
	ATQB []byte // 50, PUPI (4), application data (4), protocol information (3)
}

// NewTypeB gives a processor a Type B antenna.
func NewTypeB(p *Processor, pupi []byte) *TypeB {
	return &TypeB{
		side: side{Processor: p, contactless: true},
		ATQB: slices.Concat([]byte{0x50}, pupi, []byte{0x1C, 0x2D, 0x94, 0x11, 0xF7, 0x71, 0x85}),
	}
}

// PUPI returns the card's identifier.
func (b *TypeB) PUPI() []byte { return slices.Clone(b.ATQB[1:5]) }

// Select wakes the card and starts a new session.
func (b *TypeB) Select() error {
	_, err := b.activate()
	return err
}
