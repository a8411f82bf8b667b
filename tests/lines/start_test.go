package lines

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// open returns a function that connects once, as crtctl does.
func open(t *testing.T, bus *sim.Bus, name string) (find func() error, member *line.Member) {
	device, err := devicename.Parse(name)
	must(t, err)
	reader, member, err := device.Open(&line.Registry{Open: func(string, line.RS485) (line.Port, error) { return bus.Open(9600) }})
	must(t, err)
	t.Cleanup(member.Close)
	connect := func() error {
		_, err := reader.Connect()
		return err
	}
	return func() error { return member.Find(connect) }, member
}

func newBus(t *testing.T, config sim.Config) *sim.Bus {
	bus, err := sim.NewBus(config)
	must(t, err)
	t.Cleanup(bus.Close)
	return bus
}

// The line is not paced, so any time that passes is a wait of our own.
func TestAReaderAtItsFactorySettingsIsFoundWithoutAWait(t *testing.T) {
	onEach(t, sim.Models(), func(t *testing.T, model sim.Model) {
		find, _ := open(t, newBus(t, sim.Config{Model: model}), "/sim:"+string(model))
		within(t, 10*time.Millisecond, "connecting", func() { must(t, find()) })
	})
}

func TestAMissingPortFailsAtOnce(t *testing.T) {
	onEach(t, sim.Models(), func(t *testing.T, model sim.Model) {
		bus := newBus(t, sim.Config{Model: model})
		bus.Unplug()
		find, _ := open(t, bus, "/sim:"+string(model))
		within(t, 0, "failing", func() {
			if err := find(); !errors.Is(err, line.ErrMissing) {
				t.Errorf("got %v", err)
			}
		})
	})
}

func TestOneCallFindsAndMeasuresASlowLink(t *testing.T) {
	onEach(t, sim.Models(), func(t *testing.T, model sim.Model) {
		bus := newBus(t, sim.Config{Model: model, Baud: 19200, Initialised: true})
		bus.SetPaced(true)
		bus.SetLine(sim.Line{Latency: line.MaxLatency, Echo: true})
		find, member := open(t, bus, "/sim:"+string(model))
		must(t, find())
		if link := member.Link(); !link.Echo || (link.Latency-line.MaxLatency).Abs() > 5*time.Millisecond {
			t.Errorf("measured %+v", link)
		}
	})
}

func TestTheLatencyOptionReachesBeyondTheSearch(t *testing.T) {
	onEach(t, allModels, func(t *testing.T, model sim.Model) {
		k := newKiosk(t, sim.Config{Model: model}, sim.Line{Latency: 1200 * time.Millisecond})
		if model == sim.CR08 {
			k.Start("latency=1200ms", "hold=10s")
		} else {
			k.Start("latency=1200ms")
		}
		staysWell(t, k.Slot, k.card)
		if faults := k.Host.Log("event=offline"); len(faults) > 0 {
			t.Errorf("it was not found at the first try: %q", faults)
		}
	})
}

func TestMotionTimeoutBoundsAMove(t *testing.T) {
	onEach(t, []sim.Model{sim.CRT310, sim.CRT591, sim.CRT711}, func(t *testing.T, model sim.Model) {
		k := newKiosk(t, sim.Config{Model: model}, sim.Line{})
		k.Start("motion-timeout=2s").WaitCard()
		synctest.Wait()
		k.Sim.SetTiming(sim.Timing{Motion: 10 * time.Second})
		within(t, 4500*time.Millisecond, "the capture", func() {
			if reply := k.Verb("capture"); reply["error"] != "outcome-unknown" {
				t.Errorf("capture gave %v", reply)
			}
		})
	})
}

// The server's kernel may go on acknowledging for a program that has hung.
func TestASilentConnectionIsReplaced(t *testing.T) {
	t.Parallel()
	for path, want := range map[string]int{"tcp://server:1": 3, "/dev/ttyS0": 1} {
		virtual.Parallel(t, want, func(t *testing.T) {
			bus := newBus(t, sim.Config{Model: sim.CRT591})
			bus.Reader(0).PowerOff()
			device, err := devicename.Parse(path + ":crt591")
			must(t, err)
			opens := 0
			reader, member, err := device.Open(&line.Registry{Open: func(string, line.RS485) (line.Port, error) {
				opens++
				return bus.Open(9600)
			}})
			must(t, err)
			defer member.Close()
			for end := time.Now().Add(28 * time.Second); time.Now().Before(end); time.Sleep(500 * time.Millisecond) {
				err = member.Search(func() error {
					_, err := reader.Connect()
					return err
				})
			}
			if opens != want || !errors.Is(err, line.ErrSilent) {
				t.Errorf("%s was opened %d times, and gave %v", path, opens, err)
			}
		})
	}
}

func TestACardShowsSoonOnASlowLink(t *testing.T) {
	onEach(t, []sim.Model{sim.CRT310, sim.CRT711}, func(t *testing.T, model sim.Model) {
		k := ifdtest.New(t, sim.Config{Model: model})
		k.Bus.SetLine(sim.Line{Latency: line.MaxLatency})
		k.Start()
		limit := map[sim.Model]time.Duration{sim.CRT310: 3 * time.Second, sim.CRT711: 2 * time.Second}[model]
		for pause := 5 * time.Second; pause < 8*time.Second; pause += 110 * time.Millisecond {
			time.Sleep(pause)
			must(t, k.Sim.Insert(cpuCard(model)))
			within(t, limit, "showing the card", func() { ifdtest.Eventually(t, "the card", k.Present) })
			k.WaitCard()
			_, err := k.Sim.Remove()
			must(t, err)
			k.WaitEmpty()
		}
	})
}
