package card

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ifd-crt/ifd-crt/tests/rig/hextest"
)

// The expected values are the worked examples of the Python library pyemv.
func TestEMVKeysMatchPublishedExamples(t *testing.T) {
	sameKey := func(got desKey, want string) {
		t.Helper()
		for i, b := range hextest.Bytes(want) {
			equal(t, got[i]|1, b|1) // the lowest bit is parity
		}
	}
	issuerKey := desKey(EMVIssuerKey)
	sameKey(deriveCardKey(issuerKey, "12345678901234567"+"01"), "73AD54688CEF2934B0979857E3C719F1")
	sameKey(deriveCardKey(issuerKey, "99012345678901234"+"45"), "67F8292358083E5EA7AB7FDA58D53B6B")
	sameKey(deriveSessionKey(issuerKey, []byte{0x00, 0x1C}), "E9FB384AF807B940FEDCEA613461B0C4")
	sessionKey := hextest.Bytes("29B33180E567CE38EA4CBC9D753B0E61")
	wantBytes(t, retailMAC(sessionKey, hextest.Bytes("0123456789ABCDEF")), "6656D1F303DADEF7")
}

const (
	rightPIN = "00200080 08 241234FFFFFFFFFF"
	wrongPIN = "00200080 08 244321FFFFFFFFFF"
)

func startedEMV(t *testing.T) *TypeA {
	t.Helper()
	a := MustParse("emv-contactless").Contactless.(*TypeA)
	ok(t, a.Select())
	converse(t, a,
		"00A40400 05 F000000001 00", applicationFCI+"9000",
		rightPIN, "6985",
		firstCryptogram(emvGoOnline), "6985",
		processingOptions, "770A 82021800 940408010200 9000")
	return a
}

func firstCryptogram(kind byte) string {
	return fmt.Sprintf("80AE%02X00 1D %s 00", kind, strings.Repeat("00", emvFirstListSize))
}

// generate returns the fields of a GENERATE AC's answer.
func generate(t *testing.T, a *TypeA, command string) map[uint16][]byte {
	t.Helper()
	answer, err := a.Transmit(hextest.Bytes(command))
	ok(t, err)
	wantBytes(t, answer[len(answer)-2:], "9000")
	return parseObjects(parseObjects(answer[:len(answer)-2])[0x77])
}

func TestEMVApprovesOfflineOnceAndNotAfterAWrongPIN(t *testing.T) {
	a := startedEMV(t)
	converse(t, a, wrongPIN, "63C2", rightPIN, "9000", "80AE4000 01 00 00", "6700")
	wantBytes(t, generate(t, a, firstCryptogram(emvApprove))[emvCryptogramType], "40")
	converse(t, a, firstCryptogram(emvApprove), "6985")
	equal(t, a.Counts().ValueOps, 1)

	a = startedEMV(t)
	converse(t, a, wrongPIN, "63C2", "00200080 08 251234FFFFFFFFFF", "63C1", wrongPIN, "63C0", rightPIN, "6983")
	wantBytes(t, generate(t, a, firstCryptogram(emvApprove))[emvCryptogramType], "80")
}

func TestEMVApprovesOnlineOnlyWithTheIssuersConsent(t *testing.T) {
	sessionKey := deriveSessionKey(deriveCardKey(desKey(EMVIssuerKey), EMVNumber+"01"), []byte{0, 1})
	for _, c := range []struct{ signed, sent, decision, results string }{
		{"00", "00", "40", "04"},
		{"05", "05", "00", "04"},
		{"05", "00", "00", "00"},
	} {
		a := startedEMV(t)
		request := generate(t, a, firstCryptogram(emvGoOnline))[emvCryptogram]
		proof := sessionKey.encrypt(xorBlocks(request, []byte(c.signed)))
		answer := generate(t, a, fmt.Sprintf("80AE4000 15 %X %X %[2]X 0000000000 01020304 00", proof, c.sent))
		wantBytes(t, answer[emvCryptogramType], c.decision)
		wantBytes(t, answer[emvIssuerData], c.results)
	}
}
