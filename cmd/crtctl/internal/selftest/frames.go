package selftest

import (
	"bytes"
	"slices"
)

// Some guesses are about the bytes themselves, which a driver hides from its
// callers. This file has the little of the three framings that they need.

// The links, as [drivers.Model.Link] names them.
const (
	linkF2     = "F2"
	linkCRT310 = "CRT-310"
	linkCR08   = "CR08"
)

// The Creator readers' control characters, and the bytes that begin and end their frames.
const (
	stx     = 0x02
	etx     = 0x03
	enq     = 0x05
	ack     = 0x06
	nak     = 0x15
	f2Start = 0xF2
)

// framing is where a link's frames have their parts.
type framing struct {
	commandAt      int // in a request
	replyCommandAt int
	dataAt         int // in a reply that says yes
	tail           int
}

var framings = map[string]framing{
	linkF2:     {commandAt: 5, replyCommandAt: 5, dataAt: 10, tail: 2},
	linkCRT310: {commandAt: 3, replyCommandAt: 3, dataAt: 5, tail: 2},
	linkCR08:   {commandAt: 2, replyCommandAt: 2, dataAt: 6, tail: 1},
}

func hasAt(frame []byte, at int, part []byte) bool {
	return len(frame) > at && bytes.HasPrefix(frame[at:], part)
}

// sent reports whether the last call sent a command that begins with those bytes.
func (r *run) sent(command ...byte) bool {
	at := framings[r.device.Model.Link].commandAt
	return slices.ContainsFunc(r.lastCall().Sent(), func(frame []byte) bool { return hasAt(frame, at, command) })
}

// replyTo returns the last call's last reply to a command, or nil.
func (r *run) replyTo(command ...byte) []byte {
	at := framings[r.device.Model.Link].replyCommandAt
	for _, frame := range slices.Backward(r.lastCall().Replies()) {
		if hasAt(frame, at, command) {
			return frame
		}
	}
	return nil
}

// dataOf returns the data of that reply. An F2 refusal is too short to have any.
func (r *run) dataOf(command ...byte) []byte {
	f := framings[r.device.Model.Link]
	frame := r.replyTo(command...)
	if len(frame) < f.dataAt+f.tail {
		return nil
	}
	return frame[f.dataAt : len(frame)-f.tail]
}

func f2Request(address, cm, pm byte) []byte {
	return withChecksum(f2Start, address, 0, 3, 'C', cm, pm, etx)
}

func crt310Request(cm, pm byte) []byte { return withChecksum(stx, 0, 2, cm, pm, etx) }

func withChecksum(frame ...byte) []byte {
	var sum byte
	for _, b := range frame {
		sum ^= b
	}
	return append(frame, sum)
}

// f2Reply names a reply by its sender and its command.
type f2Reply struct{ address, cm, pm byte }

// f2Replies returns the whole frames among some bytes, in order.
func f2Replies(heard []byte) []f2Reply {
	const head, overhead, shortest = 4, 6, 9
	var replies []f2Reply
	for len(heard) >= shortest {
		size := overhead + int(heard[head-2])<<8 + int(heard[head-1])
		if heard[0] != f2Start || size < shortest || size > len(heard) {
			heard = heard[1:]
			continue
		}
		replies = append(replies, f2Reply{address: heard[1], cm: heard[5], pm: heard[6]})
		heard = heard[size:]
	}
	return replies
}
