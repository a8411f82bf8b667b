package card

import (
	"encoding/binary"
	"strings"
)

// The PINs of a new OpenPGP card.
const (
	OpenPGPPIN      = "123456"
	OpenPGPAdminPIN = "12345678"
)

const (
	openPGPName = "\xD2\x76\x00\x01\x24\x01"
	// The byte after 73 C0 01 announces chaining and extended lengths (section 6).
	openPGPHistory = "\x00\x31\xC5\x73\xC0\x01\xC0\x05\x90\x00"
)

// Instructions of ISO 7816-4 and -8.
const (
	insChangePIN            = 0x0024
	insSecurityOperation    = 0x002A
	insKeyPair              = 0x0047
	insGeneralAuthenticate  = 0x0087
	insInternalAuthenticate = 0x0088
	insSelectObject         = 0x00A5
	insGetObject            = 0x00CA
	insGetObjectByList      = 0x00CB
	insPutObject            = 0x00DA
	insPutObjectByList      = 0x00DB
)

// What VERIFY's P2 grants (section 7.2.2).
const (
	pgpSigningAccess = 0x81
	pgpUserAccess    = 0x82
	pgpAdminAccess   = 0x83
)

// OpenPGP is the OpenPGP card application, version 3.4, whose sections the
// comments cite. It has three RSA keys of 2,048 to 4,096 bits, a certificate
// for each, and no resetting code, secure messaging or key derivation.
type OpenPGP struct {
	chainingKernel
	name         []byte // the whole AID, with the serial number
	user, admin  password
	objects      map[uint16][]byte
	keys         [pgpKeyCount]*rsaKey
	certificates [pgpKeyCount][]byte
	signatures   uint32

	selected    bool
	certificate int // the one that SELECT DATA chose
	granted     map[byte]bool
}

// NewOpenPGP returns a card without keys, whose serial number is id.
func NewOpenPGP(id uint32, atr []byte) *OpenPGP {
	const version, testMaker = "\x03\x04", "\xFF\xFF" // section 4.2.1
	name := binary.BigEndian.AppendUint32([]byte(openPGPName+version+testMaker), id)
	c := &OpenPGP{
		name:    append(name, 0, 0),
		user:    password{value: OpenPGPPIN},
		admin:   password{value: OpenPGPAdminPIN},
		objects: newOpenPGPObjects(),
	}
	c.applet = c
	c.atr = atr
	return c
}

func (c *OpenPGP) restart() {
	c.selected = false
	c.certificate = 0
	c.granted = map[byte]bool{}
}

func (c *OpenPGP) run(cmd command) ([]byte, status) {
	if cmd.instruction == insSelect {
		return nil, c.selectByName(cmd)
	}
	if !c.selected {
		return nil, swUnknownIns
	}
	switch cmd.instruction {
	case insVerify:
		return nil, c.verify(cmd)
	case insChangePIN:
		return nil, c.changePIN(cmd)
	case insSelectObject:
		return nil, c.selectCertificate(cmd)
	case insGetObject:
		return c.getObject(uint16(cmd.parameters()))
	case insPutObject:
		return nil, c.putObject(uint16(cmd.parameters()), cmd.data)
	case insPutObjectByList:
		return nil, c.importKey(cmd)
	case insKeyPair:
		return c.keyPair(cmd)
	case insSecurityOperation:
		return c.securityOperation(cmd)
	case insInternalAuthenticate:
		return c.sign(pgpAuthenticationKey, pgpUserAccess, cmd.data)
	case insGetChallenge:
		return randomBytes(cmd.le), swOK
	}
	return nil, swUnknownIns
}

func (c *OpenPGP) selectByName(cmd command) status {
	const byName = 0x04
	if cmd.p1 != byName || len(cmd.data) < len(openPGPName) || !strings.HasPrefix(string(c.name), string(cmd.data)) {
		return swFileNotFound
	}
	c.selected = true
	return swOK
}

func (c *OpenPGP) passwordFor(access byte) *password {
	switch access {
	case pgpSigningAccess, pgpUserAccess:
		return &c.user
	case pgpAdminAccess:
		return &c.admin
	}
	return nil
}

// verify is section 7.2.2.
func (c *OpenPGP) verify(cmd command) status {
	const logOut = 0xFF
	pin := c.passwordFor(cmd.p2)
	switch {
	case pin == nil, cmd.p1 != 0 && cmd.p1 != logOut:
		return swWrongP1P2
	case cmd.p1 == logOut:
		c.granted[cmd.p2] = false
		return swOK
	case len(cmd.data) == 0:
		return pin.state(c.granted[cmd.p2])
	}
	c.counts.Presentations++
	sw := pin.present(cmd.data)
	c.granted[cmd.p2] = sw == swOK
	return sw
}

// changePIN takes the old PIN and the new one, joined (section 7.2.3).
func (c *OpenPGP) changePIN(cmd command) status {
	shortest, known := map[byte]int{pgpSigningAccess: 6, pgpAdminAccess: 8}[cmd.p2]
	if cmd.p1 != 0 || !known {
		return swWrongP1P2
	}
	pin := c.passwordFor(cmd.p2)
	oldLength := len(pin.value)
	if len(cmd.data) < oldLength+shortest || len(cmd.data) > oldLength+pgpLongestPIN {
		return swWrongLength
	}
	c.counts.Presentations++
	sw := pin.present(cmd.data[:oldLength])
	if sw == swOK {
		pin.value = string(cmd.data[oldLength:])
		c.counts.Writes++
	}
	return sw
}
