package card

import (
	"encoding/binary"
	"slices"
)

// Data objects of section 4.4.1. Each key's object follows the signing key's.
const (
	pgpAID              = 0x4F
	pgpHolderName       = 0x5B
	pgpLogin            = 0x5E
	pgpHolderData       = 0x65
	pgpApplicationData  = 0x6E
	pgpSecuritySupport  = 0x7A
	pgpCapabilities     = 0xC0
	pgpAlgorithm        = 0xC1
	pgpPINStatus        = 0xC4
	pgpFingerprints     = 0xC5
	pgpCAFingerprints   = 0xC6
	pgpFingerprint      = 0xC7
	pgpCAFingerprint    = 0xCA
	pgpCreationTimes    = 0xCD
	pgpCreationTime     = 0xCE
	pgpLanguage         = 0x5F2D
	pgpSalutation       = 0x5F35
	pgpURL              = 0x5F50
	pgpHistoricalBytes  = 0x5F52
	pgpCertificate      = 0x7F21
	pgpExtendedLengths  = 0x7F66
	pgpDiscretionary    = 0x73
	pgpSignatureCounter = 0x93
)

const (
	pgpLongestPIN  = 127
	pgpLongestAPDU = 2048
)

// pgpLongest holds the writable objects whose length varies.
var pgpLongest = map[uint16]int{
	pgpHolderName:  39,
	pgpLogin:       255,
	pgpLanguage:    8,
	pgpSalutation:  1,
	pgpURL:         255,
	pgpCertificate: pgpLongestAPDU,
}

// newOpenPGPObjects returns every object that PUT DATA can change.
func newOpenPGPObjects() map[uint16][]byte {
	objects := map[uint16][]byte{}
	for tag := range pgpLongest {
		objects[tag] = nil
	}
	for key := range uint16(pgpKeyCount) {
		objects[pgpAlgorithm+key] = rsaAttributes(2048)
		objects[pgpFingerprint+key] = make([]byte, 20)
		objects[pgpCAFingerprint+key] = make([]byte, 20)
		objects[pgpCreationTime+key] = make([]byte, 4)
	}
	return objects
}

// rsaAttributes names a key with an exponent of 32 bits, imported as e, p and q (section 4.4.3.9).
func rsaAttributes(bits int) []byte {
	return []byte{0x01, byte(bits >> 8), byte(bits), 0x00, 0x20, 0x00}
}

// selectCertificate is SELECT DATA (section 7.2.5).
func (c *OpenPGP) selectCertificate(cmd command) status {
	if cmd.p1 >= pgpKeyCount || cmd.p2 != 0x04 {
		return swWrongP1P2
	}
	if string(cmd.data) != "\x60\x04\x5C\x02\x7F\x21" {
		return swDataNotFound
	}
	c.certificate = int(cmd.p1)
	return swOK
}

// getObject is section 7.2.6. A constructed object comes with its own tag.
func (c *OpenPGP) getObject(tag uint16) ([]byte, status) {
	value, exists := c.object(tag)
	if !exists {
		return nil, swDataNotFound
	}
	switch tag {
	case pgpHolderData, pgpApplicationData, pgpSecuritySupport, pgpExtendedLengths:
		return tlv(tag, value), swOK
	}
	return value, swOK
}

func (c *OpenPGP) object(tag uint16) (value []byte, exists bool) {
	longest := binary.BigEndian.AppendUint16(nil, pgpLongestAPDU)
	switch tag {
	case pgpCertificate:
		return c.certificates[c.certificate], true
	case pgpAID:
		return c.name, true
	case pgpHistoricalBytes:
		return []byte(openPGPHistory), true
	case pgpExtendedLengths:
		return slices.Concat(tlv(0x02, longest), tlv(0x02, longest)), true
	case pgpCapabilities:
		const challengeImportAndAlgorithms = 0x64 // section 4.4.3.7
		return slices.Concat([]byte{challengeImportAndAlgorithms, 0, 0, 0xFF}, longest, []byte{0, 0xFF, 0, 0}), true
	case pgpPINStatus:
		// The leading 0 makes a PIN good for one signature.
		return []byte{0, pgpLongestPIN, pgpLongestPIN, pgpLongestPIN, byte(c.user.triesLeft()), 0, byte(c.admin.triesLeft())}, true
	case pgpSignatureCounter:
		return binary.BigEndian.AppendUint32(nil, c.signatures)[1:], true
	case pgpFingerprints:
		return c.ofEachKey(pgpFingerprint), true
	case pgpCAFingerprints:
		return c.ofEachKey(pgpCAFingerprint), true
	case pgpCreationTimes:
		return c.ofEachKey(pgpCreationTime), true
	case pgpHolderData:
		return c.encode(pgpHolderName, pgpLanguage, pgpSalutation), true
	case pgpSecuritySupport:
		return c.encode(pgpSignatureCounter), true
	case pgpApplicationData:
		return c.encode(pgpAID, pgpHistoricalBytes, pgpExtendedLengths, pgpDiscretionary), true
	case pgpDiscretionary:
		return c.encode(pgpCapabilities, pgpAlgorithm, pgpAlgorithm+1, pgpAlgorithm+2,
			pgpPINStatus, pgpFingerprints, pgpCAFingerprints, pgpCreationTimes), true
	}
	value, exists = c.objects[tag]
	return value, exists
}

func (c *OpenPGP) encode(tags ...uint16) []byte {
	var row []byte
	for _, tag := range tags {
		value, _ := c.object(tag)
		row = append(row, tlv(tag, value)...)
	}
	return row
}

func (c *OpenPGP) ofEachKey(first uint16) []byte {
	return slices.Concat(c.objects[first], c.objects[first+1], c.objects[first+2])
}

// putObject is section 7.2.8.
func (c *OpenPGP) putObject(tag uint16, value []byte) status {
	old, writable := c.objects[tag]
	longest, varies := pgpLongest[tag]
	switch {
	case !writable:
		return swDataNotFound
	case !c.granted[pgpAdminAccess]:
		return swNotAuthorised
	case varies && len(value) > longest, !varies && len(value) != len(old):
		return swWrongLength
	}
	switch tag {
	case pgpAlgorithm, pgpAlgorithm + 1, pgpAlgorithm + 2:
		return c.setAlgorithm(int(tag-pgpAlgorithm), value)
	case pgpCertificate:
		c.certificates[c.certificate] = value
	default:
		c.objects[tag] = value
	}
	c.counts.Writes++
	return swOK
}

// setAlgorithm forgets a key whose size changes.
func (c *OpenPGP) setAlgorithm(key int, attributes []byte) status {
	bits := int(binary.BigEndian.Uint16(attributes[1:]))
	if !slices.Contains([]int{2048, 3072, 4096}, bits) || !slices.Equal(attributes, rsaAttributes(bits)) {
		return swWrongData
	}
	if bits != c.keyBits(key) {
		c.keys[key] = nil
	}
	c.objects[pgpAlgorithm+uint16(key)] = attributes
	c.counts.Writes++
	return swOK
}

func (c *OpenPGP) keyBits(key int) int {
	return int(binary.BigEndian.Uint16(c.objects[pgpAlgorithm+uint16(key)][1:]))
}
