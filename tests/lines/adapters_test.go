package lines

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// adapters returns every mix of latency, echo and bursts.
func adapters() []sim.Line {
	var lines []sim.Line
	for _, ms := range []int{0, 25, 45, 70, 130, 280, 330, 500} {
		for _, echo := range []bool{false, true} {
			for _, chunk := range []int{0, 128} {
				lines = append(lines, sim.Line{Latency: time.Duration(ms) * time.Millisecond, Echo: echo, Chunk: chunk, RateChangeGarbles: true})
			}
		}
	}
	return lines
}

// readers returns a model as it leaves the factory, and as it is hardest to find.
func readers(model sim.Model) map[string]sim.Config {
	slowest := 9600
	if model == sim.CRT310 {
		slowest = 1200
	}
	configs := map[string]sim.Config{
		"factory": {Model: model},
		"slowest": {Model: model, Baud: slowest, Initialised: true},
	}
	if model == sim.CRT591 || model == sim.CRT711 {
		configs["boots-silent"] = sim.Config{Model: model, Variants: sim.SilentUntilInitialised | sim.RepeatAfterACK}
	}
	if model == sim.CRT711 {
		configs["last-address"] = sim.Config{Model: model, Variants: sim.ASCIIAddress, Baud: slowest, Initialised: true}
	}
	return configs
}

func TestEveryAdapterWorksWithNoOption(t *testing.T) {
	t.Parallel()
	for _, model := range allModels {
		for name, config := range readers(model) {
			limit := 20 * time.Second
			switch name {
			case "factory":
				limit = 10 * time.Second
			case "last-address":
				limit = 30 * time.Second
			}
			for _, line := range adapters() {
				virtual.Parallel(t, fmt.Sprintf("%s/%s/%+v", model, name, line), func(t *testing.T) {
					k := newKiosk(t, config, line)
					within(t, limit, "the search", func() { k.Start() })
					staysWell(t, k.Slot, k.card)
					if faults := k.Host.Log("event=offline"); len(faults) > 1 {
						t.Errorf("it went offline again: %q", faults)
					}
				})
			}
		}
	}
}

func TestASharedLineWorksOnEveryAdapter(t *testing.T) {
	t.Parallel()
	for i, line := range adapters() {
		model := f2Models[i/4%2]
		virtual.Parallel(t, fmt.Sprintf("%s/%+v", model, line), func(t *testing.T) {
			host := ifdtest.NewHost(t)
			// Addresses 4 and 6 are EOT and ACK.
			bus, path := host.NewLine(sim.Config{Model: model, Address: 4}, sim.Config{Model: model, Address: 6})
			bus.SetLine(line)
			host.Attach(fmt.Sprintf("%s:%s:addr=1", path, model)) // Nobody is there.
			var busy sync.WaitGroup
			for _, reader := range bus.Readers() {
				c := cpuCard(model)
				must(t, reader.Place(c, sim.Antenna))
				slots, _ := host.Attach(fmt.Sprintf("%s:%s:addr=%d", path, model, reader.Address()))
				busy.Go(func() { staysWell(t, slots[0], c) })
			}
			busy.Wait()
		})
	}
}

// A report that is on its way when a request goes out comes before the echo,
// and begins as that does.
func TestPushedReportsMixWithTheEcho(t *testing.T) {
	onEach(t, []sim.Model{sim.CR08}, func(t *testing.T, model sim.Model) {
		k := ifdtest.New(t, sim.Config{Model: model, CR08: sim.Settings{Pushed: true, Interval: 500 * time.Millisecond}})
		k.Bus.SetLine(sim.Line{Latency: 100 * time.Millisecond, Echo: true})
		must(t, k.Sim.Place(card.MustParse("mifare1k"), sim.Antenna))
		k.Start().WaitCard()
		k.Expect("FF820000 06 FFFFFFFFFFFF", "9000")
		k.Expect("FF860000 05 0100046000", "9000")
		for range 100 {
			k.Expect("FFB00004 10", strings.Repeat("00", 16)+"9000")
			time.Sleep(37 * time.Millisecond)
		}
	})
}

