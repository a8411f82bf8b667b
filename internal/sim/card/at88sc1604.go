package card

// at1604Zones holds each application zone with the six bytes that guard it: a
// code, its counter, an erase key and its counter. The ends are the CRT-310
// manual's (9.7.3). That those six bytes open each zone is inferred from the
// manual's ranges and from what is recalled of Atmel's datasheet.
var (
	at1604Zones    = [4]span{{0x015, 0x21B}, {0x21B, 0x421}, {0x421, 0x622}, {0x622, 0x7F6}}
	at1604TestZone = span{0x7F6, 0x7F8}
)

const (
	at1604Size      = 2048
	at1604CodeSize  = 2
	at1604Guard     = at1604CodeSize + 1 // a code and its counter
	at1604CodeCount = 1 + 2*len(at1604Zones)
)

// AT88SC1604 has four application zones and nine codes of two bytes, each with
// eight attempts. They are numbered as in the CRT-310 manual (9.7.2): 0 is the
// security code, 1 and 2 are the first zone's code and erase key, and so on.
// At level 2 a zone is read with its code unless it is public, written with
// its code, and erased with its erase key as well.
type AT88SC1604 struct{ fused }

// NewAT88SC1604 returns a blank chip at level 1, with the security code F0 F0
// and all other codes FF FF.
func NewAT88SC1604() *AT88SC1604 {
	c := &AT88SC1604{}
	c.cells = erased(at1604Size)
	c.rightsAt = c.rights
	c.eraseUnit = 1
	copy(c.cells, []byte{0x31, 0x56})
	copy(c.cells[securityCode.start:], transportCode)
	return c
}

// Verify presents code n. A zone's code is refused before the security code,
// and its erase key before its code.
func (c *AT88SC1604) Verify(n int, code []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := reachable(c.powered, n, 1, at1604CodeCount); err != nil {
		return err
	}
	if n > 0 && (!c.holds(0) || n%2 == 0 && !c.holds(n-1)) {
		c.counts.Presentations++
		return ErrRefused
	}
	where := at1604Code(n)
	return c.compare(n, code, where, where.end, 0xFF)
}

// ChangeCode replaces code n. It needs the security code at level 1.
func (c *AT88SC1604) ChangeCode(n int, code []byte) error {
	if !within(n, 1, at1604CodeCount) {
		return ErrRange
	}
	return c.replaceCode(at1604Code(n), code)
}

func at1604Code(n int) span {
	if n == 0 {
		return securityCode
	}
	start := at1604Zones[(n-1)/2].start + (n-1)%2*at1604Guard
	return span{start, start + at1604CodeSize}
}

func (c *AT88SC1604) rights(address int) rights {
	for n := range at1604CodeCount {
		if at1604Code(n).has(address) {
			return secret(c.issuing())
		}
	}
	for i, zone := range at1604Zones {
		data := span{zone.start + 2*at1604Guard, zone.end}
		if data.has(address) {
			first := c.cells[data.start]
			open := c.holds(0) && c.holds(2*i+1)
			return rights{
				read:  c.issuing() || open || first&zonePublic != 0,
				write: c.issuing() || open && first&zoneWritable != 0,
				erase: c.issuing() || open && c.holds(2*i+2),
			}
		}
	}
	if fabricationZone.has(address) {
		return readable(false)
	}
	return readable(c.issuing() || at1604TestZone.has(address))
}
