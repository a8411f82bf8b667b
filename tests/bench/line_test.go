package bench

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// atRest is long enough after a card's last move for polls to have slowed down.
const atRest = 2100 * time.Millisecond

func (p place) config() sim.Config { return sim.Config{Model: p.model, Baud: topRate(p.model)} }

// load puts the card in its place, and returns the options that reach it.
func (p place) load(t *testing.T, r *sim.Reader, c *card.Card) []string {
	t.Helper()
	if p.sam {
		rig.Must(t, r.PutSAM(1, c))
		return []string{"sams=1"}
	}
	rig.Must(t, r.Place(c, sim.Antenna))
	return nil
}

// start returns the card's slot, with a session under way.
func (p place) start(t *testing.T, k *ifdtest.Kiosk) *ifdtest.Slot {
	t.Helper()
	k.Start(p.load(t, k.Sim, card.MustParse(p.kind))...)
	slot := k.Slots[len(k.Slots)-1]
	slot.WaitCard()
	rig.Must(t, echoes(slot, short, 1))
	return slot
}

type transmitter interface{ Transmit([]byte) ([]byte, error) }

// echoes sends count APDUs in a row, and checks their answers.
func echoes(to transmitter, size, count int) error {
	for n := range count {
		command, want := echo(size, n)
		got, err := to.Transmit(command)
		if err != nil {
			return err
		}
		if !bytes.Equal(got, want) {
			return fmt.Errorf("%X gave %X", command, got)
		}
	}
	return nil
}

func TestAThousandAPDUsTakeTheProtocolsMinimum(t *testing.T) {
	const count = 1000
	// One checksum in 256 looks like the end of a frame, and is doubted this long.
	const doubt = 3 * time.Millisecond
	for _, p := range slices.Concat(cards, sams) {
		for _, c := range []struct {
			size  int
			paced bool
		}{{short, false}, {long, false}, {short, true}, {long, true}} {
			virtual.Run(t, fmt.Sprintf("%v/%d/paced=%t", p, c.size, c.paced), func(t *testing.T) {
				k := ifdtest.New(t, p.config())
				k.Bus.SetPaced(c.paced)
				slot := p.start(t, k)
				before, began := bytesOn(k.Bus), time.Now()
				rig.Must(t, echoes(slot, c.size, count))
				sent, took := bytesOn(k.Bus)-before, time.Since(began)

				least := count * p.echoMinimum(c.size)
				most, busy := least, time.Duration(0)
				if c.paced {
					most, busy = least+least/100, wireTime(sent, topRate(p.model))
				}
				if sent < least || sent > most {
					t.Errorf("%d bytes, want %d to %d", sent, least, most)
				}
				if took-busy > (count/256+1)*doubt {
					t.Errorf("the line stood idle for %v", took-busy)
				}
			})
		}
	}
}

func TestPollsTakeAtMostAQuarterOfTheLine(t *testing.T) {
	const span = 20 * time.Second
	for _, p := range cards {
		for _, baud := range protocols[p.model].rates {
			for _, poll := range []string{"poll=50ms", "poll=10ms"} {
				virtual.Run(t, fmt.Sprintf("%v/%d/%s", p, baud, poll), func(t *testing.T) {
					k := ifdtest.New(t, sim.Config{Model: p.model, Baud: baud})
					k.Bus.SetPaced(true)
					k.Start(poll)
					time.Sleep(atRest)
					k.Sim.ResetCounts()
					// A card that keeps moving makes the polls hurry. At the gate it is
					// not activated, which would ask for the status too.
					at := sim.Gate
					if p.model == sim.CR08 {
						at = sim.Antenna
					}
					for range span / (2 * time.Second) {
						rig.Must(t, k.Sim.Place(card.MustParse(p.kind), at))
						time.Sleep(time.Second)
						_, err := k.Sim.Remove()
						rig.Must(t, err)
						time.Sleep(time.Second)
					}
					polls := k.Sim.Counts().Polls
					if used := wireTime(polls*protocols[p.model].poll, baud); used > span/4 || polls < int(span/time.Second) {
						t.Errorf("%d polls took %v of %v", polls, used, span)
					}
				})
			}
		}
	}
}

