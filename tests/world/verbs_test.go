package world

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

// replyRoom is what the manual tells programs to offer for a reply.
const replyRoom = 4096

// reply is a verb's answer.
type reply struct {
	OK     bool
	Online bool
	Error  string
	Card   string
	Fault  string
	Text   string
	Tracks []*string
	Events []event
	Counts map[string]int
	Baud   int
	Last   int
}

// nothingDone lists the errors which promise that no card has moved.
var nothingDone = []string{
	"not-executed", "restarted", "offline", "occupied", "no-card", "wrong-position", "stacker-empty", "bin-full",
	"bad-request", "unsupported",
}

// isQuiet picks the requests that only ask, which the history leaves out.
func isQuiet(request string) bool {
	return request == "status" || request == "stats" || request == "info" || strings.HasPrefix(request, "events")
}

// slot returns one of the station's slots, or nil while pcscd is not running.
func (s *station) slot(index int) *slot {
	run := s.daemon.Load()
	if run == nil {
		return nil
	}
	return run.slots[s.index][index]
}

// verb sends a request on the last slot, and judges the reply.
func (s *station) verb(request string) reply {
	return s.verbOn(s.slots()-1, request)
}

func (s *station) verbOn(index int, request string) reply {
	target := s.slot(index)
	if target == nil {
		return reply{}
	}
	h := target.connectDirect()
	defer h.disconnect(leaveCard)
	o := s.beginVerb(request)
	text, err := h.control(request)
	return s.endVerb(o, text, err)
}

func (s *station) beginVerb(request string) *order {
	s.mu.Lock()
	defer s.mu.Unlock()
	o := &order{verb: request, began: time.Now()}
	if s.reported.scene == s.now() {
		o.known = s.reported.guest
	}
	if _, moves := destinations[request]; moves {
		s.orders = append(s.orders, o)
	}
	if !isQuiet(request) {
		s.note("%v is asked to %.20s", s, request)
	}
	return o
}

func (s *station) endVerb(o *order, text []byte, err error) reply {
	s.mu.Lock()
	defer s.mu.Unlock()
	o.expires = time.Now().Add(lateMove)
	if err == errNoService { //nolint:errorlint // the model's own error, which is never wrapped
		return reply{}
	}
	var r reply
	if err != nil || len(text) > replyRoom || json.Unmarshal(text, &r) != nil {
		s.fail(badReply, "%.20s gave %v and %d bytes: %.100s", o.verb, err, len(text), text)
		return reply{}
	}
	if !isQuiet(o.verb) || *showPolls {
		s.note("%v answers %.20s with %.150s", s, o.verb, text)
	}
	if r.OK || slices.Contains(nothingDone, r.Error) {
		s.orders = slices.DeleteFunc(s.orders, func(other *order) bool { return other == o })
	}
	if !isQuiet(o.verb) && o.verb != "magstripe" && o.verb != "barcode" {
		s.explainAllEvents()
	}
	if o.verb == "reset" && r.OK {
		s.wasReset = o.began
	}
	if o.verb == "reset" && s.fresh && o.began.Before(s.restarted) {
		s.restartWiped = true
	}
	if o.verb == "status" && r.Online && o.began.After(s.restarted) {
		s.fresh = false
	}
	if now := s.now(); r.Card == string(now.place) && r.Fault == "" && now.since.Before(o.began) {
		s.reported = look{scene: now, at: o.began}
	}
	s.judgePlace(o, r)
	s.judgeText(o, r)
	if _, moves := destinations[o.verb]; moves && o.verb != "magstripe reread" {
		s.judgeOutcome(o, r)
	}
	return r
}

// judgePlace checks that what a reply says of the channel was true at some time in the call.
func (s *station) judgePlace(o *order, r reply) {
	if !s.hasMotor() {
		return // the CR08's presence is a lease
	}
	truthful := true
	switch {
	case r.Card == "jammed":
		truthful = s.mayShowJam(o.began)
	case r.Fault != "":
		// The place is the last that was known.
	case r.Card != "":
		truthful = s.wasSince(o.began, place(r.Card))
	case r.Error == "occupied":
		truthful = s.wasSince(o.began, atGate, inside, atRear)
	}
	if !truthful {
		s.fail(falseReply, "%s gave card %q and error %q, which was not so at any time in the call", o.verb, r.Card, r.Error)
	}
}

