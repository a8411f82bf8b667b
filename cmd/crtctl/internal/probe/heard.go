package probe

import (
	"fmt"
)

// The Creator readers' answers to a frame that has arrived whole, or damaged.
const (
	ack = 0x06
	nak = 0x15
)

// LookAlikes names the readers that resemble ours, and that no driver suits.
const LookAlikes = "the CRT-310N, CRT-350N, CRT-591-H, CRT-288K, MT163 and MT166 look like these readers, but speak other protocols"

// maxSample is how many of the bytes heard are shown.
const maxSample = 16

// Heard is what came in a search that found no reader.
type Heard struct {
	sample []byte // the first bytes that were not our own

	count      int
	acks, naks int
	first      round // in which anything came
	echoed     bool
}

func (h *Heard) add(c byte, r round) {
	if h.count == 0 {
		h.first = r
	}
	h.count++
	switch c {
	case ack:
		h.acks++
	case nak:
		h.naks++
	}
	if len(h.sample) < maxSample {
		h.sample = append(h.sample, c)
	}
}

func (h Heard) onlyHandshakes() bool { return h.count > 0 && h.acks+h.naks == h.count }

// String says what came, without the bytes, which may be a card's. It is empty
// if nothing did.
func (h Heard) String() string {
	when := fmt.Sprintf("first while looking for a %s at %d baud", Products(h.first.models), h.first.baud)
	switch {
	case h.onlyHandshakes() && h.acks > 0:
		return "something acknowledges commands (ACK, 06) and never replies, " + when
	case h.onlyHandshakes():
		return "something rejects every frame (NAK, 15), " + when
	case h.count > 0:
		return fmt.Sprintf("%d bytes came that make no reply, %s", h.count, when)
	case h.echoed:
		return "only our own bytes came back, as they do through a two-wire RS-485 adapter or a loopback plug"
	}
	return ""
}

// Advice says what to try.
func (h Heard) Advice() string {
	switch {
	case h.onlyHandshakes():
		return "switch the reader off and on, and check its exact model: " + LookAlikes
	case h.count > 0:
		return "check that this is the reader's port, and that nothing else is on the line; a CR08 may have been given another frame header; " + LookAlikes
	}
	return "check its power, the cable (RX and TX may be swapped), and that this is its port; " + LookAlikes
}

// explain is for the person at the terminal, who may see the bytes.
func (h Heard) explain() string {
	what := h.String()
	if h.count > 0 && !h.onlyHandshakes() {
		what += fmt.Sprintf(", beginning % X", h.sample)
	}
	if what == "" {
		return h.Advice()
	}
	return what + "; " + h.Advice()
}
