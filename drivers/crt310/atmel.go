package crt310

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/chip"
)

var (
	_ drivers.Erasable       = at88sc102{}
	_ drivers.ZoneEraser     = at88sc102{}
	_ drivers.Erasable       = at88sc1604{}
	_ drivers.Authenticating = at88sc1608{}
	_ drivers.Memory         = configurationZone{}
)

// digit returns a number as the character that commands use for it.
func digit(n int) []byte { return []byte{byte('0' + n)} }

func (c *memoryCard) personalise(step drivers.Personalisation) error {
	modes := map[drivers.Personalisation]int{drivers.TryLevel2: 0, drivers.BackToLevel1: 1, drivers.Level2ForEver: 2}
	return c.send(request{pm: '6', selector: digit(modes[step])})
}

// at88sc102 follows 9.6.
type at88sc102 struct{ *memoryCard }

var geometry102 = chip.Of(drivers.AT88SC102)

// Span ends with the zone, since a command must name one and stay within it.
func (at88sc102) Span(address int) int {
	_, end := geometry102.ZoneAt(address)
	return min(maxTransfer, end-address)
}

func (at88sc102) Zone(address int) int {
	zone, _ := geometry102.ZoneAt(address)
	return zone
}

func (c at88sc102) at(pm byte, address, length int, data []byte) request {
	return request{pm: pm, selector: digit(c.Zone(address)), place: short(address, length), secret: data}
}

// Present takes the reply's last byte for its status. The manual puts a code's
// number before it, though the command has none.
func (c at88sc102) Present(_ int, value []byte) error {
	reply, err := c.exchange(request{pm: '1', secret: value}, frame.Once)
	if err == nil {
		_, err = c.judge(reply, max(len(reply)-1, 0))
	}
	return err
}

func (c at88sc102) Read(address, length int) ([]byte, error) {
	return c.read(c.at('2', address, length, nil), length)
}

func (c at88sc102) Erase(address, length int) error { return c.send(c.at('3', address, length, nil)) }

func (c at88sc102) EraseZone(zone int, key []byte, counted bool) error {
	// The selectors for whole zones follow those for bytes, which are 0 to 2.
	q := request{pm: '3', selector: digit(2 + zone), secret: key}
	switch {
	case zone == 2 && counted:
		q.place = digit(0)
	case zone == 2:
		q.place = digit(1) // the counter's fuse is blown
	}
	return c.send(q)
}

func (c at88sc102) Write(address int, data []byte) error {
	return c.send(c.at('4', address, len(data), data))
}

func (c at88sc102) ChangeCode(code int, value []byte) error {
	return c.send(request{pm: '5', selector: digit(code), secret: value})
}

func (c at88sc102) Personalise(step drivers.Personalisation) error { return c.personalise(step) }
func (c at88sc102) DisableEraseCounter() error                     { return c.send(request{pm: '7'}) }

// at88sc1604 follows 9.7.
type at88sc1604 struct{ *memoryCard }

// addressRange is the addresses that a command names with one selector.
type addressRange struct {
	end  int // the first address after it
	zone int // the application zone that it stands for, or 0
}

// ranges1604 is how the reader divides the card (9.7.3), which is not quite as
// the chip does.
var ranges1604 = []addressRange{{0x020, 0}, {0x21B, 1}, {0x421, 2}, {0x622, 3}, {0x7F6, 4}}

func range1604(address int) addressRange {
	for _, r := range ranges1604 {
		if address < r.end {
			return r
		}
	}
	return addressRange{end: address + maxTransfer}
}

func (at88sc1604) Span(address int) int { return min(maxTransfer, range1604(address).end-address) }
func (at88sc1604) Zone(address int) int { return range1604(address).zone }

// at numbers the application zones from 0, and gives everything else 4.
func (c at88sc1604) at(pm byte, address, length int, data []byte) request {
	selector := 4
	if zone := c.Zone(address); zone != 0 {
		selector = zone - 1
	}
	return request{pm: pm, selector: digit(selector), place: long(address, length), secret: data}
}

func (c at88sc1604) Present(code int, value []byte) error {
	return c.send(request{pm: '1', selector: digit(code), secret: value})
}

func (c at88sc1604) Read(address, length int) ([]byte, error) {
	return c.read(c.at('2', address, length, nil), length)
}

func (c at88sc1604) Erase(address, length int) error { return c.send(c.at('3', address, length, nil)) }

func (c at88sc1604) Write(address int, data []byte) error {
	return c.send(c.at('4', address, len(data), data))
}

func (c at88sc1604) ChangeCode(code int, value []byte) error {
	return c.send(request{pm: '5', selector: digit(code), secret: value})
}

func (c at88sc1604) Personalise(step drivers.Personalisation) error { return c.personalise(step) }

// at88sc1608 follows 9.11.
type at88sc1608 struct{ *memoryCard }

const (
	userZone              = chip.AT88SC1608Zone
	configurationSelector = 8 // it follows the eight user zones
)

func (at88sc1608) Span(address int) int { return min(maxTransfer, userZone-address%userZone) }

// Present has the read passwords first. The manual calls the seventh write
// password the main one; on the chip it is the eighth, so this goes by counting.
func (c at88sc1608) Present(code int, value []byte) error {
	return c.send(request{pm: '1', selector: digit(code ^ chip.AT88SC1608ReadPassword), secret: value})
}

func (c at88sc1608) Read(address, length int) ([]byte, error) {
	return c.readZone(address/userZone, address, length)
}

func (c at88sc1608) Write(address int, data []byte) error {
	return c.writeZone(address/userZone, address, data)
}

func (c at88sc1608) Configuration() drivers.Memory { return configurationZone(c) }

func (c at88sc1608) Fuses() (byte, error) {
	fuses, err := c.read(request{pm: '4'}, 3)
	if err != nil {
		return 0, err
	}
	var state byte
	for i, fuse := range fuses {
		if fuse != '0' && fuse != '1' {
			return 0, linkfault.Malformed("list of fuses")
		}
		state |= (fuse - '0') << i
	}
	return state, nil
}

func (c at88sc1608) BlowFuse() error { return c.send(request{pm: '5'}) }

func (c at88sc1608) StartAuthentication(random []byte) error {
	return c.send(request{pm: '6', secret: random})
}

func (c at88sc1608) FinishAuthentication(challenge []byte) error {
	return c.send(request{pm: '7', secret: challenge})
}

func (c *memoryCard) readZone(zone, address, length int) ([]byte, error) {
	return c.read(request{pm: '2', selector: digit(zone), place: short(address, length)}, length)
}

func (c *memoryCard) writeZone(zone, address int, data []byte) error {
	return c.send(request{pm: '3', selector: digit(zone), place: short(address, len(data)), secret: data})
}

// configurationZone is an AT88SC1608's ninth zone.
type configurationZone struct{ *memoryCard }

func (z configurationZone) Read(address, length int) ([]byte, error) {
	return z.readZone(configurationSelector, address, length)
}

func (z configurationZone) Write(address int, data []byte) error {
	return z.writeZone(configurationSelector, address, data)
}
