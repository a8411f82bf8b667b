package card

import (
	"bytes"
	"crypto/sha256"
	"slices"
)

// AT1608Configuration is the zone number of the 128 configuration bytes, which
// follow the eight user zones of 256 bytes in Peek and Poke.
const AT1608Configuration = 8

const (
	at1608ZoneSize   = 256
	at1608ConfigSize = 128
	at1608ConfigBase = AT1608Configuration * at1608ZoneSize

	noPassword = -1
	secureCode = 0x78 // the write password of set 7
)

// The configuration zone, as recalled from Atmel's datasheet.
const (
	at1608CardMaker   = 0x0C
	at1608Registers   = 0x10 // one access register for each user zone
	at1608AuthCounter = 0x20
	at1608Cryptogram  = 0x28 // Ci
	at1608Seed        = 0x30 // Gc
	at1608TestZone    = 0x38
	at1608Passwords   = 0x40 // for each set: counter, write password, counter, read password
)

// An access register's rules apply while their bits are clear. Bits 2 to 4 name the password set.
const (
	freeToWrite      = 0x80
	freeToRead       = 0x40
	noAuthentication = 0x20
	modifiable       = 0x02
	erasable         = 0x01
)

// The fuses, in the order in which they blow.
const (
	fuseFAB = iota
	fuseCMA
	fusePER
	fuseCount
)

// AT88SC1608 has eight user zones, eight sets of a read and a write password
// with eight attempts each, and an authentication protocol. One password is in
// force at a time. A forbidden write is ignored and a forbidden read gives zeros.
type AT88SC1608 struct {
	eeprom
	blown int // how many fuses

	powered       bool
	password      int // where its counter is in the configuration zone, or noPassword
	random        []byte
	authenticated bool
}

// NewAT88SC1608 returns a chip with only the FAB fuse blown, and passwords and
// secrets of FF. Zone n asks for the passwords of set n, as the CRT-310 manual
// assumes (9.11.3), and for no authentication.
func NewAT88SC1608() *AT88SC1608 {
	c := &AT88SC1608{blown: 1, password: noPassword}
	c.cells = erased(at1608ConfigBase + at1608ConfigSize)
	copy(c.config(), []byte{0x2C, 0xAA, 0x55, 0xA0})
	for zone := range byte(AT1608Configuration) {
		c.config()[at1608Registers+zone] = noAuthentication | zone<<2 | modifiable | erasable
	}
	return c
}

// Reset powers the chip up afresh, and returns its four bytes of answer.
func (c *AT88SC1608) Reset() []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.powered = true
	c.password = noPassword
	c.random = nil
	c.authenticated = false
	c.counts.Resets++
	return c.copyOf(at1608ConfigBase, 4)
}

// PowerOff leaves the chip mute until the next Reset.
func (c *AT88SC1608) PowerOff() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.powered = false
}

// Verify presents the write or read password of a set from 0 to 7. The write
// password of set 7 is the secure code, which opens the configuration zone.
func (c *AT88SC1608) Verify(set int, write bool, password []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := reachable(c.powered, set, 1, 8); err != nil {
		return err
	}
	if len(password) != 3 {
		return ErrRange
	}
	at := at1608Passwords + 8*set
	if !write {
		at += 4
	}
	c.password = noPassword
	err := c.present(&c.config()[at], 0xFF, bytes.Equal(password, c.config()[at+1:at+4]))
	if err == nil {
		c.password = at
	}
	return err
}

// Read returns bytes of a zone.
func (c *AT88SC1608) Read(zone, address, length int) ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := reachable(c.powered, address, length, at1608SizeOf(zone)); err != nil {
		return nil, err
	}
	start := zone*at1608ZoneSize + address
	data := c.copyOf(start, length)
	for i := range data {
		if !c.rights(start + i).read {
			data[i] = 0
		}
	}
	return data, nil
}

// Write stores bytes in a zone, as a series of page writes would.
func (c *AT88SC1608) Write(zone, address int, data []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := reachable(c.powered, address, len(data), at1608SizeOf(zone)); err != nil {
		return err
	}
	start := zone*at1608ZoneSize + address
	c.update(start, len(data), func(at int) bool { return c.rights(at).write }, func(i int) byte {
		if c.rights(start + i).erase {
			return data[i]
		}
		return data[i] & c.cells[start+i]
	})
	return nil
}