// mayShowJam allows for a jam that the handler has not seen end.
func (s *station) mayShowJam(since time.Time) bool {
	empty := s.surelySeen[nowhere]
	if empty.Before(since) {
		since = empty
	}
	// A jam that leaves the channel empty may be out of the sensors' sight. It
	// lasts until a reset, or until another card is seen.
	if s.moveJammed.After(s.wasReset) && s.moveJammed.After(s.lastSeenOtherThan(nowhere)) {
		return true
	}
	stuck := func(c scene) bool { return c.guest != nil && c.guest.jammed }
	return s.refusesInitialise || s.toldJam.After(since) || slices.ContainsFunc(s.scenesSince(since.Add(-time.Second)), stuck)
}

// judgeText checks whose track or barcode a reply holds.
func (s *station) judgeText(o *order, r reply) {
	text := r.Text
	if len(r.Tracks) == 3 && r.Tracks[1] != nil {
		text = *r.Tracks[1]
	}
	if text == "" {
		return
	}
	s.counts[countTexts]++
	id, _ := strconv.ParseUint(text, 10, 32) // no card has the number 0
	g := s.guests[uint32(id)]
	switch {
	case g == nil:
		s.fail(falseReply, "%s gave %q, which is on no card", o.verb, text)
	case g.came.IsZero() || !g.left.IsZero() && g.left.Before(o.began):
		s.fail(crossedText, "%s gave that of %v, while the reader holds %v", o.verb, g, s.now().guest)
	default:
		s.judgeHidden(g, o.began)
	}
}

// judgeOutcome checks a moving verb's reply against what the motor did.
func (s *station) judgeOutcome(o *order, r reply) {
	touched := !s.lastHand.Before(o.began)
	switch {
	case r.OK && !s.cameTrue(o) && touched && o.verb != "dispense":
		s.excuse(quickHand)
	case r.OK && !s.cameTrue(o):
		s.fail(falseReply, "%s succeeded, but no card went there", o.verb)
	case r.Error == "not-executed" && o.verb == "dispense" && o.moved != nil && o.moved.at == sim.Outside:
		s.excuse(unseenDispense)
	case r.Error == "stacker-empty" && s.seemsRefused(o):
		s.excuse(unseenDispense)
	case slices.Contains(nothingDone, r.Error) && o.mayBeOnStart:
		s.excuse(falseRestart)
	case slices.Contains(nothingDone, r.Error) && o.moved != nil:
		s.fail(falseReply, "%s gave %s, but moved %v", o.verb, r.Error, o.moved)
	case r.Error == "no-card" && s.stillKnows(o):
		s.fail(falseReply, "%s gave no-card, with %v inside", o.verb, s.now().guest)
	}
}

// stillKnows reports whether the card that the handler had reported has stayed
// inside, with no trouble since that could make it take the card for another.
func (s *station) stillKnows(o *order) bool {
	undisturbed := s.lasting == 0 && s.disturbed.Before(s.reported.at)
	return o.known != nil && o.known.left.IsZero() && undisturbed && !o.known.mayBeLeftover && !s.wasSince(o.began, atGate)
}

// cameTrue reports whether a card was where the verb wanted it, at some time in the call.
func (s *station) cameTrue(o *order) bool {
	wentTo := func(at sim.Position) bool {
		return slices.ContainsFunc(s.scenesSince(o.began), func(c scene) bool { return c.guest != nil && c.guest.at == at })
	}
	switch {
	case o.verb == "dispense":
		return o.moved != nil && !o.moved.jammed
	case o.moved != nil, o.verb == "clear" && s.wasSince(o.began, nowhere):
		return true
	case o.verb == "eject rear":
		return s.wasSince(o.began, atRear)
	case o.verb == "eject drop" && s.Model != sim.CRT310:
		return wentTo(sim.Outside)
	case strings.HasPrefix(o.verb, "eject"):
		return s.wasSince(o.began, atGate)
	case o.verb == "pull-in":
		return s.wasSince(o.began, inside)
	}
	return wentTo(sim.InBin)
}
