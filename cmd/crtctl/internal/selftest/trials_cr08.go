package selftest

import (
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
)

// abandonTime is how long a session is left open and unused.
const abandonTime = 20 * time.Second

func (r *run) tryLampOff() {
	if !r.isOpen(lampOff) || !r.do("light on") {
		return
	}
	r.pause(time.Second)
	if r.do("light off") {
		r.askAbout(lampOff, "The light was on for a second. Has it gone out again?")
	}
}

// tryRestingCard watches a card for longer than one report keeps it present.
func (r *run) tryRestingCard() {
	if !r.isOpen(restingCard) {
		return
	}
	watch := 2 * r.device.Driver.Hold
	if !r.await(drivers.None, watch) {
		if !r.stopped() {
			r.confirm(restingCard, "the card stayed present for %v", watch)
		}
		return
	}
	if r.agreed("The reader no longer reports the card. Is it still lying there?") {
		r.contradict(restingCard, "a card that was not moved was no longer reported")
	}
	r.awaitCard("Lift the card, and lay it on the reader again.")
}

// sequel is a pair of harmless APDUs. If a card accepts the opener, it answers
// the follower otherwise than it does after a reset.
type sequel struct{ opener, follower string }

var sequels = []sequel{
	{opener: "9060000000", follower: "90AF000000"},                     // a DESFire's version, and its next frame
	{opener: "00A4040007D276000085010100", follower: "00A4000C02E103"}, // the NDEF application, and a file in it
	{opener: "00A4000C022F00", follower: "00B0000001"},                 // the usual files, and READ BINARY
	{opener: "00A4000C022F01", follower: "00B0000001"},
	{opener: "00A4000C020101", follower: "00B0000001"},
}

func accepted(sw uint16) bool { return sw == 0x9000 || sw == 0x91AF || sw>>8 == 0x61 }

// trySessions finds some state that the card keeps, and sees what ends it. A
// PIN would show the same, but trying one could block the card.
func (r *run) trySessions() {
	if !r.isOpen(startKeepsState) && !r.isOpen(finishResetsCard) || !r.do("select") {
		return
	}
	// FINISH rides on this SELECT, and a card that accepts it changes its own state.
	selectChangesNothing := !accepted(r.sw)
	for _, s := range sequels {
		opener, follower := "apdu "+s.opener, "apdu "+s.follower
		if r.stopped() || !r.do(follower) {
			return
		}
		fresh := r.sw
		if !r.do(opener) {
			return
		}
		if accepted(fresh) || !accepted(r.sw) {
			continue
		}
		if !r.do(follower) {
			return
		}
		stateKept := r.sw != fresh
		r.settle(startKeepsState, stateKept, "%s got %04X at first, and %04X after %s", s.follower, fresh, r.sw, s.opener)
		if stateKept && selectChangesNothing && r.do(opener, "deactivate", "activate contactless", follower) {
			r.settle(finishResetsCard, r.sw == fresh, "%s got %04X at first, and %04X after %s and FINISH", s.follower, fresh, r.sw, s.opener)
		}
		return
	}
}

// tryAbandonedSession does what a pcscd that is killed in mid-session does.
func (r *run) tryAbandonedSession() {
	if !r.isOpen(finishRevives) || r.stopped() || !r.do("select") {
		return
	}
	r.Operator.Tell("Leave the card there for " + abandonTime.String() + ".")
	r.pause(abandonTime)
	if r.stopped() {
		return
	}
	_, err := r.try("connect")
	r.card = nil // Connecting has ended its session.
	switch {
	case err == nil:
		r.confirm(finishRevives, "it worked again after a session had been open for %v", abandonTime)
	case errors.Is(err, drivers.ErrHardware):
		r.contradict(finishRevives, "%v", err)
		r.lost = true
		r.Operator.Tell("Switch the reader off for two seconds.")
	}
}
