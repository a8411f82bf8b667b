package variants_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

func customer(n int) *card.Card {
	c := card.MustParse("mifare1k")
	c.Tracks[1] = fmt.Sprint(1000 + n)
	return c
}

// awaitTrack repeats magstripe until it is ok, as a simple program would.
func awaitTrack(t *testing.T, k *ifdtest.Kiosk) any {
	t.Helper()
	var reply map[string]any
	ifdtest.Eventually(t, "the tracks", func() bool {
		reply = k.Verb("magstripe")
		return reply["ok"] == true
	})
	return reply["tracks"].([]any)[1]
}

var slowCRT310 = sim.Config{Model: sim.CRT310, Timing: sim.Timing{Motion: 400 * time.Millisecond}}

func TestEachCustomerGivesTheirOwnTracks(t *testing.T) {
	for _, stop := range []string{"inside", "contacts", "gate", "drop", "rear"} {
		virtual.Run(t, stop, func(t *testing.T) {
			k := ifdtest.New(t, slowCRT310).Start()
			k.Do("stop-position " + stop)
			for n := range 5 {
				c := customer(n)
				must(t, k.Sim.Insert(c))
				equal(t, "track 2", awaitTrack(t, k), any(c.Tracks[1]))
				if stop != "drop" {
					k.Do("eject")
					equal(t, "track 2 at the gate", awaitTrack(t, k), any(c.Tracks[1]))
				}
				_, err := k.Sim.Take()
				must(t, err)
				time.Sleep(200 * time.Millisecond)
			}
		})
	}
}

func TestTracksThatMayBeOldAreRefused(t *testing.T) {
	virtual.Run(t, "a customer came and went between two polls", func(t *testing.T) {
		k := ifdtest.New(t, slowCRT310).Start("poll=1m")
		k.Do("stop-position gate")
		must(t, k.Sim.Insert(customer(1)))
		time.Sleep(2 * time.Second)
		_, err := k.Sim.Take()
		must(t, err)
		must(t, k.Sim.Insert(customer(2)))
		want(t, k.Verb("magstripe"), `"error":"wrong-position"`)
	})
	virtual.Run(t, "the same tracks twice", func(t *testing.T) {
		k := ifdtest.New(t, slowCRT310).Start()
		k.Do("stop-position gate")
		must(t, k.Sim.Insert(customer(1)))
		awaitTrack(t, k)
		c, err := k.Sim.Take()
		must(t, err)
		time.Sleep(time.Second)
		must(t, k.Sim.Insert(c))
		time.Sleep(time.Second)
		want(t, k.Verb("magstripe"), `"error":"wrong-position"`)
		want(t, k.Do("magstripe reread"), `"tracks":[null,"1001",null]`)
	})
}

func TestACR08KeepsAConnectionToItsCard(t *testing.T) {
	send := func(k *ifdtest.Kiosk) { _, _ = k.Send(echo) }
	reset := func(k *ifdtest.Kiosk) { _, _ = k.Reset() }
	nothing := func(*ifdtest.Kiosk) {}
	for name, c := range map[string]struct{ before, after func(*ifdtest.Kiosk) }{
		"first APDU":          {nothing, nothing},
		"later APDU":          {send, nothing},
		"reset":               {nothing, reset},
		"reset after an APDU": {send, reset},
	} {
		for _, pushed := range []bool{false, true} {
			virtual.Run(t, fmt.Sprint(name, "/pushed=", pushed), func(t *testing.T) {
				k := ifdtest.New(t, cr08(sim.Settings{Pushed: pushed})).Start()
				must(t, k.Sim.Insert(card.MustParse("type-a")))
				before := k.WaitCard()
				c.before(k)

				second := card.MustParse("type-a")
				echoes := 0
				k.Sim.Watch(func(e sim.Event) {
					if e.Kind == sim.GotAPDU && e.Card == second && e.Data[1] == 0xEE {
						echoes++
					}
				})
				_, err := k.Sim.Swap(second)
				must(t, err)
				c.after(k)
				if answer, err := k.Send(echo); err == nil && k.State().Events == before.Events {
					t.Fatalf("the old connection got %s", answer)
				}
				k.WaitNextCard(before)
				equal(t, "APDUs that reached the second card", echoes, 0)
				k.Expect(askUID, fmt.Sprintf("%X 9000", second.UID()))
			})
		}
	}
}

