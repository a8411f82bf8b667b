package sim_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// watch returns a function that checks the events since its last call.
func (h *host) watch() (want func(events ...string)) {
	var got []string
	h.Watch(func(e sim.Event) {
		if e.Kind == sim.Performed {
			return
		}
		text := fmt.Sprintf("%d %v by %v", e.Card.ID, e.Kind, e.By)
		if e.By == sim.ByCommand {
			text += " " + e.Command.String()
		}
		switch {
		case e.Jammed:
			text += ": jammed"
		case e.Kind == sim.Moved:
			text += fmt.Sprintf(": %v to %v", e.From, e.To)
		case e.Kind == sim.Powered:
			text += fmt.Sprintf(": %v V, EMV %t", e.Voltage, e.EMV)
		}
		got = append(got, text)
	})
	return func(events ...string) {
		h.Helper()
		if !slices.Equal(got, events) {
			h.Errorf("got %q, want %q", got, events)
		}
		got = nil
	}
}

func TestEventsOfADispensedCard(t *testing.T) {
	simulate(t, func(h *host) {
		want := h.watch()
		h.stack(1, "cpu id=7")
		want("7 moved by hand: outside to stacker")
		h.script("32 31 >")
		want("7 moved by command 3231: stacker to channel", "7 moved by command 3231: channel to contacts")
		h.script("51 30 > ...\n51 30 35 > ...\n51 39 00A40000 > ...")
		want("7 powered by command 5130: 5 V, EMV true", "7 powered by command 5130: 3 V, EMV false", "7 got-apdu by command 5139")
		equal(h, "the card in the log", h.Log()[1].Card, h.Card())
		h.ok(h.JamNext())
		h.script("32 30 > !10\n30 31 > ...")
		want("7 moved by command 3230: jammed", "7 moved by command 3031: channel to bin")
		h.EmptyBin()
		want("7 moved by hand: bin to outside")
	}, ready(sim.CRT591))
}

func TestAnEnteringCardHasTheOldTracks(t *testing.T) {
	simulate(t, func(h *host) {
		h.place("magstripe id=1", sim.Gate)
		must(h.Take())
		h.SetTiming(sim.Timing{Motion: time.Second})
		want := h.watch()
		h.ok(h.Insert(card.MustParse("magstripe id=2")))
		h.script("31 30 > 49 ...\n45 30 30 37 > ...")
		want("2 moved by hand: outside to waiting", "2 moved by reader: waiting to gate", "1 tracks-read by command 4530")
		h.listen(time.Second)
		h.script("45 30 30 37 > ...")
		want("2 moved by reader: gate to antenna", "2 tracks-read by command 4530")
	}, ready(sim.CRT310))
}

// anyReader has a few variants, and contradicts a few guesses.
func anyReader(random *rand.Rand) sim.Config {
	models := sim.AllModels()
	c := ready(models[random.IntN(len(models))])
	for _, v := range sim.Variants() {
		if random.IntN(8) == 0 {
			c.Variants |= v.Variant
		}
	}
	for _, g := range sim.Guesses() {
		if random.IntN(8) == 0 {
			c.Contradicts = append(c.Contradicts, g.Name)
		}
	}
	return c
}

// Whatever hands and commands do to whichever reader, each move starts where
// the card's last one ended.
func TestMovesFormAChain(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 60 {
		simulate(t, func(h *host) {
			places := map[*card.Card]sim.Position{}
			h.Watch(func(e sim.Event) {
				if e.Kind == sim.Moved {
					equal(h, "a move's start", e.From, cmp.Or(places[e.Card], sim.Outside))
					places[e.Card] = e.To
				}
			})
			commands := []string{
				"30 31", "30 33", "31 31", "32 2E", "32 30", "32 31", "32 33", "32 39", "32 64",
				"33 30", "45 31 30 37", "50 31", "60 30", "A6 01 00A40000",
			}
			// Most of these fail most of the time, which is as it should be.
			actions := []func(){
				func() { _ = h.Insert(card.MustParse("type-a")) },
				func() { _ = h.InsertRear(card.MustParse("type-a")) },
				func() { _ = h.Stack(card.MustParse("type-a")) },
				func() { _, _ = h.Swap(card.MustParse("type-a")) },
				func() { _, _ = h.Take() },
				func() { _, _ = h.Remove() },
				func() { _ = h.JamNext() },
			}
			for range 200 {
				actions[random.IntN(len(actions))]()
				h.write(append(h.frame(commands[random.IntN(len(commands))]), 0x05))
				h.listen(time.Duration(random.IntN(20)) * time.Second)
				if held := h.Card(); held != nil {
					equal(h, "the card's place", places[held], h.Position())
				}
			}
			for _, captured := range h.Bin() {
				equal(h, "a captured card's place", places[captured], sim.InBin)
			}
		}, anyReader(random))
	}
}

func TestTooMuchVoltageDestroysASAM(t *testing.T) {
	simulate(t, func(h *host) {
		sam := card.MustParse("cpu max-voltage=3")
		chip := sam.Contact.(*card.CPU)
		h.ok(h.PutSAM(1, sam))
		h.script("3D 2F 30 > 30 'Y' ...")
		equal(h, "destroyed at 3 V", chip.Destroyed(), false)
		h.script("3D 30 30 > 30 'N'\n3D 2F 30 > 30 'N'\n3D 2E 31 > 31 'N'")
		equal(h, "destroyed at 5 V", chip.Destroyed(), true)
		equal(h, "the SAM's voltages", chip.Supplied(), card.Volts5|card.Volts3)
		equal(h, "an empty socket's", h.SocketSupplied(2), card.Volts1V8)
	}, ready(sim.CRT310))
}
