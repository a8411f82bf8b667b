package card

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
)

// What the terminal sends with each GENERATE AC, and how many bytes that makes.
const (
	// CDOL1: amount, other amount, country, verification results, currency, date, type, unpredictable number.
	emvFirstList     = "\x9F\x02\x06\x9F\x03\x06\x9F\x1A\x02\x95\x05\x5F\x2A\x02\x9A\x03\x9C\x01\x9F\x37\x04"
	emvFirstListSize = 29
	// CDOL2: the issuer's authentication data, its response code, verification results, unpredictable number.
	emvSecondList     = "\x91\x0A\x8A\x02\x95\x05\x9F\x37\x04"
	emvSecondListSize = 21
)

// emvProfile asks for cardholder verification and terminal risk management (Book 3, annex C1).
const emvProfile = "\x18\x00"

// Tags of Book 3, annex A.
const (
	emvIssuerData         = 0x9F10
	emvPINTries           = 0x9F17
	emvCryptogram         = 0x9F26
	emvCryptogramType     = 0x9F27
	emvTransactionCounter = 0x9F36
)

// The types of cryptogram, as GENERATE AC's P1 and its answer name them.
const (
	emvDecline  = 0x00 // AAC
	emvApprove  = 0x40 // TC
	emvGoOnline = 0x80 // ARQC
)

// The bits of the card's issuer application data, which is one byte.
const (
	emvPINVerified  = 0x01
	emvPINFailed    = 0x02
	emvIssuerProven = 0x04
)

type emvStage int

const (
	emvIdle    emvStage = iota
	emvStarted          // by GET PROCESSING OPTIONS
	emvOnline           // an ARQC is with the issuer
	emvEnded            // by a TC or an AAC
)

type emvTransaction struct {
	stage   emvStage
	results byte   // the issuer application data
	request []byte // the ARQC
}

func (c *EMV) counter() []byte { return binary.BigEndian.AppendUint16(nil, c.transactions) }

// processingOptions is Book 3, 6.5.8.
func (c *EMV) processingOptions(cmd command) ([]byte, status) {
	switch {
	case cmd.parameters() != 0:
		return nil, swWrongP1P2
	case c.selected != EMVName || c.transaction.stage != emvIdle:
		return nil, swNotNow
	case !slices.Equal(cmd.data, tlv(0x83)): // the card asks for no terminal data
		return nil, swWrongLength
	}
	c.transaction.stage = emvStarted
	c.transactions++
	locator := []byte{1 << 3, 1, byte(len(c.records)), 0}
	return tlv(0x77, tlv(0x82, []byte(emvProfile)), tlv(0x94, locator)), swOK
}

// verify takes a plaintext PIN block: 2, the length, the digits, and F as padding (Book 3, 6.5.12).
func (c *EMV) verify(cmd command) status {
	const plaintext, blockSize = 0x0080, 8
	switch {
	case cmd.parameters() != plaintext:
		return swWrongP1P2
	case c.transaction.stage != emvStarted:
		return swNotNow
	case len(cmd.data) != blockSize:
		return swWrongLength
	}
	c.counts.Presentations++
	sw := c.pin.present([]byte(pinDigits(cmd.data)))
	c.transaction.results = emvPINFailed
	if sw == swOK {
		c.transaction.results = emvPINVerified
	}
	return sw
}

// pinDigits returns the PIN in a plaintext block, or nothing if the block is malformed.
func pinDigits(block []byte) string {
	const controlField = 2
	digits := bytes.TrimRight(fmt.Appendf(nil, "%X", block[1:]), "F")
	if int(block[0]) != controlField<<4|len(digits) {
		return ""
	}
	return string(digits)
}

// generateCryptogram is Book 3, 6.5.5. The cryptogram covers the command's data,
// the profile, the transaction counter and the issuer application data.
func (c *EMV) generateCryptogram(cmd command) ([]byte, status) {
	if cmd.p2 != 0 || !slices.Contains([]byte{emvDecline, emvApprove, emvGoOnline}, cmd.p1) {
		return nil, swWrongP1P2
	}
	sessionKey := deriveSessionKey(c.masterKey, c.counter())
	decision, sw := c.decide(cmd, sessionKey)
	if sw != swOK {
		return nil, sw
	}
	results := []byte{c.transaction.results}
	cryptogram := retailMAC(sessionKey, slices.Concat(cmd.data, []byte(emvProfile), c.counter(), results))
	c.transaction.stage = emvEnded
	switch decision {
	case emvGoOnline:
		c.transaction.stage = emvOnline
		c.transaction.request = cryptogram
	case emvApprove:
		c.counts.ValueOps++
	}
	return tlv(0x77,
		tlv(emvCryptogramType, []byte{decision}),
		tlv(emvTransactionCounter, c.counter()),
		tlv(emvCryptogram, cryptogram),
		tlv(emvIssuerData, results)), swOK
}

// decide is the card's risk management. It approves nothing offline after a
// wrong PIN, and nothing online without the issuer's authentic consent.
func (c *EMV) decide(cmd command, sessionKey desKey) (decision byte, sw status) {
	switch c.transaction.stage {
	case emvStarted:
		if len(cmd.data) != emvFirstListSize {
			return 0, swWrongLength
		}
		if cmd.p1 == emvApprove && c.transaction.results == emvPINFailed {
			return emvGoOnline, swOK
		}
		return cmd.p1, swOK
	case emvOnline:
		if cmd.p1 == emvGoOnline {
			return 0, swWrongP1P2
		}
		if len(cmd.data) != emvSecondListSize {
			return 0, swWrongLength
		}
		return c.weighIssuersAnswer(cmd, sessionKey), swOK
	}
	return 0, swNotNow
}

// weighIssuersAnswer checks an ARPC of method 1 (Book 2, 8.2.1), which its response code follows.
func (c *EMV) weighIssuersAnswer(cmd command, sessionKey desKey) (decision byte) {
	const approved = "00"
	proof := cmd.data[:8]
	responseCode := cmd.data[8:10]
	if !bytes.Equal(proof, sessionKey.encrypt(xorBlocks(c.transaction.request, responseCode))) {
		return emvDecline
	}
	c.transaction.results |= emvIssuerProven
	if string(responseCode) != approved {
		return emvDecline
	}
	return cmd.p1
}
