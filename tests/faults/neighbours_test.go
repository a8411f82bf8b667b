package faults

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// unit is one of several readers in one handler.
type unit struct {
	*ifdtest.Slot
	sim    *sim.Reader
	card   *card.Card
	detach func()
}

// attach gives a reader a CPU card, and opens it.
func attach(t *testing.T, host *ifdtest.Host, r *sim.Reader, name string) *unit {
	u := &unit{sim: r, card: card.MustParse(cpuSpec(r.Model()))}
	must(t, r.Place(u.card, sim.Antenna))
	slots, detach := host.Attach(name)
	u.Slot, u.detach = slots[0], detach
	return u
}

// slowest sends an APDU every so often, and returns the longest wait for one.
func (u *unit) slowest(period time.Duration) (longest time.Duration) {
	for end := time.Now().Add(period); time.Now().Before(end); time.Sleep(37 * time.Millisecond) {
		began := time.Now()
		u.Expect(tagged(u.card))
		longest = max(longest, time.Since(began))
	}
	return longest
}

func TestSickReaderDelaysNoOtherPort(t *testing.T) {
	t.Parallel()
	for name, sicken := range map[string]func(*sim.Bus, *unit){
		"unplugged": func(b *sim.Bus, _ *unit) { b.Unplug() },
		"silent":    func(_ *sim.Bus, u *unit) { u.sim.PowerOff() },
		"noisy":     func(b *sim.Bus, _ *unit) { b.StartNoise(0x06) },
		"stuck":     func(_ *sim.Bus, u *unit) { u.card.Processor().SetDelay(time.Hour) },
	} {
		for _, model := range allModels {
			virtual.Parallel(t, fmt.Sprint(name, "/", model), func(t *testing.T) {
				host := ifdtest.NewHost(t)
				sickBus, sickPath := host.NewLine(sim.Config{Model: model})
				bus, path := host.NewLine(sim.Config{Model: model})
				sick := attach(t, host, sickBus.Reader(0), sickPath+":"+string(model))
				sick.WaitCard()
				sicken(sickBus, sick)
				var busy sync.WaitGroup
				defer busy.Wait()
				busy.Go(func() {
					_, _ = sick.Send(debit)
					sick.Verb("reset")
					sick.detach()
				})
				time.Sleep(time.Millisecond)

				// Time passes only while everything waits, so the healthy reader takes none.
				var well *unit
				within(t, 0, "opening", func() { well = attach(t, host, bus.Reader(0), path+":"+string(model)) })
				well.WaitCard()
				if longest := well.slowest(25 * time.Second); longest > 5*time.Millisecond {
					t.Errorf("an APDU waited %v", longest)
				}
			})
		}
	}
}

func TestSilentAddressesOnASharedLine(t *testing.T) {
	onEach(t, f2Models, func(t *testing.T, model sim.Model) {
		const units = 8
		var configs []sim.Config
		for addr := range units {
			configs = append(configs, sim.Config{Model: model, Address: addr, Variants: unkind})
		}
		host := ifdtest.NewHost(t)
		bus, path := host.NewLine(configs...)
		bus.SetPaced(true)
		var all []*unit
		for addr, r := range bus.Readers() {
			if addr > 1 {
				r.PowerOff()
			}
			all = append(all, attach(t, host, r, fmt.Sprintf("%s:%s:addr=%d", path, model, addr)))
		}
		within(t, afterSearch, "the start", func() { all[0].WaitCard(); all[1].WaitCard() })
		all[1].sim.PowerOff()
		time.Sleep(time.Second) // a poll that it had acknowledged has that long
		if longest := all[0].slowest(30 * time.Second); longest > 150*time.Millisecond {
			t.Errorf("an APDU waited %v", longest)
		}
		// Searches get a quarter of the line between them, and a CRT-711's
		// covers two forms of its address.
		share := map[sim.Model]time.Duration{sim.CRT591: 600 * time.Millisecond, sim.CRT711: 1200 * time.Millisecond}[model]
		for i, u := range all[1:] {
			before, silent := u.State(), units-1-i
			u.sim.PowerOn()
			within(t, max(promptly, time.Duration(silent+2)*share), "the recovery", func() { u.WaitNextCard(before) })
			u.Expect(tagged(u.card))
		}
	})
}

