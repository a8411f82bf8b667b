package cr08

import (
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

// reading is a card's number, as the module read it.
type reading struct {
	number []byte
	marker byte
	at     time.Time
}

func (c *firmware) Admits(*card.Card) bool { return true }

func (c *firmware) Entered(*card.Card) machine.Position {
	c.reported = false
	c.scanAfter(0)
	return machine.Antenna
}

// scanAfter starts a new round of looking for a card. Even the first look is
// an event of its own, so that a report never precedes the reply being made.
func (c *firmware) scanAfter(d time.Duration) {
	c.scans++
	round := c.scans
	c.Schedule(d, func() {
		if round == c.scans {
			c.scan()
		}
	})
}

// scan reads the number of the card in the field. Inside a task the module
// looks for no card at all; FINISH starts the next round.
func (c *firmware) scan() {
	if c.Card == nil || c.task != nil || c.wedged || c.noReports {
		return
	}
	if c.reported && c.Has(machine.ReportOnce) {
		return
	}
	c.Bus.Clock = time.Now() // a bus that nobody watched does not catch up on old reports
	c.scanAfter(c.store.interval())
	if c.Busy() {
		return
	}
	read := c.read()
	if read == nil {
		return
	}
	c.reported = true
	c.Tell(machine.Event{Kind: machine.NumberRead, Card: c.Card, By: machine.ByReader})
	if c.store[storeMode]&modePushed == 0 {
		c.waiting = read
	} else if report := c.report(read); report != nil {
		c.Send(c.store.baud(), report...)
	}
}

// read returns the number of the card in the field, or nil.
func (c *firmware) read() *reading {
	chip := c.InField()
	if _, isIdentity := chip.(*card.Identity); !isIdentity {
		chip = c.selectCard()
		c.releaseCard()
	}
	if chip == nil {
		return nil
	}
	number := machine.Resized(c.Card.UID(), c.Config.CR08.NumberBytes, 0)
	return &reading{number: number, marker: c.markerOf(chip), at: c.Bus.Clock}
}

// markerOf returns the byte before a typed number. The manual has only 40.
func (c *firmware) markerOf(chip card.Chip) byte {
	_, isTypeA := machine.AnticollisionOf(chip)
	switch {
	case isTypeA && c.Contradicts(machine.GuessTypeBMarker):
		return 0x4A
	case c.Has(machine.TypeMarkers):
		return typeMarker(chip)
	case c.Has(machine.Marker42):
		return 0x42
	}
	return 0x40
}

// typeMarker has the card types of another Vguang model's firmware.
func typeMarker(chip card.Chip) byte {
	switch chip := chip.(type) {
	case *card.Ultralight:
		return 0x41
	case *card.Classic:
		if chip.Size() == int(card.Classic4K) {
			return 0x43
		}
		return 0x42
	case *card.TypeA:
		return 0x44
	case *card.TypeB:
		return 0x4B
	}
	return 0x4A // Type B without APDUs
}

func (c *firmware) reportCommand() byte {
	if c.store[storeMode]&modeTyped != 0 {
		return cmTypedPoll
	}
	return cmPoll
}

// report follows 7.2. It is nil if the settings allow no output at all.
func (c *firmware) report(read *reading) []byte {
	text := c.store.text(read.number, c.Contradicts(machine.GuessBigEndianDecimal))
	output := c.store[storeOutput]
	switch {
	case output&(outputFramed|outputBare) == 0:
		return nil
	case output&outputFramed == 0:
		return text
	case c.reportCommand() == cmPoll:
		return c.frame(cmPoll, statusDone, text)
	}
	return c.frame(cmTypedPoll, statusDone, append([]byte{read.marker}, text...))
}

// poll consumes the number, which outlives the card's visit by up to an
// interval. Only the configured poll gets it; guess: as bare text, if so set.
func (c *firmware) poll(cm byte) []byte {
	if cm == c.reportCommand() && c.waiting != nil {
		read := c.waiting
		c.waiting = nil
		report := c.report(read)
		if report != nil && c.Bus.Clock.Sub(read.at) <= c.store.interval() {
			return report
		}
	}
	return c.frame(cm, statusDone, nil)
}
