package machine

import (
	"fmt"
	"slices"
	"strings"
)

// Guess names something that the drivers assume and no manual settles, as
// docs/hardware.md lists them. See [Config.Contradicts]. A model ignores the
// guesses that do not concern it.
type Guess string

// The guesses; [Guesses] says how a reader contradicts each.
const (
	GuessBusySilence              Guess = "busy-silence"
	GuessNAKRepeatsCurrent        Guess = "nak-repeats-current"
	GuessAutoBaud                 Guess = "auto-baud"
	GuessInitialiseLeavesCard     Guess = "initialise-leaves-card"
	GuessMoveCodes                Guess = "move-codes"
	GuessInitialiseNeverDispenses Guess = "initialise-never-dispenses"
	GuessCaptureFromGate          Guess = "capture-from-gate"
	GuessEntryCode                Guess = "entry-code"
	GuessATSLayout                Guess = "ats-layout"
	GuessATQBLayout               Guess = "atqb-layout"
	GuessEmptySocket              Guess = "empty-socket"
	GuessDetectionCodes           Guess = "detection-codes"
	GuessSAMsStayPowered          Guess = "sams-stay-powered"
	GuessOnlyAddressedHeeds       Guess = "only-addressed-heeds"
	GuessLittleEndianValues       Guess = "little-endian-values"
	GuessLowestBitFirst           Guess = "lowest-bit-first"
	GuessI2CLimit                 Guess = "i2c-limit"
	GuessSleepParameter           Guess = "sleep-parameter"
	GuessInitialiseClearsJam      Guess = "initialise-clears-jam"
	GuessMifareWithContactsDown   Guess = "mifare-with-contacts-down"
	GuessRearCaptures             Guess = "rear-captures"
	GuessSerialLength             Guess = "serial-length"
	GuessTrackPackets             Guess = "track-packets"
	GuessBootsOpen                Guess = "boots-open"
	GuessStopsShort               Guess = "stops-short"
	GuessCommandReplaces          Guess = "command-replaces"
	GuessSAMOffCutsAll            Guess = "sam-off-cuts-all"
	GuessSAMAnswerLimit           Guess = "sam-answer-limit"
	GuessResetEmptiesTracks       Guess = "reset-empties-tracks"
	GuessSecureCode               Guess = "secure-code"
	GuessCardAddresses            Guess = "card-addresses"
	GuessTrailerWrites            Guess = "trailer-writes"
	GuessBigEndianDecimal         Guess = "big-endian-decimal"
	GuessOnlyCPUAnswers           Guess = "only-cpu-answers"
	GuessLampOff                  Guess = "lamp-off"
	GuessStartKeepsState          Guess = "start-keeps-state"
	GuessUsualRates               Guess = "usual-rates"
	GuessTypeBMarker              Guess = "type-b-marker"
)

// GuessInfo says what a reader does that contradicts a guess.
type GuessInfo struct {
	Name     Guess
	Models   []Model
	Contrary string
}