// Fuses says whether FAB, CMA and PER are blown.
func (c *AT88SC1608) Fuses() (blown [3]bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.powered {
		return blown, ErrMute
	}
	return [3]bool{!c.intact(fuseFAB), !c.intact(fuseCMA), !c.intact(fusePER)}, nil
}

// BlowFuse blows the next fuse. It needs the secure code.
func (c *AT88SC1608) BlowFuse() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case !c.powered:
		return ErrMute
	case c.password != secureCode || c.blown == fuseCount:
		return ErrRefused
	}
	c.blown++
	c.counts.Writes++
	return nil
}

// InitAuthentication takes the host's eight random bytes, and spends one of eight attempts.
func (c *AT88SC1608) InitAuthentication(random []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	counter := &c.config()[at1608AuthCounter]
	switch {
	case !c.powered:
		return ErrMute
	case len(random) != 8:
		return ErrRange
	case *counter == 0:
		return ErrLocked
	}
	*counter &= *counter - 1
	c.random = slices.Clone(random)
	c.authenticated = false
	return nil
}

// VerifyAuthentication takes the host's answer. The right one gives the
// attempts back and changes the cryptogram, so that it works only once.
func (c *AT88SC1608) VerifyAuthentication(answer []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case !c.powered:
		return ErrMute
	case c.random == nil:
		return ErrRefused
	}
	c.counts.Presentations++
	seed, cryptogram := c.config()[at1608Seed:][:8], c.config()[at1608Cryptogram:][:8]
	c.authenticated = bytes.Equal(answer, AuthenticationAnswer(seed, cryptogram, c.random))
	c.random = nil
	if !c.authenticated {
		return ErrWrongCode
	}
	c.config()[at1608AuthCounter] = 0xFF
	copy(cryptogram, AuthenticationAnswer(seed, cryptogram, answer))
	return nil
}

// AuthenticationAnswer computes what VerifyAuthentication wants from the secret
// seed (configuration bytes 30 to 37), the cryptogram (28 to 2F) and the host's
// random bytes. SHA-256 stands in for Atmel's cipher, which a reader never
// computes: a real chip wants another answer.
func AuthenticationAnswer(seed, cryptogram, random []byte) []byte {
	sum := sha256.Sum256(slices.Concat(seed, cryptogram, random))
	return sum[:8]
}

func (c *AT88SC1608) rights(address int) rights {
	if address >= at1608ConfigBase {
		return c.configRights(address - at1608ConfigBase)
	}
	register := c.config()[at1608Registers+address/at1608ZoneSize]
	if register&noAuthentication == 0 && !c.authenticated {
		return rights{}
	}
	writePassword := at1608Passwords + 8*int(register>>2&7)
	return rights{
		read:  register&freeToRead != 0 || c.password == writePassword || c.password == writePassword+4,
		write: register&modifiable != 0 && (register&freeToWrite != 0 || c.password == writePassword),
		erase: register&erasable != 0,
	}
}

func (c *AT88SC1608) configRights(address int) rights {
	before := func(fuse int) bool { return c.password == secureCode && c.intact(fuse) }
	switch {
	case address < at1608CardMaker:
		return readable(before(fuseFAB))
	case address < at1608Registers:
		return readable(before(fuseCMA))
	case address < at1608Seed:
		return readable(before(fusePER))
	case address < at1608TestZone:
		return secret(before(fusePER))
	case address < at1608Passwords:
		return readable(true)
	}
	owner := before(fusePER) || !c.intact(fusePER) && c.password == address&^7
	if isCounter := address%4 == 0; isCounter {
		return readable(owner)
	}
	return secret(owner)
}

func (c *AT88SC1608) intact(fuse int) bool { return c.blown <= fuse }

func (c *AT88SC1608) config() []byte { return c.cells[at1608ConfigBase:] }

func at1608SizeOf(zone int) int {
	switch {
	case zone == AT1608Configuration:
		return at1608ConfigSize
	case within(zone, 1, AT1608Configuration):
		return at1608ZoneSize
	}
	return -1 // not even an empty range fits
}
