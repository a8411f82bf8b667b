package world

import (
	"fmt"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

const (
	linePath = "/sim/tty"
	// cardTimeout is the timeout option of every reader.
	cardTimeout = 3 * time.Second
	// slowCard is how long a slow card or SAM keeps the line for one APDU.
	slowCard = 1500 * ms
	// The CR08's times are shorter than the factory's, to serve more customers.
	cr08Interval = 500 * ms
	cr08Hold     = time.Second
	cr08APDUHold = 2 * time.Second
)

// plan is all that a seed decides before the kiosk opens.
type plan struct {
	units      []unitPlan
	silent     []string // the DEVICENAMEs of addresses at which nothing answers
	baud       int      // 0 is auto
	paced      bool
	adapter    sim.Line
	keepsState bool
	troubles   []trouble
}

// unitPlan is one reader with its entry, its customers and its programs.
type unitPlan struct {
	sim.Config
	poll         time.Duration // 0 is auto
	sams         int
	controlSlot  bool
	entry        bool
	onStart      string
	ejectAfter   time.Duration
	captureAfter time.Duration

	kinds   []kind // of the cards that come
	rough   bool   // customers pull and swap cards that are inside
	slowSAM bool
	sharers int // programs beside the main one that use the card
}

func newPlan(d dice) plan {
	p := plan{
		paced:      d.oneIn(12),
		keepsState: d.oneIn(2),
		troubles:   someOf(d, 3, troubles...),
	}
	if d.oneIn(5) {
		p.adapter = sim.Line{Latency: d.about(pick(d, 0, 16*ms, 100*ms)), Echo: d.oneIn(2)}
	}
	if !d.oneIn(3) {
		p.units = []unitPlan{newUnitPlan(d, pick(d, sim.AllModels()...))}
		return p
	}
	p.baud = pick(d, 0, 57600)
	for address := range 2 + d.IntN(2) {
		unit := newUnitPlan(d, pick(d, sim.CRT591, sim.CRT711, sim.CRT711, sim.CRT571))
		unit.Address = address
		unit.slowSAM = unit.sams > 0 && d.oneIn(2)
		if d.oneIn(6) {
			// Only on a shared line is a deaf unit soon offline, and so at risk of seeming restarted.
			unit.Variants |= sim.SilentUntilInitialised | sim.DeafWhileDrawingIn
		}
		p.units = append(p.units, unit)
	}
	for i := range pick(d, 0, 0, 1, 2) {
		p.silent = append(p.silent, fmt.Sprintf("%s:crt591:addr=%d%s", linePath, 8+i, p.baudOption()))
	}
	return p
}

func newUnitPlan(d dice, model sim.Model) unitPlan {
	u := unitPlan{
		Config:      sim.Config{Model: model},
		poll:        d.about(pick(d, 0, 50*ms, 200*ms, 200*ms, 500*ms)),
		controlSlot: d.oneIn(2),
		entry:       true,
		onStart:     "keep",
		rough:       d.oneIn(2),
		sharers:     pick(d, 0, 0, 1, 3),
	}
	u.Timing.Card = d.about(pick(d, 0, 3*ms, 30*ms))
	u.kinds = append(someOf(d, 2, kindsFor[model]...), pick(d, kindsFor[model][:2]...))
	for _, variant := range someOf(d, 4, variants...) {
		u.Variants |= variant
	}
	if model == sim.CR08 {
		u.CR08 = sim.Settings{Pushed: d.oneIn(2), Interval: cr08Interval}
		u.poll = min(u.poll, d.about(200*ms))
		return u
	}
	u.Timing.Motion = d.about(pick(d, 0, 100*ms, 400*ms))
	u.Timing.Initialise = d.about(pick(d, 0, 200*ms))
	u.sams = pick(d, 0, 1, 2)
	u.onStart = pick(d, "keep", "eject", "capture")
	u.ejectAfter = d.about(pick(d, 0, 0, time.Second, 3*time.Second))
	u.captureAfter = d.about(pick(d, 0, time.Second, 3*time.Second))
	if model != sim.CRT310 {
		u.BinCapacity = pick(d, 0, 0, 1, 3)
	}
	if u.dispenses() {
		u.entry = d.oneIn(2)
	}
	return u
}

// variants are the readings of the manuals under which every promise holds.
var variants = []sim.Variant{
	sim.SilentUntilInitialised, sim.ReadyAtPowerOn, sim.RepeatAfterACK, sim.RepeatOnENQ, sim.StatusHidesJam,
	sim.Misprints, sim.InitialiseKeepsSAMs, sim.LingerAtRear, sim.DeafWhileDrawingIn, sim.UnconfirmedPageWrite,
}

func (u unitPlan) hasMotor() bool  { return u.Model != sim.CR08 }
func (u unitPlan) dispenses() bool { return u.Model == sim.CRT591 || u.Model == sim.CRT571 }
func (u unitPlan) speaksF2() bool  { return u.hasMotor() && u.Model != sim.CRT310 }

func (u unitPlan) slots() int {
	if u.controlSlot {
		return u.sams + 2
	}
	return u.sams + 1
}

func (p plan) shared() bool { return len(p.units) > 1 }

func (p plan) baudOption() string {
	if p.baud == 0 {
		return ""
	}
	return fmt.Sprint(":baud=", p.baud)
}

func (p plan) deviceName(u unitPlan) string {
	name := fmt.Sprintf("%s:%s%s:timeout=%v", linePath, u.Model, p.baudOption(), cardTimeout)
	if u.poll > 0 {
		name += fmt.Sprint(":poll=", u.poll)
	}
	if p.shared() {
		name += fmt.Sprint(":addr=", u.Address)
	}
	if u.controlSlot {
		name += ":control-slot=on"
	}
	if !u.hasMotor() {
		return name + fmt.Sprintf(":hold=%v:apdu-hold=%v", cr08Hold, cr08APDUHold)
	}
	name += fmt.Sprintf(":sams=%d:on-start=%s", u.sams, u.onStart)
	if u.entry && u.dispenses() {
		name += ":entry=on"
	}
	if u.ejectAfter > 0 {
		name += fmt.Sprint(":eject-after=", u.ejectAfter)
	}
	if u.captureAfter > 0 {
		name += fmt.Sprint(":capture-after=", u.captureAfter)
	}
	return name
}

func (p plan) String() string {
	var text strings.Builder
	for i, u := range p.units {
		fmt.Fprintf(&text, "unit %d: %s\n        motion %v, card %v, bin %d, pushed %t, variants",
			i, p.deviceName(u), u.Timing.Motion, u.Timing.Card, u.BinCapacity, u.CR08.Pushed)
		for _, v := range sim.Variants() {
			if u.Variants&v.Variant != 0 {
				fmt.Fprint(&text, " ", v.Name)
			}
		}
		fmt.Fprintln(&text)
	}
	fmt.Fprintf(&text, "%d silent addresses, paced %t, latency %v, echo %t, state %t",
		len(p.silent), p.paced, p.adapter.Latency, p.adapter.Echo, p.keepsState)
	return text.String()
}
