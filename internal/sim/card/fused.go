package card

import "bytes"

// span is a range of addresses, the end left out.
type span struct{ start, end int }

func (s span) has(address int) bool { return address >= s.start && address < s.end }

func (s span) size() int { return s.end - s.start }

// rights says what may be done to one byte at present.
type rights struct{ read, write, erase bool }

func readable(changeable bool) rights { return rights{true, changeable, changeable} }

func secret(open bool) rights { return rights{open, open, open} }

// The AT88SC102 and AT88SC1604 begin alike.
var (
	fabricationZone = span{0x00, 0x02}
	securityCode    = span{0x0A, 0x0C}
)

const (
	securityCounter = 0x0C
	transportCode   = "\xF0\xF0"

	// The first byte of an application zone has these two bits.
	zoneWritable = 0x80
	zonePublic   = 0x40
)

// fused is what the AT88SC102 and AT88SC1604 share. A write can only clear
// bits, and an erasure sets them again. Both are ignored where they are not
// allowed, and a byte that may not be read is FF. Personalisation takes the
// chip from security level 1, where the security code opens everything, to level 2.
type fused struct {
	eeprom
	rightsAt  func(address int) rights
	eraseUnit int

	powered      bool
	verified     uint16 // bit n for code n; 0 is the security code
	personalised bool
	simulated    bool
}

// Reset powers the chip up afresh.
func (f *fused) Reset() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.powered = true
	f.verified = 0
	f.counts.Resets++
}

// PowerOff leaves the chip mute until the next Reset, and releases the FUS contact.
func (f *fused) PowerOff() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.powered = false
	f.verified = 0
	f.simulated = false
}

// Read returns memory.
func (f *fused) Read(address, length int) ([]byte, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := reachable(f.powered, address, length, f.Size()); err != nil {
		return nil, err
	}
	data := f.copyOf(address, length)
	for i := range data {
		if !f.rightsAt(address + i).read {
			data[i] = 0xFF
		}
	}
	return data, nil
}

// Write clears the bits that are clear in data.
func (f *fused) Write(address int, data []byte) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := reachable(f.powered, address, len(data), f.Size()); err != nil {
		return err
	}
	// The rights are those at the start: a zone's first byte may take them away.
	allowed := make([]bool, len(data))
	for i := range allowed {
		allowed[i] = f.rightsAt(address + i).write
	}
	f.update(address, len(data),
		func(at int) bool { return allowed[at-address] },
		func(i int) byte { return f.cells[address+i] & data[i] })
	return nil
}

// Erase sets bytes to FF: on the AT88SC102, every 16-bit word that the range touches.
func (f *fused) Erase(address, length int) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := reachable(f.powered, address, length, f.Size()); err != nil || length == 0 {
		return err
	}
	start := address / f.eraseUnit * f.eraseUnit
	end := (address + length + f.eraseUnit - 1) / f.eraseUnit * f.eraseUnit
	f.update(start, end-start, func(at int) bool { return f.rightsAt(at).erase }, func(int) byte { return 0xFF })
	return nil
}

// SimulateLevel2 holds the FUS contact low, which gives level 2 with the fuse intact.
func (f *fused) SimulateLevel2(on bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.simulated = on
}

// Personalise blows the issuer's fuse. It needs the security code.
func (f *fused) Personalise() error {
	return f.asIssuer(func() { f.personalised = true })
}

// Level returns the security level in force, 1 or 2.
func (f *fused) Level() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.level2() {
		return 2
	}
	return 1
}

// Unlocked reports whether the security code is verified.
func (f *fused) Unlocked() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.holds(0)
}

func (f *fused) level2() bool { return f.personalised || f.simulated }

func (f *fused) holds(code int) bool { return f.verified>>code&1 != 0 }

func (f *fused) issuing() bool { return f.holds(0) && !f.level2() }

// asIssuer makes a change that needs the security code at level 1.
func (f *fused) asIssuer(change func()) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch {
	case !f.powered:
		return ErrMute
	case !f.issuing():
		return ErrRefused
	}
	change()
	f.counts.Writes++
	return nil
}

func (f *fused) replaceCode(where span, code []byte) error {
	if len(code) != where.size() {
		return ErrRange
	}
	return f.asIssuer(func() { copy(f.cells[where.start:], code) })
}

// compare presents code number n, and drops it if it is wrong.
func (f *fused) compare(n int, code []byte, where span, counter int, attempts byte) error {
	switch {
	case !f.powered:
		return ErrMute
	case len(code) != where.size():
		return ErrRange
	}
	f.verified &^= 1 << n
	err := f.present(&f.cells[counter], attempts, f.matches(where, code))
	if err == nil {
		f.verified |= 1 << n
	}
	return err
}

func (f *fused) matches(where span, code []byte) bool {
	return bytes.Equal(code, f.cells[where.start:where.end])
}
