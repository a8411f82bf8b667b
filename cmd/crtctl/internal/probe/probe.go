// Package probe finds the readers on a port, with commands that move nothing
// and change no setting.
//
// A search is a series of rounds, each for one link at one rate. A quick pass
// comes first, at the factory's addresses and with the factory's rates before
// the others. A slow pass follows, at every address and with the patience that
// a slow line needs. A line has one link and one rate, so the first round in
// which anything answers is the last.
package probe

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/models"
)

// What a search allows a line to add to a round trip.
const (
	quickLatency = time.Millisecond // a latency of 0 would mean "measure it"
	slowLatency  = line.MaxLatency
)

const (
	// reactionTime is what a reader and a USB adapter may add to the line's latency.
	reactionTime = 110 * time.Millisecond
	// shortestExchange is about how many bytes pass before the first of an answer has come.
	shortestExchange = 10
)

// searchLimit ends a search in which nothing has answered for that long.
const searchLimit = 28 * time.Second

// Unit is a reader that answered.
type Unit struct {
	Model *drivers.Model
	Addr  int // drivers.AnyAddress on a link without addresses
	Baud  int
	Info  drivers.Info
}

// DeviceName returns the unit's DEVICENAME on a port. It has the rate only if
// the handler would not find that by itself.
func (u Unit) DeviceName(path string) string {
	device := devicename.Device{Path: path, Model: u.Model, Driver: drivers.Config{Addr: u.Addr}}
	tried := u.Model.Rates
	if !line.SetsRate(path) {
		tried = tried[:1]
	}
	if slices.Contains(tried, u.Baud) {
		return device.String()
	}
	return fmt.Sprintf("%v:baud=%d", device, u.Baud)
}

// Search narrows a probe. The zero value looks for everything.
type Search struct {
	Model    *drivers.Model // the user's word for what the reader is
	Baud     int
	Progress func(link []*drivers.Model, baud int)
}

// Result is what a search came to.
type Result struct {
	Units []Unit // in the order of their addresses
	// Strangers speak the link of one of our models, with another's firmware.
	Strangers []Unit
	Heard     Heard
}

// finder is one search under way.
type finder struct {
	Search
	Result
	port *Port
	ear  *listener
	// latency is what the line is taken to add to a round trip.
	latency time.Duration
}

// Find returns the units on the port. If there is none, its error says what
// was heard instead.
func (p *Port) Find(s Search) (Result, error) {
	f := finder{Search: s, port: p, ear: newListener(p.port)}
	f.ear.allow(searchLimit)
	f.run()
	f.Heard = f.ear.heard
	slices.SortFunc(f.Units, func(a, b Unit) int { return cmp.Compare(a.Addr, b.Addr) })

	switch {
	case len(f.Units) > 0:
		return f.Result, nil
	case len(f.Strangers) > 0:
		return f.Result, drivers.ErrUnknownFirmware.With("on %s, %s", p.Path, DescribeStranger(f.Strangers[0]))
	case f.ear.fault != nil:
		return f.Result, ErrNoPort.With("%s failed during the search: %v", p.Path, f.ear.fault)
	}
	return f.Result, ErrSilent.With("no reader answers on %s; %s", p.Path, f.Heard.explain())
}

// DescribeStranger says what a stranger said of itself, and what to try.
func DescribeStranger(u Unit) string {
	advice := cmp.Or(u.Info.Warning, fmt.Sprintf("its firmware is %+q", u.Info.Firmware))
	return fmt.Sprintf("the reader at address %d is not of a model that was looked for: %s; a dispenser is most likely a clone of the CRT-571, which --model crt571 accepts",
		u.Addr, advice)
}

func (f *finder) run() {
	candidates := models.All
	if f.Model != nil {
		candidates = []*drivers.Model{f.Model}
	}
	rounds := planRounds(f.port.Path, candidates, f.Baud)

	f.latency = quickLatency
	for _, r := range rounds {
		if r.lastResort {
			continue
		}
		f.play(r, r.factoryAddresses())
		if f.answered() {
			f.play(r, r.otherAddresses())
			return
		}
	}
	f.ear.awaitQuiet(slowLatency + reactionTime) // Late replies to the quick pass must not count.
	for _, r := range rounds {
		f.latency = slowLatency
		f.play(r, r.addresses())
		if f.answered() {
			return
		}
	}
}

func (f *finder) answered() bool { return len(f.Units)+len(f.Strangers) > 0 }

// play looks for a round's models at those addresses.
func (f *finder) play(r round, addresses []int) {
	if len(addresses) == 0 || f.ear.isOver() {
		return
	}
	if f.Progress != nil {
		f.Progress(r.models, r.baud)
	}
	f.ear.listenFor(r)
	if r.isAddressed() {
		f.callRoll(r, addresses)
	} else {
		f.lookAlone(r)
	}
}

// lookAlone plays the round of a link that has one model and no addresses.
func (f *finder) lookAlone(r round) {
	model := r.models[0]
	if !r.isFactory && f.latency == quickLatency {
		// On a slow line, a late reply to an earlier round could pass for this
		// round's, so a reader must answer again once those are over.
		over := time.Now().Add(slowLatency)
		if _, found := f.look(model, r, drivers.AnyAddress); !found {
			return
		}
		time.Sleep(time.Until(over))
	}
	if unit, found := f.look(model, r, drivers.AnyAddress); found {
		f.Units = append(f.Units, unit)
	}
}

// identify lets each of a round's drivers look at one address.
func (f *finder) identify(r round, addr int) {
	var stranger *Unit
	for _, model := range r.models {
		unit, found := f.look(model, r, addr)
		if found {
			f.Units = append(f.Units, unit)
			f.ear.allow(searchLimit)
			return
		}
		if unit.spoke() {
			stranger = &unit
		}
		f.ear.awaitQuiet(f.latency) // The next driver would not expect this one's echo.
	}
	if stranger != nil {
		f.Strangers = append(f.Strangers, *stranger)
		f.ear.allow(searchLimit)
	}
}

func (f *finder) look(model *drivers.Model, r round, addr int) (Unit, bool) {
	device := f.port.device(model, addr)
	device.Baud = r.baud
	device.Latency = f.latency
	if !r.isAddressed() {
		// A driver that is told the rate expects an answer, and would wait long for it.
		f.ear.silenceEnd = time.Now().Add(f.patience() + r.timeOf(shortestExchange))
		defer func() { f.ear.silenceEnd = time.Time{} }()
	}
	return look(f.ear, device, model == f.Model)
}

// patience is how long a silence means that nothing is there.
func (f *finder) patience() time.Duration { return f.latency + reactionTime }
