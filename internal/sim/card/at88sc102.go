package card

import (
	"math/bits"
	"slices"
)

// The application zones are the CRT-310 manual's (9.6.3); the rest of the map
// is recalled from Atmel's datasheet.
var (
	at102Zones        = [2]span{{0x16, 0x56}, {0x5C, 0x9C}}
	at102Codes        = [3]span{securityCode, {0x56, 0x5C}, {0x9C, 0xA0}}
	at102EraseCounter = span{0xA0, 0xB0}
	at102TestZone     = span{0xB0, 0xB2}
)

const (
	at102Size     = 196
	at102Fuses    = 0xB4 // and all after it
	at102Attempts = 0xF0
)

// AT88SC102 has two application zones of 64 bytes, a security code at 0A with
// four attempts (the high bits of 0C), and an erase key after each zone. At
// level 2 nothing outside the zones can be changed but the test word (CRT-310
// manual, 9.6.5), and a zone is erased only whole, with its key.
type AT88SC102 struct {
	fused
	uncounted bool // the EC2 fuse is blown
}

// NewAT88SC102 returns a blank chip at level 1, with the security code F0 F0
// and erase keys of FF.
func NewAT88SC102() *AT88SC102 {
	c := &AT88SC102{}
	c.cells = erased(at102Size)
	c.rightsAt = c.rights
	c.eraseUnit = 2
	copy(c.cells, []byte{0x0F, 0x0F})
	copy(c.cells[securityCode.start:], transportCode)
	return c
}

// Verify presents the security code.
func (c *AT88SC102) Verify(code []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.compare(0, code, securityCode, securityCounter, at102Attempts)
}

// ChangeCode replaces the security code (0; two bytes), or the erase key of
// zone 1 (six bytes) or zone 2 (four). It needs the security code at level 1.
func (c *AT88SC102) ChangeCode(n int, code []byte) error {
	if !within(n, 1, len(at102Codes)) {
		return ErrRange
	}
	return c.replaceCode(at102Codes[n], code)
}

// DisableEraseCounter blows the EC2 fuse. It needs the security code at level 1.
func (c *AT88SC102) DisableEraseCounter() error {
	return c.asIssuer(func() { c.uncounted = true })
}

// CountsErasures reports whether the EC2 fuse is intact.
func (c *AT88SC102) CountsErasures() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return !c.uncounted
}

// EraseZone erases zone 1 or 2 at level 2, after the security code. While the
// EC2 fuse is intact, zone 2 takes 128 attempts, right or wrong, and is then ErrLocked.
func (c *AT88SC102) EraseZone(zone int, key []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := reachable(c.powered, zone-1, 1, len(at102Zones)); err != nil {
		return err
	}
	if !c.level2() || !c.holds(0) {
		return ErrRefused
	}
	c.counts.Presentations++
	if zone == 2 && !c.uncounted {
		if err := c.spendErasure(); err != nil {
			return err
		}
	}
	if !c.matches(at102Codes[zone], key) {
		return ErrWrongCode
	}
	target := at102Zones[zone-1]
	copy(c.cells[target.start:], erased(target.size()))
	c.counts.Writes++
	return nil
}

// spendErasure clears the first bit of the erase counter that is still set.
func (c *AT88SC102) spendErasure() error {
	counter := c.cells[at102EraseCounter.start:at102EraseCounter.end]
	i := slices.IndexFunc(counter, func(b byte) bool { return b != 0 })
	if i < 0 {
		return ErrLocked
	}
	counter[i] &^= 0x80 >> bits.LeadingZeros8(counter[i])
	return nil
}

func (c *AT88SC102) rights(address int) rights {
	for _, zone := range at102Zones {
		if zone.has(address) {
			first := c.cells[zone.start]
			return rights{
				read:  c.holds(0) || first&zonePublic != 0,
				write: c.issuing() || c.holds(0) && first&zoneWritable != 0,
				erase: c.issuing(),
			}
		}
	}
	switch {
	case slices.ContainsFunc(at102Codes[:], func(code span) bool { return code.has(address) }):
		return secret(c.issuing())
	case fabricationZone.has(address), address >= at102Fuses:
		return readable(false)
	}
	return readable(c.issuing() || at102TestZone.has(address))
}
