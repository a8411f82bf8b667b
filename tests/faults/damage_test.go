package faults

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/sim"
)

var startBytes = map[sim.Model]byte{sim.CRT310: 0x02, sim.CRT591: 0xF2, sim.CRT711: 0xF2, sim.CR08: 0x55}

// byteFaults lists what can happen to one byte.
func byteFaults(model sim.Model) []sim.Fault {
	return []sim.Fault{
		{Kind: sim.Drop},
		{Kind: sim.Flip, Byte: 0x01},
		{Kind: sim.Flip, Byte: 0x06 ^ 0x15}, // turns ACK into NAK
		{Kind: sim.Flip, Byte: 0xFF},
		{Kind: sim.Double},
		{Kind: sim.Insert, Byte: 0x00},
		{Kind: sim.Insert, Byte: 0x06},
		{Kind: sim.Insert, Byte: 0x15},
		{Kind: sim.Insert, Byte: startBytes[model]},
		{Kind: sim.Stall, Delay: 20 * time.Millisecond},
		{Kind: sim.Stall, Delay: 80 * time.Millisecond},
		{Kind: sim.Stall, Delay: 420 * time.Millisecond},
		{Kind: sim.Cut},
	}
}

// exchangeFaults lists what can happen to a whole exchange. The late replies
// land in each wait that the links have, and in the recovery that follows it.
func exchangeFaults() []sim.Fault {
	faults := []sim.Fault{{Kind: sim.MissingReply}, {Kind: sim.Unheard}, {Kind: sim.Unanswered}}
	for _, limit := range []time.Duration{0, time.Second, 15 * time.Second, 20 * time.Second} {
		for _, ms := range []int{10, 200, 450, 750, 1100, 1900} {
			faults = append(faults, sim.Fault{Kind: sim.LateReply, Delay: limit + time.Duration(ms)*time.Millisecond})
		}
	}
	return faults
}

func describe(f sim.Fault) string {
	at := fmt.Sprintf("byte %d to the %s", f.Offset, map[sim.Direction]string{sim.ToReader: "reader", sim.ToHost: "host"}[f.Direction])
	return map[sim.FaultKind]string{
		sim.Drop:         at + " dropped",
		sim.Flip:         fmt.Sprintf("%s flipped by %02X", at, f.Byte),
		sim.Double:       at + " doubled",
		sim.Insert:       fmt.Sprintf("%02X inserted before %s", f.Byte, at),
		sim.Stall:        fmt.Sprintf("a pause of %v before %s", f.Delay, at),
		sim.Cut:          "all lost from " + at,
		sim.LateReply:    fmt.Sprintf("the reply late by %v", f.Delay),
		sim.MissingReply: "the reply missing",
		sim.Unheard:      "the command unheard",
		sim.Unanswered:   "the command unanswered",
	}[f.Kind]
}

// damagesReply reports whether f leaves the ACK alone and some reply to repeat.
func damagesReply(f sim.Fault) bool {
	return f.Direction == sim.ToHost && f.Offset > 0 && f.Kind <= sim.Stall
}

// saysNotRun reports whether err tells the caller that nothing happened.
func saysNotRun(err error) bool {
	reason := drivers.ReasonOf(err)
	return reason.OfLink() && reason != drivers.ErrOutcomeUnknown
}

// forgedOnCR08 reports whether damage made one valid frame out of another: the
// reader ran a command that was never sent, or a reply came that it never made.
func forgedOnCR08(sent, received []byte, log []sim.Executed) bool {
	if slices.ContainsFunc(log, func(e sim.Executed) bool { return !e.Poll && !bytes.Contains(sent, e.Data) }) {
		return true
	}
	for b := received; len(b) > 6; b = b[1:] {
		size := 7 + int(binary.LittleEndian.Uint16(b[4:]))
		if b[0] == 0x55 && b[1] == 0xAA && b[2] != 0x30 && size <= len(b) && xor(b[:size]) == 0 &&
			!slices.ContainsFunc(log, func(e sim.Executed) bool { return bytes.Equal(e.Reply, b[:size]) }) {
			return true
		}
	}
	return false
}

func xor(b []byte) (sum byte) {
	for _, c := range b {
		sum ^= c
	}
	return sum
}
