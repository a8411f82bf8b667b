package frame

import "github.com/ifd-crt/ifd-crt/internal/line"

// The Creator readers' control characters.
const (
	ETX = 0x03
	EOT = 0x04
	ENQ = 0x05
	ACK = 0x06
	NAK = 0x15
)

// Policy says what a Creator link may do when a command's outcome is unknown.
type Policy int

// The zero policy is the safe one.
const (
	Once       Policy = iota // cancelled, never resent
	Repeatable               // cancelled and resent: running twice changes nothing
	Motion                   // neither cancelled nor resent
	Query                    // resent at once: it touches nothing
	Probe                    // neither: silence is the likely outcome
)

// Resends reports whether a command that has failed is sent once more.
func (p Policy) Resends() bool { return p == Repeatable || p == Query }

// Harmless reports whether the command's outcome does not matter.
func (p Policy) Harmless() bool { return p == Query || p == Probe }

// SendControl sends one control character.
func SendControl(w *line.Wire, c byte) error {
	return w.Send(controls[c:c+1], line.Plain)
}

var controls = [...]byte{EOT: EOT, ENQ: ENQ, ACK: ACK, NAK: NAK}

// Cancel sends EOT and discards what comes back. It reports whether anything did.
func Cancel(w *line.Wire) bool {
	if err := SendControl(w, EOT); err != nil {
		return false
	}
	if _, err := w.Peek(1, w.Deadline(AckWait)); err != nil {
		return false
	}
	return w.Drain(Quiet, w.Deadline(AckWait)) == nil
}
