package card

import (
	"encoding/hex"
	"strings"
	"time"
)

// What a new EMV card holds. The number passes the Luhn check and belongs to nobody.
const (
	EMVNumber = "9999001234567891"
	EMVExpiry = "4912"                         // YYMM
	EMVName   = "\xF0\x00\x00\x00\x01\x10\x10" // an AID from the unregistered range

	emvHolder            = "SPECIMEN/TEST"
	emvLabel             = "TEST CARD"
	emvSequenceNumber    = "01"
	emvServiceCode       = "201"
	expiryLayout         = "0601"
	contactDirectory     = "1PAY.SYS.DDF01"
	contactlessDirectory = "2PAY.SYS.DDF01"
)

const (
	insProcessingOptions  = 0x80A8
	insGenerateCryptogram = 0x80AE
	insGetData            = 0x80CA
)

// EMV is a payment card after EMV 4.3, Books 1 to 3. It has the payment
// directory of the side in use and one application, which checks a plaintext
// PIN and makes cryptograms. It has no offline data authentication and takes no
// issuer scripts. Its antenna follows the contact flow, not a brand's kernel.
type EMV struct {
	kernel
	records      [][]byte // the application's, in file 1
	masterKey    desKey
	pin          password
	transactions uint16

	selected    string
	transaction emvTransaction
}

// NewEMV returns a card with a number and an expiry date (YYMM), both in decimal digits.
func NewEMV(atr []byte, number, expiry string) *EMV {
	c := &EMV{
		records:   emvRecords(number, expiry),
		masterKey: deriveCardKey(desKey(EMVIssuerKey), number+emvSequenceNumber),
		pin:       password{value: ISOPIN},
	}
	c.applet = c
	c.atr = atr
	return c
}

func emvRecords(number, expiry string) [][]byte {
	// Book 3, annex C3: the plaintext PIN if the terminal can take one, or else no verification.
	verificationMethods := append(make([]byte, 8), 0x41, 0x03, 0x1F, 0x00)
	return [][]byte{
		tlv(0x70,
			tlv(0x57, packDigits(number+"D"+expiry+emvServiceCode+"00000")),
			tlv(0x5F20, []byte(emvHolder))),
		tlv(0x70,
			tlv(0x5A, packDigits(number)),
			tlv(0x5F24, packDigits(expiry+lastDay(expiry))),
			tlv(0x5F34, packDigits(emvSequenceNumber)),
			tlv(0x8C, []byte(emvFirstList)),
			tlv(0x8D, []byte(emvSecondList)),
			tlv(0x8E, verificationMethods)),
	}
}

func (c *EMV) restart() {
	c.selected = ""
	c.transaction = emvTransaction{}
}

func (c *EMV) run(cmd command) ([]byte, status) {
	switch cmd.instruction {
	case insSelect:
		return c.selectByName(cmd)
	case insReadRecord:
		return c.readRecord(cmd)
	case insProcessingOptions:
		return c.processingOptions(cmd)
	case insGetData:
		return c.getData(cmd)
	case insVerify:
		return nil, c.verify(cmd)
	case insGenerateCryptogram:
		return c.generateCryptogram(cmd)
	}
	return nil, swUnknownIns
}

func (c *EMV) selectByName(cmd command) ([]byte, status) {
	const byName, first, next, providerSize = 0x04, 0x00, 0x02, 5
	name := string(cmd.data)
	var details []byte
	switch {
	case cmd.p1 != byName || cmd.p2 != first && cmd.p2 != next:
		return nil, swWrongP1P2
	case cmd.p2 == next:
		return nil, swFileNotFound
	case name == contactDirectory && !c.contactless:
		details = tlv(0x88, []byte{1}) // the directory's file
	case name == contactlessDirectory && c.contactless:
		details = tlv(0xBF0C, directoryEntry())
	case len(name) >= providerSize && strings.HasPrefix(EMVName, name):
		name = EMVName
		details = labelAndPriority()
	default:
		return nil, swFileNotFound
	}
	c.restart()
	c.selected = name
	return tlv(0x6F, tlv(0x84, []byte(name)), tlv(0xA5, details)), swOK
}

func (c *EMV) readRecord(cmd command) ([]byte, status) {
	const byNumber = 0b100
	var records [][]byte
	switch c.selected {
	case contactDirectory:
		records = [][]byte{tlv(0x70, directoryEntry())}
	case EMVName:
		records = c.records
	}
	switch {
	case cmd.p2&0b111 != byNumber || cmd.p1 == 0:
		return nil, swWrongP1P2
	case cmd.p2>>3 != 1 || records == nil:
		return nil, swFileNotFound
	case int(cmd.p1) > len(records):
		return nil, swRecordNotFound
	}
	return records[cmd.p1-1], swOK
}

func (c *EMV) getData(cmd command) ([]byte, status) {
	if c.selected != EMVName {
		return nil, swDataNotFound
	}
	switch cmd.parameters() {
	case emvTransactionCounter:
		return tlv(emvTransactionCounter, c.counter()), swOK
	case emvPINTries:
		return tlv(emvPINTries, []byte{byte(c.pin.triesLeft())}), swOK
	}
	return nil, swDataNotFound
}

func directoryEntry() []byte { return tlv(0x61, tlv(0x4F, []byte(EMVName)), labelAndPriority()) }

func labelAndPriority() []byte { return append(tlv(0x50, []byte(emvLabel)), tlv(0x87, []byte{1})...) }

// packDigits puts two digits in a byte, and pads with F.
func packDigits(digits string) []byte {
	packed, _ := hex.DecodeString(digits + strings.Repeat("F", len(digits)%2))
	return packed
}

func lastDay(expiry string) string {
	month, _ := time.Parse(expiryLayout, expiry)
	return month.AddDate(0, 1, -1).Format("02")
}
