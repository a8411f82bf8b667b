package selftest

import (
	"errors"
	"fmt"

	"github.com/ifd-crt/ifd-crt/drivers"
)

const trialsQuestion = "Go on to the trials, which settle the remaining guesses? They move cards without asking again, " +
	"send the reader frames out of turn, try the factory's codes on spare cards and write to them. A card may be changed for good. " +
	"Type go, or nothing to end here."

// runTrials settles what it takes a write, a fault or a wait to settle.
func (r *run) runTrials() {
	if r.stopped() {
		return
	}
	// It takes a word of its own, since a script may answer yes to everything.
	if r.SpareCards == 0 && r.Operator.Choose(trialsQuestion, []string{"go"}) == "" {
		return
	}
	r.tryLampOff()
	r.tryControlForAnother()
	r.tryCommandWithoutENQ()
	if r.seen.wrongMove {
		r.show("trials", Skipped, "a card has gone the wrong way, so no more are moved")
		return
	}
	if !r.clearReader() {
		return
	}
	r.tryInitialiseWhenEmpty()
	for n := 1; r.wantsSpareCard(n); n++ {
		r.trySpareCard()
		if !r.clearReader() {
			break
		}
	}
	r.tryRestart()
}

func (r *run) wantsSpareCard(n int) bool {
	switch {
	case r.stopped() || r.seen.wrongMove:
		return false
	case r.SpareCards > 0:
		return n <= r.SpareCards
	case has[drivers.Dispenser](r.reader):
		return r.agreed("Is the stacker's next card a spare one, to be tried? Each kind of card settles other guesses.")
	}
	return r.agreed("Have you a spare card to try? Each kind of card settles other guesses.")
}

// clearReader gives back any card that is there, since it is not known to be a
// spare one, and reports whether the reader is empty.
func (r *run) clearReader() bool {
	if has[drivers.Mover](r.reader) && r.await(drivers.Inside, 0) && !r.carry(toGate) {
		return false
	}
	if r.awaitEmpty() {
		return true
	}
	if !r.stopped() {
		r.show("trials", Skipped, "the card was not taken away")
	}
	return false
}

func (r *run) getSpareCard() bool {
	switch {
	case has[drivers.Dispenser](r.reader):
		return r.carry(dispense)
	case has[drivers.Gatekeeper](r.reader):
		return r.admitCard("Put a spare card in at the front.")
	}
	return r.awaitCard("Lay a spare card on the reader, and leave it there.")
}

// trySpareCard runs every trial that is still open and that the card suits.
func (r *run) trySpareCard() {
	if !r.getSpareCard() {
		return
	}
	r.tryRestingCard()
	if r.checkStripe() {
		r.tryTracksAfterReset()
	}
	r.checkSides(r.tryActiveCard)
	r.askPostponed()

	// Each of these takes a card inside, and leaves it there if it can.
	for _, trial := range []func(){r.tryInitialiseWithCard, r.tryJam, r.tryBusyUnit} {
		if has[drivers.Mover](r.reader) && !r.seen.wrongMove && r.await(drivers.Inside, 0) {
			trial()
		}
	}
	r.tryCaptureFromInside()
}

func (r *run) tryTracksAfterReset() {
	if !r.isOpen(resetEmptiesTracks) || r.stopped() || !r.reset() {
		return
	}
	_, err := r.try("magstripe")
	if err == nil || errors.Is(err, drivers.ErrReadFailed) {
		r.settle(resetEmptiesTracks, len(r.data) == 0, "%d characters were left after it", len(r.data))
	}
}

func (r *run) tryInitialiseWithCard() {
	if !r.isOpen(initialiseLeavesCard) || !r.reset() || !r.do("status") {
		return
	}
	r.settle(initialiseLeavesCard, r.status.Card == drivers.Inside, "a card that was inside was then at: %s", r.status.Card)
}

