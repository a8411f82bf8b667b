// Package slots reaches readers through pcscd. It holds what the public client
// and crtctl share: lists of slots, connections that cannot hang, and the words
// for pcscd's errors.
package slots

import (
	"fmt"
	"regexp"
	"strconv"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
)

// Reader is one unit with all its slots: the card's, the SAMs', and perhaps the
// control slot.
type Reader struct {
	Name   string // its FRIENDLYNAME
	Number int    // pcscd's, unique among the readers of one handler
	Slots  []Slot
}

func (r Reader) String() string { return fmt.Sprintf("%q (number %d)", r.Name, r.Number) }

// Slot is what PC/SC calls a reader, as it stood when it was read.
type Slot struct {
	Name  string
	State pcsc.StateFlag
	ATR   []byte
}

// What [Slot.Card] says.
const (
	None        = "none"
	Present     = "present"
	Mute        = "mute"
	Unavailable = "unavailable"
)

// Card says what is in the slot.
func (s Slot) Card() string {
	switch {
	case s.State&(pcsc.StateUnavailable|pcsc.StateUnknown) != 0:
		return Unavailable
	case s.State&pcsc.StatePresent == 0:
		return None
	case s.State&pcsc.StateMute != 0:
		return Mute
	}
	return Present
}

// Use says how programs hold the slot: free, shared or exclusive.
func (s Slot) Use() string {
	switch {
	case s.State&pcsc.StateExclusive != 0:
		return "exclusive"
	case s.State&pcsc.StateInuse != 0:
		return "shared"
	}
	return "free"
}

// Held reports whether any program is connected to the card in the slot.
func (s Slot) Held() bool { return s.State&(pcsc.StateInuse|pcsc.StateExclusive) != 0 }

// Events returns how many insertions and removals pcscd has counted.
func (s Slot) Events() int { return int(s.State >> 16) }

// slotName is pcscd's form of a name: FRIENDLYNAME, reader number, slot number.
var slotName = regexp.MustCompile(`(?s)^(.*) ([0-9A-F]{2}) [0-9A-F]{2}$`)

// group makes readers of slots that are sorted by name.
func group(slots []Slot) []Reader {
	var readers []Reader
	for _, slot := range slots {
		owner := ownerOf(slot.Name)
		last := len(readers) - 1
		if last < 0 || readers[last].Name != owner.Name || readers[last].Number != owner.Number {
			readers = append(readers, owner)
			last++
		}
		readers[last].Slots = append(readers[last].Slots, slot)
	}
	return readers
}

func ownerOf(slot string) Reader {
	parts := slotName.FindStringSubmatch(slot)
	if parts == nil {
		return Reader{Name: slot}
	}
	number, _ := strconv.ParseUint(parts[2], 16, 8) // The pattern admits only two hex digits.
	return Reader{Name: parts[1], Number: int(number)}
}