// Noise draws NAKs, and one of them can cross the reply. If a 15 in the data is then
// taken for its echo, the true echo makes up the length and the checksum.
func TestTheEchoOfANAKIsNotTakenFromAReply(t *testing.T) {
	t.Parallel()
	for delay := 800 * time.Millisecond; delay < 1300*time.Millisecond; delay += 100 * time.Millisecond {
		virtual.Parallel(t, delay, func(t *testing.T) {
			k := newKiosk(t, sim.Config{Model: sim.CRT591}, sim.Line{Latency: 100 * time.Millisecond, Echo: true})
			k.Start().WaitCard()
			k.Sim.SetTiming(sim.Timing{Card: delay})
			for last := range 256 { // One of these gives the checksum that looks like an ETX.
				time.AfterFunc(500*time.Millisecond, func() { k.Bus.StartNoise(0x55) })
				time.AfterFunc(550*time.Millisecond, k.Bus.StopNoise)
				k.Expect(fmt.Sprintf("80EE0000 02 15%02X 02", last), fmt.Sprintf("15%02X 9000", last))
			}
		})
	}
}

// Such a reader's late reply is at a rate that the search has left, so nothing
// at all is heard of it.
func TestAReaderThatIsSlowToReactIsFound(t *testing.T) {
	onEach(t, allModels, func(t *testing.T, model sim.Model) {
		k := newKiosk(t, sim.Config{Model: model, Baud: 19200, Initialised: true, Timing: sim.Timing{Reaction: 250 * time.Millisecond}}, sim.Line{})
		k.Start()
		staysWell(t, k.Slot, k.card)
	})
}

// Polls whose replies each came one poll late would show a card that has gone.
func TestALinkThatSlowsDownIsFollowed(t *testing.T) {
	t.Parallel()
	for _, model := range []sim.Model{sim.CRT310, sim.CRT591, sim.CRT711} {
		for _, latency := range []time.Duration{100 * time.Millisecond, 350 * time.Millisecond, 500 * time.Millisecond} {
			virtual.Parallel(t, fmt.Sprint(model, "/", latency), func(t *testing.T) {
				k := newKiosk(t, sim.Config{Model: model}, sim.Line{})
				k.Start().WaitCard()
				k.Bus.SetLine(sim.Line{Latency: latency})
				time.Sleep(10 * time.Second)
				staysWell(t, k.Slot, k.card)
				_, err := k.Sim.Remove()
				must(t, err)
				time.Sleep(2 * latency) // A poll that was on its way has come back.
				if reply := k.Verb("capture"); reply["error"] != "no-card" {
					t.Errorf("capture gave %v", reply)
				}
			})
		}
	}
}

func TestALinkThatSpeedsUpIsFollowed(t *testing.T) {
	onEach(t, []sim.Model{sim.CRT310, sim.CRT591}, func(t *testing.T, model sim.Model) {
		k := newKiosk(t, sim.Config{Model: model}, sim.Line{Latency: 500 * time.Millisecond})
		k.Start().WaitCard()
		k.Expect(tagged(k.card))
		k.Bus.SetLine(sim.Line{})
		time.Sleep(10 * time.Second)
		k.Sim.PowerOff()
		within(t, 2*time.Second, "the error", func() {
			command, _ := tagged(k.card)
			if _, err := k.Send(command); err == nil {
				t.Error("a reader without power answered")
			}
		})
	})
}

func TestTheTraceLeavesOutTheEchoAndIdlePolls(t *testing.T) {
	onEach(t, allModels, func(t *testing.T, model sim.Model) {
		k := &kiosk{Kiosk: ifdtest.New(t, sim.Config{Model: model})}
		k.Bus.SetLine(sim.Line{Echo: true, Latency: 10 * time.Millisecond})
		k.Start("trace=on")
		time.Sleep(5 * time.Second)
		lines := len(k.Host.Log(": trace "))
		time.Sleep(time.Minute)
		if more := k.Host.Log(": trace ")[lines:]; len(more) > 0 || lines == 0 {
			t.Errorf("%d lines at first, and then %q", lines, more)
		}
		if strays := k.Host.Log("trace < **"); len(strays) > 0 {
			t.Errorf("stray bytes: %q", strays)
		}
	})
}

func TestAReaderThatOnlyAcknowledgesHoldsNoSearch(t *testing.T) {
	onEach(t, []sim.Model{sim.CRT310, sim.CRT591, sim.CRT711}, func(t *testing.T, model sim.Model) {
		k := ifdtest.New(t, sim.Config{Model: model, Variants: sim.OnlyACKs})
		k.Attach()
		longest := time.Duration(0)
		for range 60 {
			sent := k.Bus.Traffic().ToReader
			longest = max(longest, ifdtest.Eventually(t, "another try", func() bool { return k.Bus.Traffic().ToReader > sent }))
		}
		if longest > 3*time.Second {
			t.Errorf("the search waited %v for one reply", longest)
		}
	})
}
