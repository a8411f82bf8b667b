package card

// I2C is a serial EEPROM from 24C01 to 24C256. It has no reset and no session.
// It ignores address bits that it lacks, so memory repeats past its end.
type I2C struct {
	eeprom
	writeProtected bool
}

// NewI2C returns a blank 24Cn, where n is a power of two up to 256.
func NewI2C(kilobits int) *I2C {
	c := &I2C{}
	c.cells = erased(kilobits * 128)
	return c
}

// PowerOff has nothing to forget.
func (c *I2C) PowerOff() {}

// AddressBytes returns how many address bytes follow the device byte on the bus.
func (c *I2C) AddressBytes() int {
	if c.Size() <= 2048 {
		return 1
	}
	return 2
}

// PageSize returns the most that one Write can store, as on Atmel's parts.
func (c *I2C) PageSize() int {
	size := c.Size()
	switch {
	case size <= 256:
		return 8
	case size <= 2048:
		return 16
	case size <= 8192:
		return 32
	default:
		return 64
	}
}

// SetWriteProtected ties the WP pin, after which writes are acknowledged and ignored.
func (c *I2C) SetWriteProtected(on bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.writeProtected = on
}

// Read is one sequential read.
func (c *I2C) Read(address, length int) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	data := make([]byte, length)
	for i := range data {
		data[i] = c.cells[(address+i)&(c.Size()-1)]
	}
	return data
}

// Write is one page write: data that passes the page's end lands at its start.
func (c *I2C) Write(address int, data []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.writeProtected || len(data) == 0 {
		return
	}
	offsets := c.PageSize() - 1
	page := address & (c.Size() - 1) &^ offsets
	for i, b := range data {
		c.cells[page|(address+i)&offsets] = b
	}
	c.counts.Writes++
}