func TestAutoFindsTheBestRate(t *testing.T) {
	for _, model := range []sim.Model{sim.CRT591, sim.CRT711} {
		for locked, want := range map[int]int{0: 57600, 9600: 9600, 19200: 19200, 38400: 38400} {
			virtual.Run(t, fmt.Sprintf("%s/locked=%d", model, locked), func(t *testing.T) {
				if got := ifdtest.New(t, sim.Config{Model: model, Baud: locked}).Start().Sim.Baud(); got != want {
					t.Errorf("%d baud, want %d", got, want)
				}
			})
		}
	}
}

const unitsOnALine = 16

// fullLine starts 16 CRT-591s on one paced line, with a card in the first.
func fullLine(t *testing.T) (*sim.Bus, []*ifdtest.Slot) {
	t.Helper()
	configs := make([]sim.Config, unitsOnALine)
	for i := range configs {
		configs[i] = sim.Config{Model: sim.CRT591, Address: i}
	}
	host := ifdtest.NewHost(t)
	bus, path := host.NewLine(configs...)
	bus.SetPaced(true)
	rig.Must(t, bus.Reader(0).Place(card.MustParse("cpu-t1"), sim.Antenna))
	var slots []*ifdtest.Slot
	for i := range configs {
		unit, _ := host.Attach(fmt.Sprintf("%s:crt591:addr=%d", path, i))
		slots = append(slots, unit[0])
	}
	for _, slot := range slots {
		slot.WaitOnline()
	}
	slots[0].WaitCard()
	time.Sleep(atRest)
	return bus, slots
}

func TestPollsOfSixteenUnitsTakeAtMostAQuarterOfTheLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const span = 20 * time.Second
		bus, _ := fullLine(t)
		before := bytesOn(bus)
		time.Sleep(span)
		if used := wireTime(bytesOn(bus)-before, f2.rates[0]); used > span/4 || used < span/8 {
			t.Errorf("polls took %v of %v", used, span)
		}
	})
}

// keepBusy sends APDUs until stop, which returns the time of the slowest.
func keepBusy(t *testing.T, to transmitter) (stop func() time.Duration) {
	var slowest time.Duration
	var busy sync.WaitGroup
	stopped := make(chan struct{})
	busy.Go(func() {
		for {
			select {
			case <-stopped:
				return
			default:
			}
			began := time.Now()
			if err := echoes(to, medium, 1); err != nil {
				t.Error(err)
				return
			}
			slowest = max(slowest, time.Since(began))
		}
	})
	stop = sync.OnceValue(func() time.Duration {
		close(stopped)
		busy.Wait()
		return slowest
	})
	t.Cleanup(func() { stop() })
	return stop
}

// afterOnePoll is how long an APDU takes on a full line if it has to wait.
var afterOnePoll = wireTime(place{model: sim.CRT591}.echoMinimum(medium)+f2.poll, f2.rates[0])

func TestAnAPDUWaitsForAtMostOnePoll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, slots := fullLine(t)
		stop := keepBusy(t, slots[0])
		time.Sleep(20 * time.Second)
		if slowest := stop(); (slowest - afterOnePoll).Abs() > time.Microsecond {
			t.Errorf("the slowest APDU took %v, want %v", slowest, afterOnePoll)
		}
	})
}

func TestEventsComeWithinASecondOnABusyLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus, slots := fullLine(t)
		keepBusy(t, slots[0])
		for i := 1; i < unitsOnALine; i++ {
			for _, present := range []bool{true, false} {
				time.Sleep(phase(i))
				var err error
				if present {
					err = bus.Reader(i).Place(card.MustParse("cpu-t1"), sim.Antenna)
				} else {
					_, err = bus.Reader(i).Remove()
				}
				rig.Must(t, err)
				took := ifdtest.Eventually(t, "the event", func() bool { return slots[i].State().Present == present })
				if took > time.Second {
					t.Errorf("unit %d showed present=%t after %v", i, present, took)
				}
			}
		}
	})
}

// phase is the n-th of a series of pauses that spreads evenly over pcscd's own
// poll period, and so over any shorter one: each is the golden ratio further on.
func phase(n int) time.Duration {
	const period, step = 400 * time.Millisecond, 247214 * time.Microsecond
	return time.Duration(n) * step % period
}
