package machine

import (
	"fmt"
	"strings"
)

// Variant is a set of departures from the default reading of the manuals.
// Combine them with |. A model ignores those that do not concern it.
type Variant uint64

// The variants; [Variants] describes each.
const (
	ASCIIAddress Variant = 1 << iota
	TenSensors
	ATSWithoutLength
	ATSWithParameter
	R02
	SilentUntilInitialised
	ReadyAtPowerOn
	RepeatAfterACK
	StatusHidesJam
	Misprints
	InitialiseKeepsSAMs
	RepeatOnENQ
	LingerAtRear
	Marker42
	A0RepliesAs51
	ReportOnce
	WedgeOnAbandon
	R02Moves
	MR
	Stranger
	NoCardModule
	StatusLight
	BinFlagWhenUsed
	WritesTrailers
	LargeUltralights
	UnconfirmedPageWrite
	ProtectedIsOne
	DeafWhileDrawingIn
	IdleMoves
	OnlyACKs
	UnlistedStatus
	LaterFirmware
	NeedsModeByte
	SilentWithoutCard
	SignalAnswersLate
	FinishKeepsCard
	TypeMarkers
)

// VariantInfo names and describes one variant.
type VariantInfo struct {
	Variant     Variant
	Name        string
	Description string
}

// Variants lists every variant.
func Variants() []VariantInfo {
	return []VariantInfo{
		{ASCIIAddress, "ascii-address", "CRT-711: the address byte is '0' to 'F', not 00 to 0F"},
		{TenSensors, "ten-sensors", "CRT-591: the sensor list has 10 bytes, not 8"},
		{ATSWithoutLength, "ats-without-length", "F2 link: the ATS lacks its length byte"},
		{ATSWithParameter, "ats-with-parameter", "F2 link: a parameter byte follows the ATS"},
		{R02, "r02", "CRT-591: the R02, which bins the card on move 39, swaps the entry codes and has 14 sensors"},
		{SilentUntilInitialised, "silent-until-initialised", "F2 link: silence instead of error B0"},
		{ReadyAtPowerOn, "ready-at-power-on", "F2 link: commands work before initialise"},
		{RepeatAfterACK, "repeat-after-ack", "F2 link: NAK repeats the last reply even after the host's ACK"},
		{StatusHidesJam, "status-hides-jam", "F2 link: status reports a jammed card as inside, not as error 10"},
		{Misprints, "misprints", "Creator models: replies carry the wrong CM or PM that the manuals print"},
		{InitialiseKeepsSAMs, "initialise-keeps-sams", "Creator models: initialise leaves SAMs powered"},
		{RepeatOnENQ, "repeat-on-enq", "CRT-310: a second ENQ repeats the last reply"},
		{LingerAtRear, "linger-at-rear", "CRT-310: status shows a card dropped at the rear until the next one enters"},
		{Marker42, "marker-42", "CR08: typed card numbers are marked 42, not 40"},
		{A0RepliesAs51, "a0-replies-as-51", "CR08: the reply to A0 carries command 51"},
		{ReportOnce, "report-once", "CR08: a resting card is reported only once"},
		{WedgeOnAbandon, "wedge-on-abandon", "CR08: an abandoned START wedges the module until it is power-cycled"},
		{R02Moves, "r02-moves", "CRT-591: with r02, move 31 stops at the gate, 34 goes inside, 33 does nothing, and a timer captures"},
		{MR, "mr", "CRT-591: the MR series of 2025, with DC 31 for A4, moves 61 to 64 and 72, and error 16"},
		{Stranger, "stranger", "F2 link: another maker's dispenser, which bins on move 30 and drops on 33"},
		{NoCardModule, "no-card-module", "F2 link: a plain dispenser, which refuses every card command with 03"},
		{StatusLight, "status-light", "CRT-571: command 31 60 drives a light"},
		{BinFlagWhenUsed, "bin-flag-when-used", "F2 link: the bin shows as full once it holds a card"},
		{WritesTrailers, "writes-trailers", "F2 link: a block write may change a sector trailer"},
		{LargeUltralights, "large-ultralights", "F2 link: Ultralight commands reach the pages past the sixteenth"},
		{UnconfirmedPageWrite, "unconfirmed-page-write", "F2 link: an Ultralight write is performed, and reported as 6F00"},
		{ProtectedIsOne, "protected-is-one", "CRT-571, CRT-591: a protection bit of 1 means protected, as the manual says"},
		{DeafWhileDrawingIn, "deaf-while-drawing-in", "Creator models: drawing a card in takes a second, in which nothing is heard"},
		{IdleMoves, "idle-moves", "Creator models: every move is answered with yes, and nothing moves"},
		{OnlyACKs, "only-acks", "Creator models: every frame gets an ACK, and nothing more"},
		{UnlistedStatus, "unlisted-status", "Creator models: the card's position has a code that no manual lists"},
		{LaterFirmware, "later-firmware", "CRT-310: 57600 baud, more detection codes, and an optional mode byte in the cold reset"},
		{NeedsModeByte, "needs-mode-byte", "CRT-310: a cold reset without the mode byte finds every card mute"},
		{SilentWithoutCard, "silent-without-card", "CR08: an APDU gets no answer when there is no card"},
		{SignalAnswersLate, "signal-answers-late", "CR08: a beep or flash is answered only when it ends"},
		{FinishKeepsCard, "finish-keeps-card", "CR08: FINISH does not reset a CPU card"},
		{TypeMarkers, "type-markers", "CR08: a typed number is marked with its kind of card, from 41 to 4B"},
	}
}

// ParseVariants turns names into a set.
func ParseVariants(names ...string) (Variant, error) {
	known := map[string]Variant{}
	var all []string
	for _, v := range Variants() {
		known[v.Name] = v.Variant
		all = append(all, v.Name)
	}
	var set Variant
	for _, name := range names {
		v, ok := known[strings.ToLower(strings.TrimSpace(name))]
		if !ok {
			return 0, fmt.Errorf("unknown variant %q: use one of %s", name, strings.Join(all, ", "))
		}
		set |= v
	}
	return set, nil
}
