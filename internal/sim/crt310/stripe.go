package crt310

import (
	"fmt"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/internal/sim/machine"
)

// track is what the head read: text, or an error from E1 to E4, or neither if blank.
type track struct {
	text string
	err  byte
}

// The bytes of 9.10.1.
const (
	asText   = 0x30
	asBinary = 0x31

	trackStart    = 0x1F
	trackSkipped  = 0x4F
	trackNotAsked = 0xE0
	trackNoStart  = 0xE1
	trackBadLRC   = 0xE4
	trackBlank    = 0xE5
)

// swipe fills the track buffer. Guess: it keeps the tracks after the card has
// gone, until the next card or a reset.
func (c *firmware) swipe(passing *card.Card) {
	c.stripe.from = passing
	for i, text := range passing.Tracks {
		c.stripe.tracks[i] = track{text, c.misreads[i]}
	}
	c.misreads = [3]byte{}
}

// readStripe gives the buffer (PM 30), or first runs the card past the head again (31).
func (c *firmware) readStripe(cmd machine.Command) reply {
	mode, choice := cmd.Data[0], cmd.Data[1]
	if mode != asText && mode != asBinary || choice < 0x30 || choice > 0x37 {
		return badParameter
	}
	data := []byte{mode, choice}
	if cmd.PM == 0x31 {
		status := c.passAgain()
		if status != statusYes {
			return reply{data: append(data, status)}
		}
	}
	wanted := [...]string{"", "1", "2", "3", "12", "23", "13", "123"}[choice-0x30]
	for i, t := range c.stripe.tracks {
		if !c.Contradicts(machine.GuessTrackPackets) {
			data = append(data, trackStart)
		}
		if strings.ContainsRune(wanted, rune('1'+i)) {
			data = append(data, t.packet(i, mode)...)
		} else {
			data = append(data, trackSkipped, trackNotAsked)
		}
	}
	if c.stripe.from != nil {
		c.Tell(machine.Event{Kind: machine.TracksRead, Card: c.stripe.from})
	}
	return reply{data: data}
}

// packet is a track's status byte, and its characters or its error.
func (t track) packet(index int, mode byte) []byte {
	switch {
	case t.err != 0:
		return []byte{statusNo, t.err}
	case t.text == "":
		return []byte{statusNo, trackBlank}
	case mode == asText:
		return append([]byte{statusYes}, t.text...)
	}
	return append([]byte{statusYes}, binaryTrack(index, t.text)...)
}

// passAgain leaves the card at the stop position for entering cards if that is
// inside, and otherwise at the antenna. Either way the session ends; a guess.
func (c *firmware) passAgain() byte {
	switch {
	case c.Card == nil:
		return statusNoCard
	case c.Position == machine.Mouth:
		return statusMisplaced
	case c.Jammed:
		return statusNo
	}
	to := machine.Antenna
	if c.stop == machine.Contacts {
		to = machine.Contacts
	}
	c.PassHead()
	arrived := c.Move(to)
	if !arrived {
		return statusNo
	}
	c.swipe(c.Card)
	return statusYes
}

// binaryTrack sends each character's code on the stripe as two digits, 30 to
// 3F. Like the manual's example, and unlike its prose, it has no parity bit.
func binaryTrack(index int, text string) (digits []byte) {
	first := byte('0')
	if index == 0 {
		first = ' '
	}
	for _, char := range []byte(text) {
		code := char - first
		digits = append(digits, '0'+code>>4, '0'+code&0x0F)
	}
	return digits
}

// stripe is the track buffer, and the card that it was filled from.
type stripe struct {
	tracks [3]track
	from   *card.Card
}

func (c *firmware) Misread(track int, code byte) error {
	switch {
	case track < 1 || track > 3:
		return fmt.Errorf("no track %d: a card has 1, 2 and 3", track)
	case code < trackNoStart || code > trackBadLRC:
		return fmt.Errorf("track error %02X is not between E1 and E4", code)
	}
	c.misreads[track-1] = code
	return nil
}
