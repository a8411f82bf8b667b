package drivers

import (
	"cmp"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Connection is a reader on a port that this program holds. Like the reader,
// it is not safe for concurrent use.
type Connection struct {
	// Reader is the driver. Its optional interfaces are found by type assertion.
	Reader Reader
	// Info is what the reader said when it was last connected.
	Info Info

	member *line.Member
	closed bool
}

// OpenPath opens a port and connects to a reader of this model on it, without
// pcscd. The path is a serial device, tcp://HOST:PORT or rfc2217://HOST:PORT.
// A baud of 0 searches for the rate.
//
// A zero field of config has the default of its DEVICENAME option, with two
// exceptions: Addr is 0 unless it is [AnyAddress], and Entry is off, so that
// the reader takes no card that the program has not asked for.
func (m *Model) OpenPath(path string, baud int, config Config) (*Connection, error) {
	config = m.withDefaults(config)
	if err := m.check(path, baud, config); err != nil {
		return nil, err
	}
	claim := line.Claim{Path: path, Link: m.Link, Addr: config.Addr, Baud: baud, RS485: line.RS485Off}
	member, err := new(line.Registry).Attach(claim)
	if err != nil {
		return nil, ErrBadRequest.With("%v", err)
	}
	c := &Connection{Reader: m.Open(member.Conn(), config), member: member}
	if err := c.Reconnect(); err != nil {
		member.Close()
		return nil, err
	}
	return c, nil
}

func (m *Model) withDefaults(config Config) Config {
	if len(m.Entries) > 0 {
		config.Entry = cmp.Or(config.Entry, EntryOff)
	}
	config.Timeout = cmp.Or(config.Timeout, 20*time.Second)
	config.Hold = cmp.Or(config.Hold, 3*time.Second)
	config.APDUHold = cmp.Or(config.APDUHold, 10*time.Second)
	config.Header = cmp.Or(config.Header, [2]byte{0x55, 0xAA})
	return config
}

func (m *Model) check(path string, baud int, config Config) error {
	rates := slices.Sorted(slices.Values(slices.Concat(m.Rates, m.FixedRates)))
	switch {
	case baud != 0 && !slices.Contains(rates, baud):
		return ErrBadRequest.With("the %s does not run at %d baud: its rates are %v", m.Product, baud, rates)
	case config.Addr < AnyAddress || config.Addr >= max(m.Addresses, 1):
		return ErrBadRequest.With("the %s has no address %d", m.Product, config.Addr)
	case config.Entry != "" && !slices.Contains(m.Entries, config.Entry):
		return ErrBadRequest.With("the %s has no entry mode %q", m.Product, config.Entry)
	}
	if err := line.CheckPath(path, line.RS485Off); err != nil {
		return ErrBadRequest.With("%v", err)
	}
	return nil
}

// Reconnect finds the reader again after [ErrOffline] or [ErrRestarted], and
// reopens the port if it was lost. Use it in place of [Reader.Connect].
func (c *Connection) Reconnect() error {
	c.member.SetOnline(false)
	err := c.member.Find(func() error {
		info, err := c.Reader.Connect()
		if err == nil {
			c.Info = info
		}
		return err
	})
	c.member.SetOnline(err == nil)
	return err
}

// Close closes the reader, which leaves any card where it is, and frees the port.
func (c *Connection) Close() error {
	if c.closed {
		return nil
	}
	c.closed = true
	defer c.member.Close()
	return c.Reader.Close()
}