// Addresses 4 and 6 are EOT and ACK, and each unit hears the others' damage.
func TestRandomFaultsOnASharedLine(t *testing.T) {
	t.Parallel()
	for seed := range uint64(4) {
		virtual.Parallel(t, fmt.Sprint(seed), func(t *testing.T) {
			host := ifdtest.NewHost(t)
			var configs []sim.Config
			variants := []sim.Variant{0, unkind}[seed/2]
			for _, addr := range []int{4, 6, 15} {
				configs = append(configs, sim.Config{Model: sim.CRT591, Address: addr, Variants: variants})
			}
			bus, path := host.NewLine(configs...)
			bus.SetPaced(seed%2 == 0)
			var busy sync.WaitGroup
			for _, r := range bus.Readers() {
				must(t, r.Stack(card.MustParse("cpu")))
				u := attach(t, host, r, fmt.Sprintf("%s:crt591:addr=%d:timeout=2s", path, r.Address()))
				busy.Go(func() { u.debitUnderFaults(t, bus, variants, rand.New(rand.NewPCG(seed, uint64(r.Address())))) })
			}
			busy.Wait()
		})
	}
}

// debitUnderFaults damages both directions of one exchange, or of two in a row.
func (u *unit) debitUnderFaults(t *testing.T, bus *sim.Bus, variants sim.Variant, random *rand.Rand) {
	choice := map[sim.Direction][]sim.Fault{
		sim.ToReader: byteFaults(sim.CRT591),
		sim.ToHost:   append(byteFaults(sim.CRT591), exchangeFaults()[:9]...),
	}
	succeeded := 0
	rounds := map[bool]int{false: 300, true: 10_000}[*full]
	for range rounds {
		state, before := u.WaitCard(), valueOps(u.card)
		u.card.Processor().SetDelay([]time.Duration{0, 0, 450 * time.Millisecond, 900 * time.Millisecond}[random.IntN(4)])
		var story []string
		var injections []*sim.Injection
		for _, direction := range []sim.Direction{sim.ToReader, sim.ToHost}[random.IntN(2):] {
			f := choice[direction][random.IntN(len(choice[direction]))]
			f.Direction, f.Offset = direction, random.IntN(1+random.IntN(20))
			step := 1 + random.IntN(3)/2
			f.Match = ifdtest.Nth(step, func(c sim.Command) bool { return c.Address == u.sim.Address() })
			injections = append(injections, bus.Inject(f))
			story = append(story, fmt.Sprint("exchange ", step, ", ", describe(f)))
		}
		answer, err := u.Send(debit)
		if err != nil {
			u.WaitNextCard(state)
		} else {
			succeeded++
		}
		for _, injection := range injections {
			injection.Cancel()
		}
		mayBeStale := variants&sim.RepeatAfterACK != 0 && len(story) == 2 // see TestForgedACKWithARepeatedReply
		if ran := valueOps(u.card) - before; ran > 1 || err == nil && (ran == 0 && !mayBeStale || answer != "9000") || saysNotRun(err) && ran > 0 {
			t.Errorf("%q: the debit ran %d times, and gave %s, %v", story, ran, answer, err)
		}
	}
	if succeeded < rounds/4 || u.sim.Counts().Dispenses > 0 {
		t.Errorf("%d debits of %d succeeded, and %d cards were dispensed", succeeded, rounds, u.sim.Counts().Dispenses)
	}
}

// fragile is a port that panics when its fuse has burnt down.
type fragile struct {
	line.Port
	fuse *atomic.Int32
}

func (p fragile) burn() {
	if p.fuse.Add(-1) == 0 {
		panic("the port's driver has a bug")
	}
}

func (p fragile) Read(b []byte) (int, error)  { p.burn(); return p.Port.Read(b) }
func (p fragile) Write(b []byte) (int, error) { p.burn(); return p.Port.Write(b) }
func (p fragile) SetBaud(baud int) error      { p.burn(); return p.Port.SetBaud(baud) }

// The fuse runs out while connecting, polling, powering up, transmitting and
// moving, and so unwinds through each part of a driver.
func TestPanicIsSurvived(t *testing.T) {
	t.Parallel()
	for _, model := range allModels {
		for calls := range int32(70) {
			virtual.Parallel(t, fmt.Sprint(model, "/", calls), func(t *testing.T) {
				var fuse atomic.Int32
				fuse.Store(calls + 1)
				k := newKiosk(t, eager(sim.Config{Model: model}), cpuSpec(model))
				k.Host.WrapPort = func(p line.Port) line.Port { return fragile{p, &fuse} }
				k.Attach()
				for fuse.Load() > 0 {
					k.WaitCard()
					before := valueOps(k.card)
					_, err := k.Send(debit)
					if ran := valueOps(k.card) - before; ran > 1 || err == nil && ran == 0 {
						t.Errorf("the debit ran %d times, and gave %v", ran, err)
					}
					k.Verb("status")
					time.Sleep(30 * time.Millisecond)
				}
				time.Sleep(promptly)
				k.Expect(tagged(k.card))
				if lines := k.Host.Log("error: ", "panic recovered", "has a bug"); len(lines) != 1 {
					t.Errorf("the panic was logged %d times", len(lines))
				}
			})
		}
	}
}
