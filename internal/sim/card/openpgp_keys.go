package card

import (
	"bytes"
	"slices"
)

// The card's keys.
const (
	pgpSigningKey = iota
	pgpDecryptionKey
	pgpAuthenticationKey
	pgpKeyCount
)

// namedKey finds the key whose control reference template is among the objects (section 7.2.14).
func namedKey(objects map[uint16][]byte) (key int, found bool) {
	for key, template := range [pgpKeyCount]uint16{0xB6, 0xB8, 0xA4} {
		if objects[template] != nil {
			return key, true
		}
	}
	return 0, false
}

// keyPair makes a key or reads its public half (section 7.2.14).
func (c *OpenPGP) keyPair(cmd command) ([]byte, status) {
	const generate, read = 0x8000, 0x8100
	key, found := namedKey(parseObjects(cmd.data))
	switch {
	case cmd.parameters() != generate && cmd.parameters() != read:
		return nil, swWrongP1P2
	case !found:
		return nil, swWrongData
	case cmd.parameters() == generate && !c.granted[pgpAdminAccess]:
		return nil, swNotAuthorised
	case cmd.parameters() == generate:
		c.store(key, generateRSAKey(c.keyBits(key)))
	}
	if c.keys[key] == nil {
		return nil, swDataNotFound
	}
	return c.keys[key].publicKey(), swOK
}

// importKey takes the extended header list of section 4.4.3.12: the template
// 7F48 has the tags and lengths of the key's numbers, and 5F48 their values.
func (c *OpenPGP) importKey(cmd command) status {
	const exponent, primeP, primeQ = 0x91, 0x92, 0x93
	if cmd.parameters() != 0x3FFF {
		return swWrongP1P2
	}
	if !c.granted[pgpAdminAccess] {
		return swNotAuthorised
	}
	list := parseObjects(parseObjects(cmd.data)[0x4D])
	key, found := namedKey(list)
	if !found {
		return swWrongData
	}
	numbers := splitByHeaders(list[0x7F48], list[0x5F48])
	imported := newRSAKey(c.keyBits(key), number(numbers[exponent]), number(numbers[primeP]), number(numbers[primeQ]))
	if imported == nil {
		return swWrongData
	}
	c.store(key, imported)
	return swOK
}

// splitByHeaders returns nil unless the headers account for all of the values.
func splitByHeaders(headers, values []byte) map[uint16][]byte {
	parts := map[uint16][]byte{}
	for len(headers) > 0 {
		tag, length, rest, ok := cutHeader(headers)
		if !ok || length > len(values) {
			return nil
		}
		parts[tag] = values[:length]
		values = values[length:]
		headers = rest
	}
	if len(values) > 0 {
		return nil
	}
	return parts
}

func (c *OpenPGP) store(key int, value *rsaKey) {
	c.keys[key] = value
	c.counts.Writes++
	if key == pgpSigningKey {
		c.signatures = 0
	}
}

// securityOperation is sections 7.2.10 and 7.2.11.
func (c *OpenPGP) securityOperation(cmd command) ([]byte, status) {
	const computeSignature, decipher = 0x9E9A, 0x8086
	switch cmd.parameters() {
	case decipher:
		return c.decipher(cmd.data)
	case computeSignature:
		signature, sw := c.sign(pgpSigningKey, pgpSigningAccess, cmd.data)
		if sw == swOK {
			c.signatures++
			c.granted[pgpSigningAccess] = false
		}
		return signature, sw
	}
	return nil, swWrongP1P2
}

// sign pads a DigestInfo as PKCS #1 v1.5 does. It may fill 40 % of the modulus.
func (c *OpenPGP) sign(key int, access byte, digestInfo []byte) ([]byte, status) {
	private := c.keys[key]
	switch {
	case !c.granted[access]:
		return nil, swNotAuthorised
	case private == nil:
		return nil, swDataNotFound
	case len(digestInfo) == 0 || len(digestInfo) > private.size()*2/5:
		return nil, swWrongLength
	}
	padding := bytes.Repeat([]byte{0xFF}, private.size()-len(digestInfo)-3)
	return private.apply(slices.Concat([]byte{0, 1}, padding, []byte{0}, digestInfo)), swOK
}

// decipher takes the padding indicator 00 and a PKCS #1 v1.5 cryptogram.
func (c *OpenPGP) decipher(data []byte) ([]byte, status) {
	private := c.keys[pgpDecryptionKey]
	switch {
	case !c.granted[pgpUserAccess]:
		return nil, swNotAuthorised
	case private == nil:
		return nil, swDataNotFound
	case len(data) != 1+private.size() || data[0] != 0:
		return nil, swWrongData
	}
	padded, rightType := bytes.CutPrefix(private.apply(data[1:]), []byte{0, 2})
	_, message, found := bytes.Cut(padded, []byte{0})
	if !rightType || !found {
		return nil, swWrongData
	}
	return message, swOK
}
