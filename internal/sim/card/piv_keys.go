package card

import (
	"bytes"
	"crypto/des"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"math/big"
	"slices"
)

// Algorithms, from NIST SP 800-78-4, table 6-2.
const (
	pivTripleDES = 0x03
	pivRSA2048   = 0x07
	pivP256      = 0x11
)

// Key references, from Part 1, table 4b.
const (
	pivAuthenticationKey     = 0x9A
	pivManagementKey         = 0x9B
	pivSigningKey            = 0x9C
	pivDecryptionKey         = 0x9D
	pivCardAuthenticationKey = 0x9E
)

// The template of GENERAL AUTHENTICATE and its fields (section 3.2.4).
const (
	pivTemplate  = 0x7C
	pivWitness   = 0x80
	pivChallenge = 0x81
	pivResponse  = 0x82
)

// pivKey is a private key of either algorithm.
type pivKey interface {
	algorithm() byte
	publicKey() []byte
	// apply returns nil for an input that does not suit the key.
	apply(input []byte) []byte
}

var (
	_ pivKey = pivRSAKey{}
	_ pivKey = pivCurveKey{}
)

type pivRSAKey struct{ *rsaKey }

func (pivRSAKey) algorithm() byte { return pivRSA2048 }

type pivCurveKey struct{ private *ecdsa.PrivateKey }

func (pivCurveKey) algorithm() byte { return pivP256 }

func (k pivCurveKey) publicKey() []byte {
	point, _ := k.private.PublicKey.Bytes() // fails only for an invalid key
	return tlv(0x7F49, tlv(0x86, point))
}

func (k pivCurveKey) apply(digest []byte) []byte {
	signature, _ := ecdsa.SignASN1(rand.Reader, k.private, digest) // nil on failure
	return signature
}

// generalAuthenticate is section 3.2.4.
func (c *PIV) generalAuthenticate(cmd command) ([]byte, status) {
	fields := parseObjects(parseObjects(cmd.data)[pivTemplate])
	if cmd.p2 == pivManagementKey && cmd.p1 == pivTripleDES {
		return c.proveManagementKey(fields)
	}
	key := c.keys[cmd.p2]
	switch {
	case key == nil || key.algorithm() != cmd.p1:
		return nil, swWrongP1P2
	case !c.verified && cmd.p2 != pivCardAuthenticationKey:
		return nil, swNotAuthorised
	case len(fields[pivChallenge]) == 0 || !requested(fields[pivResponse]):
		return nil, swWrongData
	}
	result := key.apply(fields[pivChallenge])
	if result == nil {
		return nil, swWrongData
	}
	return tlv(pivTemplate, tlv(pivResponse, result)), swOK
}

// requested reports whether a field is there but empty, which asks the card to fill it.
func requested(field []byte) bool { return field != nil && len(field) == 0 }

// proveManagementKey runs a step of the external or the mutual authentication (appendices A.1 and A.2).
func (c *PIV) proveManagementKey(fields map[uint16][]byte) ([]byte, status) {
	key := desKey(PIVManagementKey)
	expected := c.expected
	c.expected = nil
	c.managing = false
	nonce := randomBytes(des.BlockSize)
	switch {
	case requested(fields[pivWitness]):
		c.expected = tlv(pivWitness, nonce)
		return tlv(pivTemplate, tlv(pivWitness, key.encrypt(nonce))), swOK
	case requested(fields[pivChallenge]):
		c.expected = tlv(pivResponse, key.encrypt(nonce))
		return tlv(pivTemplate, tlv(pivChallenge, nonce)), swOK
	}
	c.counts.Presentations++
	switch {
	case bytes.Equal(expected, tlv(pivResponse, fields[pivResponse])):
		c.managing = true
		return nil, swOK
	case bytes.Equal(expected, tlv(pivWitness, fields[pivWitness])) && len(fields[pivChallenge]) == des.BlockSize:
		c.managing = true
		return tlv(pivTemplate, tlv(pivResponse, key.encrypt(fields[pivChallenge]))), swOK
	}
	return nil, swNotAuthorised
}

func (c *PIV) mayReplaceKey(reference byte) status {
	references := []byte{pivAuthenticationKey, pivSigningKey, pivDecryptionKey, pivCardAuthenticationKey}
	switch {
	case !slices.Contains(references, reference):
		return swWrongP1P2
	case !c.managing:
		return swNotAuthorised
	}
	return swOK
}

// generateKey is section 3.3.2.
func (c *PIV) generateKey(cmd command) ([]byte, status) {
	if sw := c.mayReplaceKey(cmd.p2); sw != swOK {
		return nil, sw
	}
	algorithm := parseObjects(parseObjects(cmd.data)[0xAC])[0x80]
	switch {
	case bytes.Equal(algorithm, []byte{pivRSA2048}):
		c.keys[cmd.p2] = pivRSAKey{generateRSAKey(2048)}
	case bytes.Equal(algorithm, []byte{pivP256}):
		private, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader) // the reader never fails
		c.keys[cmd.p2] = pivCurveKey{private}
	default:
		return nil, swWrongData
	}
	c.counts.Writes++
	return c.keys[cmd.p2].publicKey(), swOK
}

// importKey takes Yubico's tags: 01 and 02 for RSA's primes, 06 for a curve's scalar.
func (c *PIV) importKey(cmd command) status {
	if sw := c.mayReplaceKey(cmd.p2); sw != swOK {
		return sw
	}
	fields := parseObjects(cmd.data)
	switch cmd.p1 {
	case pivRSA2048:
		private := newRSAKey(2048, big.NewInt(usualExponent), number(fields[0x01]), number(fields[0x02]))
		if private == nil {
			return swWrongData
		}
		c.keys[cmd.p2] = pivRSAKey{private}
	case pivP256:
		private, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), fields[0x06])
		if err != nil {
			return swWrongData
		}
		c.keys[cmd.p2] = pivCurveKey{private}
	default:
		return swWrongP1P2
	}
	c.counts.Writes++
	return swOK
}
