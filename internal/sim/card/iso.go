package card

import (
	"crypto/rand"
	"encoding/binary"
)

// What a new ISO card holds.
const (
	ISOName     = "\xF0ifd-crt" // the master file's name, for SELECT by AID
	ISOFileID   = 0x0101
	ISOFileSize = 1024 // byte n starts as n modulo 256
	ISOPIN      = "1234"
	ISOBalance  = 1_000_000

	masterFileID = 0x3F00
	pinTries     = 3
)

// The card's own instructions.
const (
	insBalance = 0x805C
	insTagged  = 0x80C1
	insDebit   = 0x80D1
	insEcho    = 0x80EE
)

// ISO is the built-in ISO 7816-4 card. It has a master file and one
// transparent file, and takes SELECT, READ BINARY, UPDATE BINARY,
// GET CHALLENGE, VERIFY (three tries) and GET RESPONSE. Numbers in its own
// commands are big-endian:
//
//	80 EE 00 00 Lc data    echo: the data
//	80 C1 tag(2) 0A        tagged: the card's ID (4), the tag (2), its runs so far (4)
//	80 D1 00 00 04 amount  debit: 9000, or 6985 if the purse holds less
//	80 5C 00 00 04         the purse's balance (4)
type ISO struct {
	kernel
	id      uint32
	file    []byte
	pin     string
	tries   int
	balance uint32
	runs    []uint32 // by tag; made once, when first needed

	fileSelected, verified bool
}

var _ Application = (*ISO)(nil)

// NewISO returns a card that speaks, on its contacts, the protocol of atr.
func NewISO(id uint32, atr []byte) *ISO {
	c := &ISO{id: id, file: make([]byte, ISOFileSize), pin: ISOPIN, tries: pinTries, balance: ISOBalance}
	c.applet = c
	c.atr = atr
	for i := range c.file {
		c.file[i] = byte(i)
	}
	return c
}

// Balance returns what is left in the purse.
func (c *ISO) Balance() uint32 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.balance
}

// Tries returns how many wrong PINs would block the card.
func (c *ISO) Tries() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tries
}

// Runs returns how often the tagged command has run with this tag.
func (c *ISO) Runs(tag uint16) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.runs == nil {
		return 0
	}
	return int(c.runs[tag])
}

func (c *ISO) restart() {
	c.fileSelected = false
	c.verified = false
}

func (c *ISO) run(cmd command) ([]byte, status) {
	switch cmd.instruction {
	case insSelect:
		return c.selectFile(cmd)
	case insReadBinary:
		return c.readBinary(cmd)
	case insUpdateBinary:
		return nil, c.updateBinary(cmd)
	case insGetChallenge:
		challenge := make([]byte, cmd.le)
		_, _ = rand.Read(challenge) // never fails
		return challenge, swOK
	case insVerify:
		return nil, c.verify(cmd)
	case insEcho:
		return cmd.data, swOK
	case insTagged:
		return c.tagged(cmd)
	case insDebit:
		return nil, c.debit(cmd)
	case insBalance:
		return binary.BigEndian.AppendUint32(nil, c.balance), swOK
	}
	return nil, swUnknownIns
}

func (c *ISO) selectFile(cmd command) ([]byte, status) {
	const byID, childFile, byName, byPath = 0x00, 0x02, 0x04, 0x08 // P1
	const wantFCP, wantNothing = 0x04, 0x0C                        // P2
	word := func(n uint16) []byte { return binary.BigEndian.AppendUint16(nil, n) }
	var description []byte
	target := string(cmd.data)
	switch {
	case cmd.p2&^wantNothing != 0:
		return nil, swWrongP1P2
	case cmd.p1 == byID && (target == "" || target == string(word(masterFileID))), cmd.p1 == byName && target == ISOName:
		c.fileSelected = false
		description = append(tlv(0x82, []byte{0x38}), tlv(0x83, word(masterFileID))...)
		description = append(description, tlv(0x84, []byte(ISOName))...)
	case (cmd.p1 == byID || cmd.p1 == childFile || cmd.p1 == byPath) && target == string(word(ISOFileID)):
		c.fileSelected = true
		description = append(tlv(0x80, word(ISOFileSize)), tlv(0x82, []byte{0x01})...)
		description = append(description, tlv(0x83, word(ISOFileID))...)
	default:
		return nil, swFileNotFound
	}
	switch cmd.p2 {
	case wantNothing:
		return nil, swOK
	case wantFCP:
		return tlv(0x62, description), swOK
	}
	return tlv(0x6F, description), swOK
}

// fileFrom returns the selected file from the command's offset on.
func (c *ISO) fileFrom(cmd command) ([]byte, status) {
	switch {
	case !c.fileSelected:
		return nil, swNoCurrentFile
	case cmd.parameters() >= len(c.file):
		return nil, swWrongOffset
	}
	return c.file[cmd.parameters():], swOK
}

func (c *ISO) readBinary(cmd command) ([]byte, status) {
	rest, sw := c.fileFrom(cmd)
	switch {
	case cmd.data != nil:
		return nil, swWrongLength
	case sw == swOK && cmd.le > len(rest) && cmd.le != maxLe:
		return rest, swEndOfFile
	}
	return rest[:min(cmd.le, len(rest))], sw
}

func (c *ISO) updateBinary(cmd command) status {
	rest, sw := c.fileFrom(cmd)
	switch {
	case sw != swOK:
		return sw
	case cmd.data == nil:
		return swWrongLength
	case len(cmd.data) > len(rest):
		return swNoSpace
	}
	copy(rest, cmd.data)
	c.counts.Writes++
	return swOK
}

// verify takes any reference in P2. Without data it only tells the state.
func (c *ISO) verify(cmd command) status {
	if cmd.p1 != 0 {
		return swWrongP1P2
	}
	if cmd.data != nil {
		c.counts.Presentations++
	}
	if c.tries == 0 {
		return swBlocked
	}
	if cmd.data != nil {
		c.tries--
		c.verified = string(cmd.data) == c.pin
	}
	if !c.verified {
		return swTriesLeft.with(c.tries)
	}
	c.tries = pinTries
	return swOK
}

func (c *ISO) tagged(cmd command) ([]byte, status) {
	const answerSize = 10
	if cmd.data == nil && !c.fits(cmd, answerSize) {
		return nil, swWrongLe.with(answerSize) // before counting, as the host will ask again
	}
	if c.runs == nil {
		c.runs = make([]uint32, 1<<16)
	}
	c.runs[cmd.parameters()]++
	answer := binary.BigEndian.AppendUint32(make([]byte, 0, answerSize), c.id)
	return binary.BigEndian.AppendUint32(append(answer, cmd.p1, cmd.p2), c.runs[cmd.parameters()]), swOK
}

func (c *ISO) debit(cmd command) status {
	if len(cmd.data) != 4 {
		return swWrongLength
	}
	amount := binary.BigEndian.Uint32(cmd.data)
	if amount > c.balance {
		return swNotNow
	}
	c.balance -= amount
	c.counts.ValueOps++
	return swOK
}