func TestACR08ServesEveryPassengerOnce(t *testing.T) {
	for name, config := range map[string]sim.Config{
		"polled":   cr08(sim.Settings{}),
		"pushed":   cr08(sim.Settings{Pushed: true}),
		"reported": {Model: sim.CR08, Variants: sim.ReportOnce},
		"silent":   {Model: sim.CR08, Variants: sim.SilentWithoutCard},
	} {
		virtual.Run(t, name, func(t *testing.T) {
			k := ifdtest.New(t, config).Start()
			serve := func(plastic *card.Card) {
				before, began := k.State(), time.Now()
				must(t, k.Sim.Insert(plastic))
				k.WaitNextCard(before)
				// A poll, and the 250 ms for which the last card's removal is shown.
				if took := time.Since(began); took > 350*time.Millisecond {
					t.Errorf("the card was shown after %v", took)
				}
				k.Expect(askUID, fmt.Sprintf("%X 9000", plastic.UID()))
				k.Expect(echo, echoed)
				time.Sleep(200 * time.Millisecond)
				must(t, k.PowerDown())
			}
			for range 6 {
				serve(card.MustParse("type-a"))
				time.Sleep(600 * time.Millisecond)
				_, err := k.Sim.Remove()
				must(t, err)
				time.Sleep(1200 * time.Millisecond)
			}

			serve(card.MustParse("type-a"))
			resting := k.State()
			time.Sleep(time.Minute)
			if now := k.State(); now.Present && now.Events != resting.Events || now.Events > resting.Events+1 {
				t.Errorf("a resting card caused %d events", now.Events-resting.Events)
			}
		})
	}
}

func TestACR08SaysWhenARestingCardWillShowAsNew(t *testing.T) {
	for hold, warnings := range map[string]int{"hold=3s": 1, "hold=6s": 0} {
		virtual.Run(t, hold, func(t *testing.T) {
			k := ifdtest.New(t, cr08(sim.Settings{Interval: 5 * time.Second})).Start(hold)
			equal(t, "warnings", len(k.Host.Log("resting card", "every 5s")), warnings)
		})
	}
}

func TestAUnitThatIsDeafWhileItDrawsACardInHasNotRestarted(t *testing.T) {
	for _, model := range []sim.Model{sim.CRT591, sim.CRT711} {
		virtual.Run(t, model, func(t *testing.T) {
			k := ifdtest.New(t, sim.Config{Model: model, Variants: sim.DeafWhileDrawingIn | sim.SilentUntilInitialised})
			k.Start("entry=on", "on-start=capture")
			for step := range 60 { // so that it hears again at every point of a search
				k.Sim.SetTiming(sim.Timing{Motion: time.Second + time.Duration(step)*17*time.Millisecond})
				time.Sleep(3*time.Second + time.Duration(step)*time.Millisecond)
				must(t, k.Sim.Insert(customer(step)))
				time.Sleep(6 * time.Second)
				equal(t, "cards captured", len(k.Sim.Bin()), 0)
				k.WaitCard()
				_, err := k.Sim.Remove()
				must(t, err)
				k.WaitEmpty()
			}

			// A real power cut still leaves a card that on-start must take.
			must(t, k.Sim.Insert(customer(0)))
			k.WaitCard()
			k.Sim.PowerCycle()
			ifdtest.Eventually(t, "on-start", func() bool { return len(k.Sim.Bin()) == 1 })
		})
	}
}
