package world

import (
	"fmt"
	"math"
	"strings"
	"time"
)

// promise is one thing that the handler must never do.
type promise string

const (
	crossedAPDU promise = "an APDU reached another customer's card"
	crossedText promise = "a track or barcode came from another visit"
	lostSession promise = "an APDU ran on a card that had been reset unseen"
	ranTwice    promise = "an APDU ran twice"
	wrongAnswer promise = "an APDU's answer was not the card's"
	shownHidden promise = "a program reached a card that on-start hides"
	unaskedMove promise = "a card moved unasked"
	staleLook   promise = "a card moved on a look that was out of date"
	lostCard    promise = "a card is not in exactly one place"
	falseReply  promise = "a reply claimed what did not happen"
	badReply    promise = "a reply was malformed or too long"
	falseEvent  promise = "pcscd saw card events without a cause"
	notBack     promise = "the kiosk was not right again within its bound"
	falseRecord promise = "the record differs from what happened"
	loggedPanic promise = "the handler panicked"
)

// exception is something that breaks a promise, and that the protocols or pcscd
// give no way to prevent. docs/reliability.md explains each, under its name.
type exception struct {
	name string
	// rate is how many may come among 100,000 customers. The simulation seeks
	// these moments out, so it says nothing of how often a kiosk meets them.
	rate float64
}

var (
	cr08Swap       = exception{"Swap on a CR08", 450}
	namelessSwap   = exception{"Swap of a contact card", 10}
	overtaken      = exception{"APDU overtaken in pcscd", 25}
	earlyClient    = exception{"Connection ahead of pcscd", 1}
	forgedNAK      = exception{"Forged NAK", 700}
	cr08Restart    = exception{"Restart of a CR08", 10}
	cr08Mistaken   = exception{"CPU card taken for a Mifare", 10}
	hiddenRestart  = exception{"Restart without a sign", 320}
	falseRestart   = exception{"Outage taken for a restart", 10}
	unseenChange   = exception{"Inherited timer", 80}
	quickHand      = exception{"Hand quicker than the motor", 700}
	extraCard      = exception{"Extra card from the stacker", 720}
	unseenDispense = exception{"Dispensed card that nobody saw", 70}
	unknownEnd     = exception{"Visit that ends in unknown", 3000}
	falseJam       = exception{"Jam that was none", 100}
	otherRate      = exception{"Unit locked to another rate", 10}
	ghostCard      = exception{"Card that pcscd goes on showing", 10}
)

var exceptions = []exception{
	cr08Swap, namelessSwap, overtaken, earlyClient, forgedNAK, cr08Restart, cr08Mistaken, hiddenRestart, falseRestart,
	unseenChange, quickHand, extraCard, unseenDispense, unknownEnd, falseJam, otherRate, ghostCard,
}

// limit is the most that so many customers may bring. It leaves room for
// chance, since any change to the handler gives every seed another history.
func (e exception) limit(customers int) int {
	expected := e.rate * float64(customers) / 100_000
	return int(expected + 5*math.Sqrt(expected) + 3)
}

// failure is a broken promise. A kiosk stops at its first.
type failure struct {
	promise
	seed    uint64
	what    string
	history string
}

// entry is a line of the history. It is formatted only if it is shown.
type entry struct {
	at     time.Duration
	format string
	args   []any
}

// note adds to the history. Like fail and excuse, it needs the kiosk's lock.
func (k *kiosk) note(format string, args ...any) {
	if k.failure == nil {
		k.history = append(k.history, entry{time.Since(k.opened), format, args})
	}
}

func (k *kiosk) noteUnlocked(format string, args ...any) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.note(format, args...)
}

func (k *kiosk) fail(broken promise, format string, args ...any) {
	if k.failure != nil {
		return
	}
	k.note("BROKEN: "+format, args...)
	k.failure = &failure{
		promise: broken,
		seed:    k.seed,
		what:    fmt.Sprintf(format, args...),
		history: fmt.Sprintf("%v\n%s", k.plan, k.recent(*historyLines)),
	}
}

func (k *kiosk) failUnlocked(broken promise, format string, args ...any) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.fail(broken, format, args...)
}

func (k *kiosk) excuse(e exception) {
	k.note("excused: %s", e.name)
	k.counts[e.name]++
	k.excused++
}

func (k *kiosk) excuseUnlocked(e exception) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.excuse(e)
}

func (k *kiosk) recent(lines int) string {
	var text strings.Builder
	for _, e := range k.history[max(len(k.history)-lines, 0):] {
		fmt.Fprintf(&text, "%9.4f %s\n", e.at.Seconds(), fmt.Sprintf(e.format, e.args...))
	}
	return text.String()
}
