package selftest

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
)

const pollPeriod = 200 * time.Millisecond

// move is a run of the motor, and what should then be true.
type move struct {
	request  string
	ask      string
	question string // to the operator, afterwards
	expect   []drivers.Position
}

// A card that has been let go may still lie before a sensor.
var (
	dispense = move{
		request:  "dispense",
		ask:      "Dispense a card from the stacker?",
		question: "Did one card go from the stacker into the reader?",
		expect:   []drivers.Position{drivers.Inside},
	}
	toGate = move{
		request:  "move gate",
		ask:      "Move the card to the front, and hold it there?",
		question: "Is the card held at the front? Leave it there.",
		expect:   []drivers.Position{drivers.Gate},
	}
	toRear = move{
		request:  "move rear",
		ask:      "Move the card to the rear, and hold it there?",
		question: "Is the card held at the rear? Leave it there.",
		expect:   []drivers.Position{drivers.Rear},
	}
	toInside = move{
		request:  "move inside",
		ask:      "Pull the card back in?",
		question: "Did the card go back in?",
		expect:   []drivers.Position{drivers.Inside},
	}
	toBin = move{
		request:  "move bin",
		ask:      "Capture the card? It goes into the bin, or falls out at the rear.",
		question: "Did the card go into the bin, or out at the rear?",
		expect:   []drivers.Position{drivers.None, drivers.Rear},
	}
	toDrop = move{
		request:  "move drop",
		ask:      "Push the card out at the front, and let go of it?",
		question: "Did the card come out at the front, loose?",
		expect:   []drivers.Position{drivers.None, drivers.Gate},
	}
)

// notTheReadersFault lists the reasons for which a move is skipped, and not failed.
var notTheReadersFault = []drivers.Reason{
	drivers.ErrUnknownFirmware, drivers.ErrStackerEmpty, drivers.ErrBinFull, drivers.ErrNoCard, drivers.ErrOccupied,
}

func (r *run) checkCardPath() {
	if !r.getCard() {
		return
	}
	r.checkCard()
	if !has[drivers.Mover](r.reader) {
		return
	}
	// Only a reader with a rear gate can bring a card back from either end.
	if has[drivers.RearGatekeeper](r.reader) && r.offer(toRear) {
		r.offer(toInside)
	}
	r.offer(toGate)
	if r.offer(toBin) && r.awaitEmpty() && r.getCard() {
		r.offer(toDrop)
	}
}

// getCard reports whether there is a card inside, after offering each way in.
func (r *run) getCard() bool {
	switch {
	case r.await(drivers.Inside, 0):
		return true
	case has[drivers.Dispenser](r.reader) && r.allowed(dispense.ask):
		return r.carry(dispense)
	case has[drivers.Gatekeeper](r.reader) && r.allowed("Open the gate, so that the reader draws a card in?"):
		return r.admitCard("Put a test card in at the front.")
	case !has[drivers.Gatekeeper](r.reader) && r.allowed("Read a card?"):
		return r.awaitCard("Hold a test card to the reader, and keep it there.")
	case !r.stopped():
		r.show("card", Skipped, "declined")
	}
	return false
}

// admitCard opens the gate for one card, and reports whether it came.
func (r *run) admitCard(instruction string) bool {
	if evidence, err := r.tryTrusting("entry on"); err != nil {
		r.judge("entry on", evidence, err, drivers.ErrUnknownFirmware)
		return false
	}
	arrived := r.awaitCard(instruction)
	switch {
	case arrived:
		r.judgeArrival()
	case r.lost:
		r.contradict(drawingIn, "it stopped answering while the gate was open")
	case r.isOpen(entryCode) && r.agreed("Did you offer a card that the reader did not draw in?"):
		r.contradict(entryCode, "a card was offered, and not drawn in")
		r.seen.wrongMove = true
		// The code for shutting the gate may be the one that opens it. Initialise
		// shuts it, and a new driver sends neither code.
		r.do("reset", "connect afresh")
		return false
	}
	return r.do("entry off") && arrived
}