// tryInitialiseWhenEmpty begins with the initialise that would leave a card at
// the gate, where the status shows it. Only a person sees one go into the bin.
func (r *run) tryInitialiseWhenEmpty() {
	knowsCodes := r.judgements[knownFirmware].Verdict != Contradicted || r.device.Driver.TrustFirmware
	if !r.isOpen(initialiseNeverDispenses) || r.status.Stacker == drivers.Empty || !knowsCodes {
		return
	}
	if !r.do("raw 3030") || !r.reset() || !r.do("status") {
		return
	}
	if r.status.Card != drivers.None {
		r.contradict(initialiseNeverDispenses, "with an empty channel, initialise 30 brought a card to: %s", r.status.Card)
		r.clearReader()
		return
	}
	r.Operator.Tell("Watch the stacker: no card should leave it now.")
	if r.do("raw 3031") && r.reset() {
		r.askAbout(initialiseNeverDispenses, "Did every card stay in the stacker?")
	}
}

// tryJam needs a hand, so it is offered only once.
func (r *run) tryJam() {
	if !r.isOpen(initialiseClearsJam) || r.judgements[initialiseClearsJam].Verdict == NotTried {
		return
	}
	r.cannotTell(initialiseClearsJam, "nobody blocked the card's way")
	if !r.agreed("To jam the card, hold another one flat over the front slot, and not your fingers. Is the slot blocked?") {
		return
	}
	_, err := r.try(toGate.request)
	if !errors.Is(err, drivers.ErrJammed) {
		r.cannotTell(initialiseClearsJam, "the card did not jam")
		r.bringBack()
		return
	}
	r.lost = false
	if !r.agreed("The card has jammed. Is the slot free again?") || !r.reset() {
		r.lost = true
		return
	}
	_, err = r.try(toGate.request)
	switch {
	case err == nil:
		r.confirm(initialiseClearsJam, "the card moved again after it")
		r.bringBack()
	case errors.Is(err, drivers.ErrJammed):
		r.contradict(initialiseClearsJam, "the card was still jammed after it")
		r.Operator.Tell("Switch the reader off, and take the card out by hand.")
	}
}

// bringBack gets a card from the gate inside again, by hand on a dispenser.
func (r *run) bringBack() {
	switch {
	case !r.await(drivers.Gate, 0):
	case has[drivers.Puller](r.reader):
		if r.do("pull-in", "status") {
			r.settle(pullIn, r.status.Card == drivers.Inside, "the card was then at: %s", r.status.Card)
		}
	case r.judgements[entryCode].Verdict != Contradicted && r.awaitEmpty():
		r.admitCard("Put the same card in again at the front.")
	}
}

// tryCaptureFromInside is for a dispenser, whose steps capture only from the
// gate, which is done by another command. It costs the card, and needs a witness.
func (r *run) tryCaptureFromInside() {
	isWatched := r.seen.watchedMoves[toGate.request]
	if !isWatched || !has[drivers.Dispenser](r.reader) || r.seen.watchedMoves[toBin.request] || r.seen.wrongMove {
		return
	}
	if r.await(drivers.Inside, 0) {
		r.carry(toBin)
	}
}

// tryRestart has the reader switched off and on, if a guess still needs that.
func (r *run) tryRestart() {
	needed := r.isOpen(bootsOpen) || r.isOpen(autoBaud) && r.choosesRate()
	if !needed || !r.await(drivers.None, 0) {
		return
	}
	if !r.agreed("Switch the reader off and on again, and wait until it has started. Have you done that?") {
		return
	}
	_, err := r.try("status")
	switch {
	case errors.Is(err, drivers.ErrRestarted):
		r.confirm(bootsOpen, "the status showed the restart")
	case err == nil:
		r.contradict(bootsOpen, "the status did not show the restart")
	}
	if r.reconnect() && r.device.Model.Link == linkF2 {
		r.judgeAutoBaud()
	}
}

// hexCall returns a call with bytes for its arguments.
func hexCall(name string, arguments ...[]byte) string {
	for _, argument := range arguments {
		name += fmt.Sprintf(" %X", argument)
	}
	return name
}
