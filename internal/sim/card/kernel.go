package card

import (
	"encoding/binary"
	"slices"
	"sync"
)

// status is a status word.
type status uint16

// Status words of ISO 7816-4, 5.6.
const (
	swOK             status = 0x9000
	swMoreData       status = 0x6100
	swEndOfFile      status = 0x6282
	swTriesLeft      status = 0x63C0
	swWrongLength    status = 0x6700
	swBlocked        status = 0x6983
	swNotNow         status = 0x6985
	swNoCurrentFile  status = 0x6986
	swFileNotFound   status = 0x6A82
	swRecordNotFound status = 0x6A83
	swNoSpace        status = 0x6A84
	swWrongP1P2      status = 0x6A86
	swDataNotFound   status = 0x6A88
	swWrongOffset    status = 0x6B00
	swWrongLe        status = 0x6C00
	swUnknownIns     status = 0x6D00
	swUnknownClass   status = 0x6E00
)

// Class and instruction bytes of ISO 7816-4.
const (
	insVerify       = 0x0020
	insGetChallenge = 0x0084
	insSelect       = 0x00A4
	insReadBinary   = 0x00B0
	insReadRecord   = 0x00B2
	insGetResponse  = 0x00C0
	insUpdateBinary = 0x00D6
)

const maxLe = 256

// command is a short command APDU.
type command struct {
	instruction uint16 // CLA and INS
	p1, p2      byte
	data        []byte
	le          int // maxLe where it is 00 or missing, which T=0 can't tell apart
}

func (c command) parameters() int { return int(c.p1)<<8 | int(c.p2) }

func parseCommand(apdu []byte) (c command, ok bool) {
	if len(apdu) < 4 {
		return c, false
	}
	c = command{instruction: binary.BigEndian.Uint16(apdu), p1: apdu[2], p2: apdu[3], le: maxLe}
	body := apdu[4:]
	if len(body) > 1 {
		lc := int(body[0])
		if lc == 0 || len(body) != 1+lc && len(body) != 2+lc {
			return c, false
		}
		c.data = body[1 : 1+lc]
		body = body[1+lc:]
	}
	if len(body) == 1 && body[0] != 0 {
		c.le = int(body[0])
	}
	return c, true
}

// applet is the part in which the built-in cards differ.
type applet interface {
	restart()
	run(c command) ([]byte, status)
}

// kernel makes an Application of an applet. It parses commands and delivers
// answers as the protocol demands (ISO 7816-3, 12.2).
type kernel struct {
	applet applet
	atr    []byte

	mu          sync.Mutex // guards the applet too
	contactless bool
	t0          bool
	pending     []byte // for GET RESPONSE
	counts      Counts
}

// Reset starts a session.
func (k *kernel) Reset(contactless bool) ([]byte, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.contactless = contactless
	k.t0 = !contactless && Protocol(k.atr) == 0
	k.pending = nil
	k.applet.restart()
	return slices.Clone(k.atr), nil
}

// PowerOff leaves the forgetting to Reset, which must come before any APDU.
func (k *kernel) PowerOff() {}

// Counts says what the applet has done.
func (k *kernel) Counts() Counts {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.counts
}

// Execute answers a command APDU.
func (k *kernel) Execute(apdu []byte) ([]byte, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	data, sw := k.answer(apdu)
	return slices.Concat(data, []byte{byte(sw >> 8), byte(sw)}), nil
}

func (k *kernel) answer(apdu []byte) ([]byte, status) {
	c, ok := parseCommand(apdu)
	if ok && c.instruction == insGetResponse && c.data == nil {
		return k.getResponse(c)
	}
	k.pending = nil
	if !ok {
		return nil, swWrongLength
	}
	if class := c.instruction >> 8; class != 0x00 && class != 0x80 {
		return nil, swUnknownClass
	}
	data, sw := k.applet.run(c)
	switch {
	case len(data) == 0:
		return nil, sw
	case c.data == nil && !k.fits(c, len(data)):
		return nil, swWrongLe.with(len(data))
	case c.data != nil && k.t0:
		k.pending = slices.Clone(data)
		return nil, swMoreData.with(len(data))
	case len(data) > c.le:
		k.pending = slices.Clone(data)
		return k.getResponse(c)
	}
	return data, sw
}

func (k *kernel) getResponse(c command) ([]byte, status) {
	switch {
	case len(k.pending) == 0:
		return nil, swNotNow
	case k.t0 && c.le > len(k.pending):
		return nil, swWrongLe.with(len(k.pending))
	}
	data := k.pending[:min(c.le, len(k.pending))]
	k.pending = k.pending[len(data):]
	if len(k.pending) > 0 {
		return data, swMoreData.with(len(k.pending))
	}
	return data, swOK
}

// fits reports whether a command without data may be answered with n bytes.
func (k *kernel) fits(c command, n int) bool { return c.le == n || c.le > n && !k.t0 }

// with puts a count into SW2, where 00 stands for 256 or more.
func (s status) with(count int) status { return s | status(byte(min(count, maxLe))) }