// Guesses lists every guess that no [Variant] or setting contradicts.
func Guesses() []GuessInfo {
	f2Models := []Model{CRT571, CRT591, CRT711}
	dispensers := []Model{CRT571, CRT591}
	return []GuessInfo{
		{GuessBusySilence, f2Models, "A busy unit answers a status request"},
		{GuessNAKRepeatsCurrent, f2Models, "NAK repeats the last reply sent, even after an ACK or a newer command"},
		{GuessAutoBaud, f2Models, "The unit stays at one rate, by default 9600"},
		{GuessInitialiseLeavesCard, f2Models, "Initialise 33 takes the card to the gate"},
		{GuessMoveCodes, f2Models, "Move 33 drops the card at the front, and 39 bins it"},
		{GuessInitialiseNeverDispenses, dispensers, "Initialise 30 and 31 take a card from the stacker when the channel is empty"},
		{GuessCaptureFromGate, f2Models, "Initialise 31 leaves a card at the gate where it is"},
		{GuessEntryCode, f2Models, "Entry 30 shuts the gate, and 31 opens it"},
		{GuessATSLayout, f2Models, "No ATS follows the SAK"},
		{GuessATQBLayout, f2Models, "The ATQB lacks its first byte"},
		{GuessEmptySocket, f2Models, "Resetting an empty SAM socket gets no reply, and cuts the other SAMs' power"},
		{GuessDetectionCodes, dispensers, "Detection gives memory cards the CRT-310's codes"},
		{GuessSAMsStayPowered, f2Models, "Selecting another SAM cuts the first one's power"},
		{GuessOnlyAddressedHeeds, f2Models, "Every unit heeds ACK, NAK and EOT"},
		{GuessLittleEndianValues, f2Models, "Mifare amounts are big-endian"},
		{GuessLowestBitFirst, dispensers, "Protection bits come highest bit first"},
		{GuessI2CLimit, dispensers, "An I2C length of 0 moves 256 bytes"},
		{GuessSleepParameter, dispensers, "The parameters of RF sleep and wake are swapped"},
		{GuessInitialiseClearsJam, []Model{CRT310, CRT571, CRT591, CRT711}, "A jam outlasts initialise"},
		{GuessMifareWithContactsDown, []Model{CRT310}, "The antenna does not reach a card under the contacts"},
		{GuessRearCaptures, []Model{CRT310}, "A card that is let go at the rear stays there"},
		{GuessSerialLength, []Model{CRT310}, "The serial number comes without a length byte"},
		{GuessTrackPackets, []Model{CRT310}, "Tracks come without the 1F that starts each"},
		{GuessBootsOpen, []Model{CRT310}, "The reader starts with both entries shut"},
		{GuessStopsShort, []Model{CRT310}, "A new card goes on to the contacts"},
		{GuessCommandReplaces, []Model{CRT310}, "ENQ runs the oldest command that never got one"},
		{GuessSAMOffCutsAll, []Model{CRT310}, "SAM power-off cuts only the socket used last"},
		{GuessSAMAnswerLimit, []Model{CRT310}, "A SAM's answer may have 263 bytes"},
		{GuessResetEmptiesTracks, []Model{CRT310}, "The tracks outlast a reset"},
		{GuessSecureCode, []Model{CRT310}, "The AT88SC1608's secure code is the seventh write password"},
		{GuessCardAddresses, []Model{CRT310}, "AT88SC102 and AT88SC1604 addresses count from the zone's start"},
		{GuessTrailerWrites, []Model{CRT310, CR08}, "A block write to a sector trailer is refused"},
		{GuessBigEndianDecimal, []Model{CR08}, "A decimal number is the UID, little-endian"},
		{GuessOnlyCPUAnswers, []Model{CR08}, "The module answers 6A81 for a card that takes no APDUs"},
		{GuessLampOff, []Model{CR08}, "A signal with no colour leaves the lamps as they are"},
		{GuessStartKeepsState, []Model{CR08}, "Every APDU resets the card, also after START"},
		{GuessUsualRates, []Model{CR08}, "The module also runs at 4800 baud, and starts there"},
		{GuessTypeBMarker, []Model{CR08}, "Typed numbers of Type A cards are marked 4A, and the others 40"},
	}
}

func (g Guess) validate() error {
	var names []string
	for _, info := range Guesses() {
		if info.Name == g {
			return nil
		}
		names = append(names, string(info.Name))
	}
	return fmt.Errorf("unknown guess %q: use one of %s", g, strings.Join(names, ", "))
}

// concerning returns those of the guesses that are about a model.
func concerning(model Model, guesses []Guess) map[Guess]bool {
	set := map[Guess]bool{}
	for _, info := range Guesses() {
		if slices.Contains(guesses, info.Name) && slices.Contains(info.Models, model) {
			set[info.Name] = true
		}
	}
	return set
}
