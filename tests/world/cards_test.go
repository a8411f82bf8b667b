package world

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strconv"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// kind is a sort of card that customers bring.
type kind string

const (
	contactCPU     kind = "cpu-t1"
	contactlessCPU kind = "type-a"
	classic        kind = "mifare1k"
	ultralight     kind = "ultralight"
	sle4442        kind = "sle4442"
	ticket         kind = "blank" // it has only its stripe and its barcode
	oddCard        kind = "blank length=long"
)

// kindsFor lists what each model reads. Every kiosk has one of the first two.
var kindsFor = map[sim.Model][]kind{
	sim.CRT310: {contactCPU, classic, sle4442, ticket, oddCard},
	sim.CRT591: {contactCPU, contactlessCPU, classic, ultralight, sle4442},
	sim.CRT571: {contactCPU, contactlessCPU, classic, ultralight, sle4442},
	sim.CRT711: {contactlessCPU, classic, ultralight, ticket},
	sim.CR08:   {contactlessCPU, classic},
}

func (k kind) isCPU() bool   { return k == contactCPU || k == contactlessCPU }
func (k kind) hasUID() bool  { return k == contactlessCPU || k == classic || k == ultralight }
func (k kind) hasChip() bool { return k != ticket && k != oddCard }

// Every storage card holds its number in cell 4, and each program writes to a
// cell of its own after that. A cell is a block, a page, or 16 bytes.
const (
	numberCell = 4
	tokenSize  = 4
)

func (k kind) addressOf(cell int) int {
	if k == ultralight {
		return 4 * cell
	}
	return 16 * cell
}

// guest is a card, which makes one visit, and what is true of it. The kiosk's
// lock guards what changes.
type guest struct {
	id      uint32
	kind    kind
	plastic *card.Card
	station *station

	at         sim.Position
	came       time.Time // into the channel
	left       time.Time
	arrived    time.Time // where it is, counting all inner positions as one
	used       time.Time // when an APDU last reached it
	numberRead time.Time // when a CR08 first read its number
	session    int       // counts the resets of a CPU card
	jammed     bool      // it has been, at some time
	// slippedInto is a session that has gone on with it, in place of the card before.
	slippedInto *session
	// cameInReset means that it came while FF A4 may have had the power off.
	cameInReset bool
	// leftover means that it lay inside at a restart, so that on-start hides it.
	leftover bool
	// mayBeLeftover means that it was there before the handler had dealt with a restart.
	mayBeLeftover bool
	// metFalseRestart means that it was there when an outage looked just like a restart.
	metFalseRestart bool
}

func (g *guest) String() string {
	if g == nil {
		return "no card"
	}
	return fmt.Sprintf("card %d (%s)", g.id, g.kind)
}

func (s *station) newGuest(k kind) *guest {
	s.mu.Lock()
	defer s.mu.Unlock()
	// Each station numbers its own cards, whatever the others do meanwhile.
	s.issued++
	g := &guest{id: uint32(1000*(s.index+1) + s.issued), kind: k, station: s}
	number := binary.BigEndian.AppendUint32(nil, g.id)
	uid := []byte{0xC4, number[1], number[2], number[3]}
	switch k {
	case contactCPU:
		g.plastic = &card.Card{Contact: card.NewCPU(card.NewProcessor(witness{g}))}
	case contactlessCPU:
		g.plastic = &card.Card{Contactless: card.NewTypeA(card.NewProcessor(witness{g}), uid)}
	default:
		g.plastic = card.MustParse(fmt.Sprintf("%s id=%d", k, g.id))
	}
	if memory := g.plastic.Memory(); memory != nil {
		memory.Poke(k.addressOf(numberCell), number)
	}
	g.plastic.Tracks[1] = strconv.Itoa(int(g.id))
	g.plastic.Barcode = g.plastic.Tracks[1]
	s.guests[g.id] = g
	s.byPlastic[g.plastic] = g
	return g
}

// holds reports whether a storage card has the token in that cell.
func (g *guest) holds(cell int, token []byte) bool {
	memory := g.plastic.Memory()
	return memory != nil && bytes.Equal(memory.Peek(g.kind.addressOf(cell), tokenSize), token)
}

// witness is the software of a CPU card. It reports each debit to the checks,
// and answers with the card's number and the debit's token.
type witness struct{ *guest }

var (
	witnessATR  = []byte("\x3B\xE7\x00\x00\x81\x31\xFE\x45ifd-crt\xCF")
	debitHeader = []byte{0x80, 0xD1, 0x00, 0x00, tokenSize}
	success     = []byte{0x90, 0x00}
)

func (w witness) Reset(bool) ([]byte, error) {
	w.station.mu.Lock()
	defer w.station.mu.Unlock()
	w.session++
	return witnessATR, nil
}

func (witness) PowerOff() {}

func (w witness) Execute(command []byte) ([]byte, error) {
	data, isDebit := bytes.CutPrefix(command, debitHeader)
	if !isDebit || len(data) < tokenSize {
		return []byte{0x6A, 0x82}, nil
	}
	token := data[:tokenSize]
	w.station.judgeDebit(w.guest, token)
	return w.receipt(token), nil
}

func (g *guest) receipt(token []byte) []byte {
	answer := binary.BigEndian.AppendUint32(nil, g.id)
	answer = append(answer, token...)
	return append(answer, success...)
}