// judgeArrival follows the first status that shows a new card inside.
func (r *run) judgeArrival() {
	r.confirm(entryCode, "a card was drawn in")
	r.confirm(drawingIn, "it stayed online while a card came in")
	const underContacts = 0x4B
	if status := r.dataOf(0x31, '0'); r.device.Model.Link == linkCRT310 && len(status) > 0 {
		r.settle(stopsShort, status[0] != underContacts, "the new card's position was %02X", status[0])
	}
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

// awaitEmpty reports whether the reader is rid of its card, which may take a hand.
func (r *run) awaitEmpty() bool {
	if r.await(drivers.None, 0) {
		return true
	}
	if r.stopped() {
		return false
	}
	r.Operator.Tell("Take the card away.")
	return r.await(drivers.None, r.CardWait)
}

// await looks at least once, and reports whether the card came to that position in time.
func (r *run) await(position drivers.Position, limit time.Duration) bool {
	deadline := time.Now().Add(limit)
	for !r.stopped() {
		_, err := r.try("status")
		if err == nil && r.status.Card == position {
			return true
		}
		if !time.Now().Before(deadline) {
			break
		}
		r.pause(pollPeriod)
	}
	return false
}

// offer asks for leave, and reports whether the card went where it was sent.
func (r *run) offer(m move) bool {
	if r.stopped() || r.status.Card == drivers.None {
		return false
	}
	if !r.allowed(m.ask) {
		r.show(m.request, Skipped, "declined")
		return false
	}
	return r.carry(m)
}

// outcome is what became of a move that the reader accepted.
type outcome struct {
	request          string
	before           drivers.Status
	right, watched   bool
	evidence         string
	byManualGateCode bool
}

// carry runs the motor, and compares the status and the operator's word with
// what the manual promises.
func (r *run) carry(m move) bool {
	o := outcome{request: m.request, before: r.status}
	evidence, err := r.tryTrusting(m.request)
	o.byManualGateCode = r.device.Model.Link == linkF2 && r.sent(0x32, '0')
	if errors.Is(err, drivers.ErrOutcomeUnknown) {
		r.contradict(timeLimits, "%s got no reply in time", m.request)
	}
	if err == nil {
		evidence, err = r.try("status")
	}
	if err != nil {
		r.judge(m.request, evidence, err, notTheReadersFault...)
		return false
	}

	if slices.Contains(m.expect, r.status.Card) {
		o.right, o.watched = r.witness(m.request, evidence, m.question)
	} else {
		r.show(m.request, Failed, fmt.Sprintf("%s, where card=%s was expected", evidence, m.expect[0]))
	}
	o.evidence = m.request + ": " + r.steps[len(r.steps)-1].Evidence
	r.judgeMove(o)
	return o.right
}

func (r *run) judgeMove(o outcome) {
	isCapture := o.request == toBin.request
	byInitialise := isCapture && o.before.Card == drivers.Gate && has[drivers.Dispenser](r.reader)
	switch {
	case byInitialise:
		r.settle(captureFromGate, o.right, "%s", o.evidence)
	case !o.right:
		r.contradict(moveCodes, "%s", o.evidence)
	case o.watched:
		r.seen.watchedMoves[o.request] = true
	}
	if !o.right {
		r.seen.wrongMove = true
		return
	}
	r.seen.motion = true
	if o.request == toGate.request && o.byManualGateCode {
		r.seen.toGateCode = true
	}
	if isCapture {
		r.settle(rearCaptures, r.status.Card == drivers.None, "%s", o.evidence)
	}
	if isCapture && o.before.Bin == drivers.Full {
		r.confirm(binFlag, "it took a card while the flag was set")
	}
}

// judgeMoves draws the conclusions that rest on all the moves together.
func (r *run) judgeMoves() {
	if r.seen.motion && r.seen.activation {
		r.confirm(timeLimits, "the slowest call took %v", r.seen.slowest.Round(time.Millisecond))
	}
	// A card that goes into the bin and one that falls out leave the same status.
	watched := r.seen.watchedMoves
	if r.seen.wrongMove || !watched[toGate.request] || !watched[toDrop.request] {
		return
	}
	if watched[toBin.request] {
		r.confirm(moveCodes, "the operator saw the card go to each place")
	}
	captures := watched[toBin.request] || r.judgements[captureFromGate].Verdict == Confirmed
	if captures && r.judgements[knownFirmware].Verdict == Contradicted {
		r.suggest("firmware=trust")
	}
}

// tryTrusting offers to go on where the driver does not know the firmware,
// since finding out is the purpose.
func (r *run) tryTrusting(request string) (string, error) {
	evidence, err := r.try(request)
	if !errors.Is(err, drivers.ErrUnknownFirmware) {
		return evidence, err
	}
	question := fmt.Sprintf("The firmware %+q is not known, and may send the card elsewhere, even into the bin. Try all the same?", r.info.Firmware)
	if !r.allowed(question) {
		return evidence, err
	}
	if evidence, err := r.try("connect trusting"); err != nil {
		return evidence, err
	}
	r.Operator.Tell("If you see every move go right, the DEVICENAME at the end will have firmware=trust.")
	return r.try(request)
}
