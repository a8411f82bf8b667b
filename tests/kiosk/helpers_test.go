// Package kiosk_test tests the control verbs, the timers and the example
// programs against what the simulated readers really did. Most tests run the
// handler in virtual time; those named ThroughPcscd use a real pcscd.
package kiosk_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

var (
	motorised  = []sim.Model{sim.CRT310, sim.CRT591, sim.CRT711}
	withBin    = []sim.Model{sim.CRT591, sim.CRT711}
	must       = rig.Must
	isMove     = sim.Is(0x32)
	isStatus   = sim.Is(0x31, 0x30)
	slowMotors = sim.Timing{Motion: 800 * time.Millisecond, Initialise: 500 * time.Millisecond}
)

const echo, echoed = "80EE0000 02 CAFE 00", "CAFE 9000"

// kiosk is a reader under test. A CRT-591 starts with spare cards in its
// stacker, so that a dispense which nobody asked for would show.
type kiosk struct {
	*ifdtest.Kiosk
	t *testing.T
}

const spares = 3

func newKiosk(t *testing.T, config sim.Config) kiosk {
	t.Helper()
	k := kiosk{ifdtest.New(t, config), t}
	if config.Model == sim.CRT591 {
		must(t, k.Sim.Stack(cards(spares, "mifare1k")...))
	}
	return k
}

func start(t *testing.T, config sim.Config, options ...string) kiosk {
	t.Helper()
	k := newKiosk(t, config)
	k.Start(options...)
	return k
}

// each runs a subtest in virtual time on a started reader of each model.
func each(t *testing.T, models []sim.Model, options string, body func(t *testing.T, k kiosk)) {
	t.Helper()
	for _, model := range models {
		virtual.Run(t, model, func(t *testing.T) { body(t, start(t, sim.Config{Model: model}, strings.Fields(options)...)) })
	}
}

// on is each, for one model.
func on(t *testing.T, model sim.Model, options string, body func(t *testing.T, k kiosk)) {
	t.Helper()
	each(t, []sim.Model{model}, options, body)
}

func cards(n int, spec string) (made []*card.Card) {
	for range n {
		made = append(made, card.MustParse(spec))
	}
	return made
}

// cpuCard names a T=1 or contactless card that the model can talk to.
func cpuCard(model sim.Model) string {
	if model == sim.CRT310 || model == sim.CRT591 {
		return "cpu-t1"
	}
	return "type-a"
}

// place puts a card inside, and waits until it is shown, mute or not.
func (k kiosk) place(c *card.Card) *card.Card {
	k.t.Helper()
	before := k.State()
	must(k.t, k.Sim.Place(c, sim.Antenna))
	ifdtest.Eventually(k.t, "the card", func() bool { now := k.State(); return now.Present && now.Events > before.Events })
	return c
}

func (k kiosk) load(spec string) *card.Card {
	k.t.Helper()
	return k.place(card.MustParse(spec))
}

// pullOut takes the card from wherever it is.
func (k kiosk) pullOut() {
	k.t.Helper()
	_, err := k.Sim.Remove()
	must(k.t, err)
}

// want ends the test unless the verb succeeds with at least these JSON members.
func (k kiosk) want(request, members string) {
	k.t.Helper()
	wantMembers(k.t, request, k.Do(request), members)
}

func (k kiosk) refuse(request, word string) map[string]any {
	k.t.Helper()
	reply := k.Verb(request)
	wantRefusal(k.t, request, reply, word)
	return reply
}

// wantOnlyPolls reads the counts once, since a poll may run meanwhile.
func (k kiosk) wantOnlyPolls() {
	k.t.Helper()
	counts := k.Sim.Counts()
	equal(k.t, "commands other than polls", counts.Commands-counts.Polls, 0)
}

func wantMembers(t *testing.T, request string, reply map[string]any, members string) {
	t.Helper()
	var want map[string]any
	must(t, json.Unmarshal([]byte("{"+members+"}"), &want))
	for name, value := range want {
		if diff := cmp.Diff(value, reply[name]); diff != "" {
			t.Fatalf("%s gave %v; %s (-want +got):\n%s", request, reply, name, diff)
		}
	}
}

func wantRefusal(t *testing.T, request string, reply map[string]any, word string) {
	t.Helper()
	if message, _ := reply["message"].(string); reply["ok"] != false || reply["error"] != word || message == "" {
		t.Fatalf("%.60q gave %v; want %s, with a message", request, reply, word)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func wantCards(t *testing.T, where string, got []*card.Card, want ...*card.Card) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("%s: got the cards %v, want %v", where, ids(got), ids(want))
	}
}

func ids(cards []*card.Card) (ids []uint32) {
	for _, c := range cards {
		ids = append(ids, c.ID)
	}
	return ids
}

func (k kiosk) wantAt(position sim.Position) {
	k.t.Helper()
	equal(k.t, "the card's position", k.Sim.Position(), position)
}

func (k kiosk) wantInside() {
	k.t.Helper()
	if at := k.Sim.Position(); at != sim.Antenna && at != sim.Contacts {
		k.t.Fatalf("the card's position: got %v, want a reading position", at)
	}
}

func (k kiosk) wantNoDispense() {
	k.t.Helper()
	equal(k.t, "cards dispensed", k.Sim.Counts().Dispenses, 0)
}

func (k kiosk) wantLogged(times int, words ...string) {
	k.t.Helper()
	equal(k.t, fmt.Sprintf("log lines with %q", words), len(k.Host.Log(words...)), times)
}

// settle lets the handler do whatever it is going to do by itself.
func settle() { time.Sleep(5 * time.Second) }

// injectEach puts the fault into each of the next exchanges that it matches.
func (k kiosk) injectEach(exchanges int, fault sim.Fault) {
	match := fault.Match
	for n := range exchanges {
		fault.Match = ifdtest.Nth(n+1, match)
		k.Bus.Inject(fault)
	}
}
