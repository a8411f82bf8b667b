package card

import (
	"encoding/binary"
	"strings"
)

// The PIN and the management key of a new PIV card, which most tools assume.
const (
	PIVPIN           = "123456"
	PIVManagementKey = "\x01\x02\x03\x04\x05\x06\x07\x08\x01\x02\x03\x04\x05\x06\x07\x08\x01\x02\x03\x04\x05\x06\x07\x08"
)

const (
	pivProvider = "\xA0\x00\x00\x03\x08"
	pivSuffix   = "\x00\x00\x10\x00\x01\x00"
	// The byte after 73 C0 21 announces chaining and extended lengths.
	pivHistory = "\x80\x73\xC0\x21\xC0\x57ifd-crt"

	pivDiscoveryObject = "\x7E"
	pivPINSize         = 8
)

// Yubico's additions, without which its tools can't fill a card.
const (
	insYubicoSerial  = 0x00F8
	insYubicoVersion = 0x00FD
	insYubicoImport  = 0x00FE
)

// PIV is the card application of NIST SP 800-73-4, Part 2, whose sections the
// comments cite. Its keys are RSA-2048 or P-256. It has no PUK and no secure
// messaging, and like a security token it offers everything on both sides.
type PIV struct {
	chainingKernel
	serial  uint32
	pin     password
	objects map[string][]byte // by their tags' bytes
	keys    map[byte]pivKey   // by key reference

	verified bool   // the PIN
	managing bool   // the management key has been proven
	expected []byte // what proves it, once a witness or challenge has gone out
}

// NewPIV returns a card without keys or certificates, whose serial number is id.
func NewPIV(id uint32, atr []byte) *PIV {
	c := &PIV{
		serial:  id,
		pin:     password{value: PIVPIN + strings.Repeat("\xFF", pivPINSize-len(PIVPIN))},
		objects: map[string][]byte{},
		keys:    map[byte]pivKey{},
	}
	c.applet = c
	c.atr = atr
	return c
}

func (c *PIV) restart() {
	c.verified = false
	c.managing = false
	c.expected = nil
}

// run needs no SELECT first, as PIV is the card's default application.
func (c *PIV) run(cmd command) ([]byte, status) {
	switch cmd.instruction {
	case insSelect:
		return selectPIV(cmd)
	case insVerify:
		return nil, c.verify(cmd)
	case insGetObjectByList:
		return c.getObject(cmd)
	case insPutObjectByList:
		return nil, c.putObject(cmd)
	case insGeneralAuthenticate:
		return c.generalAuthenticate(cmd)
	case insKeyPair:
		return c.generateKey(cmd)
	case insYubicoImport:
		return nil, c.importKey(cmd)
	case insYubicoVersion:
		return []byte{5, 0, 0}, swOK // the first that tells its serial number here
	case insYubicoSerial:
		return binary.BigEndian.AppendUint32(nil, c.serial), swOK
	}
	return nil, swUnknownIns
}

// selectPIV is section 3.1.1. Selecting PIV again keeps what has been verified.
func selectPIV(cmd command) ([]byte, status) {
	const byName = 0x04
	aid := pivProvider + pivSuffix
	asked := string(cmd.data) // the AID, or its start
	if cmd.p1 != byName || len(asked) < len(pivProvider) || !strings.HasPrefix(aid, asked) {
		return nil, swFileNotFound
	}
	return tlv(0x61, tlv(0x4F, []byte(pivSuffix)), tlv(0x79, tlv(0x4F, []byte(pivProvider)))), swOK
}

// verify is section 3.2.1.
func (c *PIV) verify(cmd command) status {
	const applicationPIN, logOut = 0x80, 0xFF
	switch {
	case cmd.p2 != applicationPIN:
		return swDataNotFound
	case cmd.p1 == logOut:
		c.verified = false
		return swOK
	case cmd.p1 != 0:
		return swWrongP1P2
	case len(cmd.data) == 0:
		return c.pin.state(c.verified)
	case len(cmd.data) != pivPINSize:
		return swWrongData
	}
	c.counts.Presentations++
	sw := c.pin.present(cmd.data)
	c.verified = sw == swOK
	return sw
}

// getObject is section 3.1.2.
func (c *PIV) getObject(cmd command) ([]byte, status) {
	tag := string(parseObjects(cmd.data)[0x5C])
	switch {
	case cmd.parameters() != 0x3FFF:
		return nil, swWrongP1P2
	case tag == "":
		return nil, swWrongData
	case tag == pivDiscoveryObject:
		applicationPINOnly := []byte{0x40, 0x00} // Part 1, section 3.3.2
		return tlv(0x7E, tlv(0x4F, []byte(pivProvider+pivSuffix)), tlv(0x5F2F, applicationPINOnly)), swOK
	case len(c.objects[tag]) == 0:
		return nil, swFileNotFound
	}
	return tlv(0x53, c.objects[tag]), swOK
}

// putObject is section 3.3.1.
func (c *PIV) putObject(cmd command) status {
	fields := parseObjects(cmd.data)
	tag := string(fields[0x5C])
	value := fields[0x53]
	switch {
	case cmd.parameters() != 0x3FFF:
		return swWrongP1P2
	case !c.managing:
		return swNotAuthorised
	case len(tag) != 3 || value == nil:
		return swWrongData
	}
	c.objects[tag] = value
	c.counts.Writes++
	return swOK
}
