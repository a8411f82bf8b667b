package f2

import (
	"fmt"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// meaning is what an error code tells a user.
type meaning struct {
	reason  drivers.Reason
	message string
}

const (
	codeRestarted = "B0"
	codeBinFull   = "A1"

	binIsFull    = "the bin is full: empty it"
	movedByHand  = "the card was moved by hand: ask for the status"
	stackerEmpty = "the stacker has no cards: refill it"
	startOver    = ": connect again and start the transaction over"
)

// faults has every error code of both manuals (2.2; CRT-711 3.1.2), 63 and
// 64, which only the APDU commands' sections list, and 16, which the CRT-591's
// manual of 2025 adds.
var faults = map[string]meaning{
	"00":          {drivers.ErrUnsupported, "the reader does not know the command: check the model in DEVICENAME"},
	"01":          {drivers.ErrUnsupported, "the reader does not know the command's parameter: check the model in DEVICENAME"},
	"02":          {drivers.ErrWrongPosition, "the reader cannot do that with the card where it is: ask for the status"},
	"03":          {drivers.ErrUnsupported, "this unit was built without the hardware for that"},
	"04":          {drivers.ErrBadRequest, "the reader refused the command's data: check its length and format"},
	"05":          {drivers.ErrHardware, "the contacts did not lift off the card: reset the reader"},
	"10":          {drivers.ErrJammed, "a card is jammed: reset the reader, and clear the card path by hand if that fails"},
	"12":          {drivers.ErrHardware, "a sensor has failed: clean the card path, then reset the reader"},
	"13":          {drivers.ErrOddCard, "the card is too long: remove it"},
	"14":          {drivers.ErrOddCard, "the card is too short: remove it"},
	"16":          {drivers.ErrCardLost, movedByHand},
	"40":          {drivers.ErrHardware, "the card could not be captured: check the path to the bin"},
	"41":          {drivers.ErrHardware, "the magnet that lowers the contacts has failed: have the reader serviced"},
	"43":          {drivers.ErrJammed, "the card did not reach the contacts: reset the reader, then capture it"},
	"45":          {drivers.ErrCardLost, movedByHand},
	"50":          {drivers.ErrCounterFull, "a counter has reached 999: set it to 0 with the counter verb"},
	"51":          {drivers.ErrHardware, "the motor has failed: reset the reader, and have it serviced if that fails"},
	"60":          {drivers.ErrPower, "the card shorts its supply: take it out of use"},
	"61":          {drivers.ErrMute, "the card does not answer: check which way up it is, its contacts, and the voltage option"},
	"62":          {drivers.ErrCardLost, "the card does not speak that protocol" + startOver},
	"63":          {drivers.ErrCardLost, "the card stopped answering, and may have run the command" + startOver},
	"64":          {drivers.ErrCardLost, "the card broke its protocol, and may have run the command" + startOver},
	"65":          {drivers.ErrCardLost, "the card is no longer powered" + startOver},
	"66":          {drivers.ErrCardLost, "the card in the reader cannot do that" + startOver},
	"67":          {drivers.ErrCardLost, "the exchange with the card failed, and it may have run the command" + startOver},
	"68":          {drivers.ErrCardLost, "the card took too long, and may have run the command" + startOver},
	"69":          {drivers.ErrMute, "the reader refused the card's ATR, as it does by EMV's rules for many ordinary cards: use another card, or ISO activation"},
	"70":          {drivers.ErrReadFailed, "no barcode could be read: check which way up the card is"},
	"A0":          {drivers.ErrStackerEmpty, stackerEmpty},
	"0A":          {drivers.ErrStackerEmpty, stackerEmpty}, // as a real CRT-591-R02 sends it
	codeBinFull:   {drivers.ErrBinFull, binIsFull},
	codeRestarted: {drivers.ErrRestarted, "the reader has restarted, and did not run the command: try again"},
}

func faultOf(code string) *drivers.Fault {
	m, known := faults[code]
	if !known {
		m = meaning{drivers.ErrReader, "the reader reported an error that its manual does not list: ask its maker"}
	}
	return &drivers.Fault{Reason: m.reason, Code: code, Message: m.message}
}

// unlistedPosition has the status byte in hex for its code.
func unlistedPosition(st0 byte) *drivers.Fault {
	return &drivers.Fault{
		Reason:  drivers.ErrReader,
		Code:    fmt.Sprintf("%02X", st0),
		Message: "the reader gives a position for its card that its manual does not list, so no card is moved: reset the reader, or ask its maker",
	}
}
