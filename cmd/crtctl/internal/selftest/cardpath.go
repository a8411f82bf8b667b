package selftest

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
)

const pollPeriod = 200 * time.Millisecond

// move is a place to send a card, and what should then be true.
type move struct {
	to            drivers.Place
	ask, question string
	expect        []drivers.Position
}

var (
	toGate = move{drivers.ToGate, "Move the card to the front, and hold it there?",
		"Is the card held at the front? Leave it there.", []drivers.Position{drivers.Gate}}
	toRear = move{drivers.ToRear, "Move the card to the rear, and hold it there?",
		"Is the card held at the rear? Leave it there.", []drivers.Position{drivers.Rear}}
	toInside = move{drivers.ToInside, "Pull the card back in?",
		"Did the card go back in?", []drivers.Position{drivers.Inside}}
	// A card that has been let go may still lie before a sensor.
	toBin = move{drivers.ToBin, "Capture the card? It goes into the bin, or falls out at the rear.",
		"Did the card go into the bin, or out at the rear?", []drivers.Position{drivers.None, drivers.Rear}}
	toDrop = move{drivers.ToDrop, "Push the card out at the front, and let go of it?",
		"Did the card come out at the front, loose?", []drivers.Position{drivers.None, drivers.Gate}}
)

func (r *run) checkCardPath() {
	if !r.getCard() {
		return
	}
	r.checkCard()
	if !has[drivers.Mover](r.reader) {
		return
	}
	// Only a reader with a rear gate can bring a card back from either end.
	if has[drivers.RearGatekeeper](r.reader) && r.send(toRear) {
		r.send(toInside)
	}
	r.send(toGate)
	if r.send(toBin) && r.getCard() {
		r.send(toDrop)
	}
}

// getCard reports whether there is a card inside, after offering each way in.
func (r *run) getCard() bool {
	if r.stopped() || r.await(drivers.Inside, 0) {
		return !r.stopped()
	}
	if has[drivers.Dispenser](r.reader) && r.allowed("Dispense a card from the stacker?") {
		return r.carry("dispense", "Did one card go from the stacker into the reader?", drivers.Inside)
	}
	switch {
	case !has[drivers.Gatekeeper](r.reader):
		if r.allowed("Read a card?") {
			return r.awaitCard("Hold a test card to the reader, and keep it there.")
		}
	case r.allowed("Open the gate, so that the reader draws a card in?"):
		if evidence, err := r.tryTrusting("entry on"); err != nil {
			r.judge("entry on", evidence, err, drivers.ErrUnknownFirmware)
			return false
		}
		arrived := r.awaitCard("Put a test card in at the front.")
		if evidence, err := r.try("entry off"); err != nil {
			r.judge("entry off", evidence, err)
		}
		return arrived
	}
	r.show("card", Skipped, "declined")
	return false
}

func (r *run) awaitCard(instruction string) bool {
	r.Operator.Tell(instruction)
	switch {
	case r.await(drivers.Inside, r.CardWait):
		r.show("card", Passed, "the reader has it")
		return true
	case r.lost:
		r.show("card", Failed, "the reader stopped answering: "+r.lastCall().Result)
	default:
		r.show("card", Skipped, fmt.Sprintf("none was seen within %v", r.CardWait))
	}
	return false
}

func (r *run) await(position drivers.Position, limit time.Duration) bool {
	for deadline := time.Now().Add(limit); !r.stopped(); time.Sleep(pollPeriod) {
		if _, err := r.try("status"); err == nil && r.status.Card == position {
			return true
		}
		if !time.Now().Before(deadline) {
			break
		}
	}
	return false
}

func (r *run) checkCard() {
	if has[drivers.StripeReader](r.reader) {
		r.check("magstripe", drivers.ErrReadFailed)
	}
	if has[drivers.Mover](r.reader) && !r.allowed("Read the card? The reader may shift it inside, to its contacts, antenna or scanner.") {
		r.show("activate", Skipped, "declined")
		return
	}
	for _, side := range r.Device.Model.Interfaces {
		if r.Device.Card.Tries(side) && r.check("activate "+string(side), drivers.ErrMute) {
			r.useCard()
		}
	}
	if has[drivers.Scanner](r.reader) {
		r.check("barcode", drivers.ErrReadFailed)
	}
}

// send reports whether the card went where it was sent.
func (r *run) send(m move) bool {
	request := "move " + string(m.to)
	if r.stopped() || r.status.Card == drivers.None {
		return false
	}
	if !r.allowed(m.ask) {
		r.show(request, Skipped, "declined")
		return false
	}
	return r.carry(request, m.question, m.expect...)
}

// carry runs the motor, and compares the status and the operator's word with
// what the manual promises.
func (r *run) carry(request, question string, expect ...drivers.Position) bool {
	evidence, err := r.tryTrusting(request)
	if err == nil {
		evidence, err = r.try("status")
	}
	switch {
	case err != nil:
		r.judge(request, evidence, err, drivers.ErrUnknownFirmware, drivers.ErrStackerEmpty, drivers.ErrBinFull, drivers.ErrNoCard, drivers.ErrOccupied)
		return false
	case !slices.Contains(expect, r.status.Card):
		r.show(request, Failed, fmt.Sprintf("%s, where card=%s was expected", evidence, expect[0]))
		return false
	}
	return r.witness(request, evidence, question)
}

// tryTrusting offers to go on where the driver does not know the firmware,
// since finding out is the purpose.
func (r *run) tryTrusting(request string) (string, error) {
	evidence, err := r.try(request)
	if !errors.Is(err, drivers.ErrUnknownFirmware) ||
		!r.allowed(fmt.Sprintf("The firmware %+q is not known, and may send the card elsewhere, even into the bin. Try all the same?", r.info.Firmware)) {
		return evidence, err
	}
	if evidence, err := r.try("connect trusting"); err != nil {
		return evidence, err
	}
	r.Operator.Tell("If every move passes, firmware=trust is safe for this unit.")
	return r.try(request)
}
