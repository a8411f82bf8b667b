package faults

import (
	"fmt"
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
)

// operation is something that must happen at most once. It is either an APDU
// or a verb.
type operation struct {
	name   string
	models []sim.Model
	costly bool // only -full sweeps it on more than its first model

	spec    string           // of the card; empty is a CPU card
	sam     bool             // the card sits in SAM socket 1
	options []string         // of the reader
	adapt   func(*card.Card) // changes the card before it goes in
	session []string         // APDUs that each new session needs first
	// apdu returns the command and its right answer. The one under fault may
	// differ from those around it.
	apdu func(c *card.Card, underFault bool) (command, answer string)
	// runs counts what has reached the card.
	runs func(*card.Card) int

	verb string
}

func fixed(command string) func(*card.Card, bool) (string, string) {
	return func(*card.Card, bool) (string, string) { return command, "9000" }
}

// wrongCode burns a try under fault, and restores it otherwise.
func wrongCode(right, wrong string) func(*card.Card, bool) (string, string) {
	return func(_ *card.Card, underFault bool) (string, string) {
		if underFault {
			return wrong, "63C2"
		}
		return right, "9000"
	}
}

func valueOps(c *card.Card) int      { return c.Counts().ValueOps }
func presentations(c *card.Card) int { return c.Counts().Presentations }
func writes(c *card.Card) int        { return c.Counts().Writes }

// awkwardID puts ACK, NAK and two start bytes in each tagged answer.
var awkwardID = fmt.Sprint(" id=", 0x0615F202)

const (
	// Successive debits get identical replies, so a stale one looks right.
	// P1 and P2 are NAK and ENQ, which ask a reader for just that, and come
	// before the 04 that would make it forget.
	debit = "80D11505 04 00001505"

	loadKey      = "FF820000 06 FFFFFFFFFFFF"
	authenticate = "FF860000 05 0100046000"
	storeValue   = "FFD70004 05 007FFFFFFF"
	decrement    = "FFD70004 05 0200001505"
	writeBlock   = "FFD60005 10 1505F2060203045555AA000102030405"
)

func taggedAPDU(c *card.Card, _ bool) (string, string) { return tagged(c) }

var operations = []operation{
	{name: "apdu", models: allModels, apdu: taggedAPDU, runs: taggedRuns},
	{name: "debit", models: allModels, apdu: fixed(debit), runs: valueOps},
	{name: "verify-pin", models: allModels, apdu: wrongCode("00200000 04 31323334", "00200000 04 15050406"), runs: presentations},
	{name: "sam-apdu", models: creators, sam: true, apdu: taggedAPDU, runs: taggedRuns},
	{name: "decrement", models: creators, spec: "mifare1k", session: []string{loadKey, authenticate, storeValue}, apdu: fixed(decrement), runs: valueOps},
	{name: "write-block", models: []sim.Model{sim.CR08}, spec: "mifare1k", session: []string{loadKey, authenticate}, apdu: fixed(writeBlock), runs: writes},
	{name: "verify-code", models: contacts, spec: "sle4442", apdu: wrongCode("FF200000 03 FFFFFF", "FF200000 03 150506"), runs: presentations},
	{name: "dispense", models: []sim.Model{sim.CRT591}, verb: "dispense"},
	{name: "capture", models: creators, verb: "capture"},
	longAPDU,
}

// performer repeats an operation on one kiosk.
type performer struct {
	*kiosk
	operation
	slot   *ifdtest.Slot
	opened ifdtest.State // when the session was opened
}

func (k *kiosk) perform(op operation) *performer {
	p := &performer{kiosk: k, operation: op}
	switch {
	case op.sam:
		k.card = card.MustParse("cpu-t1" + awkwardID)
		must(k.t, k.Sim.PutSAM(1, k.card))
		p.slot = k.Start("sams=1").Slots[1]
		return p
	case op.spec != "":
		k.card = card.MustParse(op.spec + awkwardID)
	case op.verb == "":
		k.card = card.MustParse(cpuSpec(k.Sim.Model()) + awkwardID)
	}
	if op.adapt != nil {
		op.adapt(k.card)
	}
	if k.card != nil {
		must(k.t, k.Sim.Place(k.card, sim.Antenna))
	}
	p.slot = k.Start(op.options...).Slot
	return p
}

// prepare brings about what the operation needs.
func (p *performer) prepare() {
	if p.verb != "" {
		p.prepareMotion()
		return
	}
	for try := 0; p.slot.WaitCard().Events != p.opened.Events; try++ {
		switch state := p.slot.State(); {
		case !slices.ContainsFunc(p.session, p.fails):
			p.opened = state
		case try > 0:
			p.t.Fatal("the card does not take a new session")
		default:
			p.slot.WaitNextCard(state)
		}
	}
}

func (p *performer) fails(command string) bool {
	answer, err := p.slot.Send(command)
	if err == nil && answer != "9000" {
		p.t.Fatalf("%s gave %s", command, answer)
	}
	return err != nil
}

func (p *performer) prepareMotion() {
	p.WaitOnline()
	_, _ = p.Sim.Remove() // there may be none
	p.Sim.EmptyBin()
	ifdtest.Eventually(p.t, "an empty reader", func() bool { return p.Verb("status")["card"] == "none" })
	p.WaitEmpty()
	for p.Sim.Model() == sim.CRT591 && len(p.Sim.Stacker()) < 3 {
		must(p.t, p.Sim.Stack(card.MustParse("cpu")))
	}
	if p.verb == "capture" {
		must(p.t, p.Sim.Place(card.MustParse(cpuSpec(p.Sim.Model())), sim.Antenna))
		p.WaitCard()
	}
}

// count says how often the operation has really happened.
func (p *performer) count() int {
	if p.verb != "" {
		return p.Sim.Counts().Dispenses + len(p.Sim.Bin())
	}
	return p.runs(p.card)
}

// call runs the operation once, and returns its answer and the right one.
func (p *performer) call(underFault bool) (got, want string, err error) {
	if p.verb == "" {
		command, want := p.apdu(p.card, underFault)
		got, err = p.slot.Send(command)
		return got, want, err
	}
	reply := p.Verb(p.verb)
	if reply["ok"] != true {
		return "", "", drivers.Reason(fmt.Sprint(reply["error"])).With("%v", reply["message"])
	}
	return fmt.Sprint(reply["card"]), map[string]string{"dispense": "inside", "capture": "none"}[p.verb], nil
}
