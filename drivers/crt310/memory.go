package crt310

import (
	"bytes"
	"errors"
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/drivers/internal/frame"
	"github.com/ifd-crt/ifd-crt/drivers/internal/linkfault"
	"github.com/ifd-crt/ifd-crt/internal/chip"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// The command of each family of memory cards (9.2, 9.4 to 9.8, 9.11).
const (
	cmI2C        = 0x36
	cmSLE4442    = 0x38
	cmSLE4428    = 0x39
	cmAT88SC102  = 0x3A
	cmAT88SC1604 = 0x3B
	cmAT45D041   = 0x3C
	cmAT88SC1608 = 0x3E
)

// maxTransfer is the most bytes that a command moves.
const maxTransfer = 128

var (
	// i2cKinds is in the order of the type byte (9.2.1). That the last two follow
	// on, as they do among later firmware's codes of detection, is a guess.
	i2cKinds = []drivers.Kind{
		drivers.AT24C01, drivers.AT24C02, drivers.AT24C04, drivers.AT24C08, drivers.AT24C16,
		drivers.AT24C32, drivers.AT24C64, drivers.AT24C128, drivers.AT24C256,
	}
	memoryKinds = slices.Concat([]drivers.Kind{drivers.SLE4442, drivers.SLE4428}, i2cKinds,
		[]drivers.Kind{drivers.AT88SC102, drivers.AT88SC1604, drivers.AT88SC1608, drivers.AT45D041})

	errRefused    = failure(drivers.ErrRefused, "the card refused the command")
	errMemoryLost = failure(drivers.ErrCardLost, "the card is gone or stopped answering, and may have run the command: connect again and start the transaction over")
)

// memoryCard is what all memory cards have.
type memoryCard struct {
	reader *reader
	cm     byte
	info   drivers.CardInfo

	// open is memory whose first byte can always be read. It is nil while
	// that is being tried.
	open drivers.Memory
}

func (c *memoryCard) Info() drivers.CardInfo { return c.info }
func (c *memoryCard) Deactivate() error      { return c.reader.powerOff() }
func (c *memoryCard) Span(int) int           { return maxTransfer }

var (
	_ drivers.Card   = (*memoryCard)(nil)
	_ drivers.Memory = i2c{}
	_ drivers.Memory = at45d041{}
)

// activateMemory powers and resets the memory card inside.
func (r *reader) activateMemory(kind drivers.Kind) (drivers.Card, error) {
	if err := r.powerOn(); err != nil {
		return nil, err
	}
	c := &memoryCard{reader: r, info: drivers.CardInfo{Kind: kind, Interface: drivers.Contact}}
	card, err := c.resetAs(kind)
	if err != nil {
		return nil, err
	}
	return card, nil
}

func (c *memoryCard) resetAs(kind drivers.Kind) (drivers.Card, error) {
	switch kind {
	case drivers.SLE4442:
		return sle4442{c}, c.reset(cmSLE4442, sle4442{c})
	case drivers.SLE4428:
		return sle4428{c}, c.reset(cmSLE4428, sle4428{c})
	case drivers.AT88SC102:
		return at88sc102{c}, c.resetAndRead(cmAT88SC102, at88sc102{c})
	case drivers.AT88SC1604:
		return at88sc1604{c}, c.resetAndRead(cmAT88SC1604, at88sc1604{c})
	case drivers.AT88SC1608:
		return at88sc1608{c}, c.resetAndRead(cmAT88SC1608, configurationZone{c})
	case drivers.AT45D041:
		return at45d041{c}, c.resetAndRead(cmAT45D041, at45d041{c})
	}
	i := slices.Index(i2cKinds, kind)
	if i < 0 {
		return nil, drivers.ErrUnsupported.With("the CRT-310 cannot use %s cards", kind)
	}
	card := i2c{memoryCard: c, size: byte('0' + i)}
	err := c.reset(cmI2C, card, card.size)
	if errors.Is(err, drivers.ErrBadRequest) {
		return nil, drivers.ErrUnsupported.With("this CRT-310 does not take %s cards: with card=24c64 it reaches their first 8 KiB", kind)
	}
	return card, err
}

func (c *memoryCard) reset(cm byte, open drivers.Memory, selector ...byte) error {
	c.cm = cm
	c.open = open
	reply, err := c.reader.harmless(frame.ActivationLimit, cm, '0', selector...)
	if err != nil {
		return err
	}
	atr, err := outcome(reply, len(selector), errMute)
	c.info.ATR = bytes.Clone(atr)
	return err
}

// resetAndRead takes the first four bytes of memory for the reset bytes, which
// the reader does not report for this family.
func (c *memoryCard) resetAndRead(cm byte, open drivers.Memory) error {
	if err := c.reset(cm, open); err != nil {
		return err
	}
	first, err := open.Read(0, chip.ResetLength)
	c.info.ATR = bytes.Clone(first)
	return err
}

// request is a memory card's command. Its data is the selector, the place and
// the secret; its reply is the selector again, a status letter, and for a read,
// the place again and the bytes.
type request struct {
	pm       byte
	selector []byte // a card type, a zone or a code's number
	place    []byte // an address and a length
	secret   []byte
}

// short and long are places with an address of one byte, and of two.
func short(address, length int) []byte { return []byte{byte(address), byte(length)} }
func long(address, length int) []byte  { return []byte{byte(address >> 8), byte(address), byte(length)} }

func (c *memoryCard) read(q request, length int) ([]byte, error) {
	rest, err := c.run(q, frame.Repeatable)
	if err != nil {
		return nil, err
	}
	data, echoed := bytes.CutPrefix(rest, q.place)
	if !echoed || len(data) != length {
		return nil, linkfault.Malformed("answer for the memory card")
	}
	return data, nil
}

// send sends a command at most once.
func (c *memoryCard) send(q request) error {
	_, err := c.run(q, frame.Once)
	return err
}

func (c *memoryCard) run(q request, policy frame.Policy) ([]byte, error) {
	reply, err := c.exchange(q, policy)
	if err != nil {
		return nil, err
	}
	return c.judge(reply, len(q.selector))
}

func (c *memoryCard) exchange(q request, policy frame.Policy) ([]byte, error) {
	public := len(q.selector) + len(q.place)
	return c.reader.do(command{
		cm: c.cm, pm: q.pm, data: slices.Concat(q.selector, q.place, q.secret), policy: policy,
		sent: line.Visible{Head: public}, received: line.Visible{Head: public + 1},
	})
}

// judge reads the status letter at reply[at], and returns what follows it.
func (c *memoryCard) judge(reply []byte, at int) ([]byte, error) {
	switch {
	case at >= len(reply):
		return nil, linkfault.Malformed("answer for the memory card")
	case reply[at] == 'F':
		return nil, &drivers.Fault{Reason: drivers.ErrBlocked, Code: "F", Message: "the card's code has no tries left"}
	case reply[at] == 'N', reply[at] == 'E' && c.cm == cmAT88SC1608: // 9.11.3 has E for a failure too
		return nil, c.refusedOrLost()
	}
	return outcome(reply, at, errRefused)
}

// refusedOrLost tells two cases that the reader does not: a card that said no,
// and one that has lost its power or its place.
func (c *memoryCard) refusedOrLost() error {
	open := c.open
	if open == nil {
		return errMemoryLost
	}
	c.open = nil
	defer func() { c.open = open }()
	if _, err := open.Read(0, 1); err != nil {
		return err
	}
	return errRefused
}

// i2c follows 9.2. It writes without the reader's check, as the caller reads back.
type i2c struct {
	*memoryCard
	size byte
}

func (c i2c) Read(address, length int) ([]byte, error) {
	return c.read(request{pm: '1', selector: []byte{c.size}, place: long(address, length)}, length)
}

func (c i2c) Write(address int, data []byte) error {
	return c.send(request{pm: '2', selector: []byte{c.size}, place: long(address, len(data)), secret: data})
}

// at45d041 follows 9.8: the reader moves only whole pages, and reads and
// writes them with the same parameter.
type at45d041 struct{ *memoryCard }

func (at45d041) Span(address int) int { return chip.AT45D041Page - address%chip.AT45D041Page }

func pageOf(address int) request {
	page := address / chip.AT45D041Page
	return request{pm: '1', place: []byte{byte(page >> 8), byte(page)}}
}

func (c at45d041) Read(address, length int) ([]byte, error) {
	page, err := c.read(pageOf(address), chip.AT45D041Page)
	if err != nil {
		return nil, err
	}
	return page[address%chip.AT45D041Page:][:length], nil
}

func (c at45d041) Write(address int, data []byte) error {
	q := pageOf(address)
	page, err := c.read(q, chip.AT45D041Page)
	if err != nil {
		return err
	}
	q.secret = bytes.Clone(page)
	copy(q.secret[address%chip.AT45D041Page:], data)
	return c.send(q)
}
