package mapper_test

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/mapper"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// tester is what testing.T and rapid.T share.
type tester interface {
	Helper()
	Cleanup(func())
	Fatalf(format string, args ...any)
}

// fixture is a slot of a real driver, on a simulated reader in memory.
type fixture struct {
	*mapper.Slot
	t      tester
	sim    *sim.Reader
	bus    *sim.Bus
	port   *port
	driver drivers.Reader
	card   *card.Card
	trace  strings.Builder
}

func must(t tester, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// newFixture connects to an empty reader. It needs virtual time.
func newFixture(t tester, config sim.Config, options ...string) *fixture {
	t.Helper()
	device, err := devicename.Parse(strings.Join(append([]string{"/dev/simulated", string(config.Model)}, options...), ":"))
	must(t, err)
	bus, err := sim.NewBus(config)
	must(t, err)
	t.Cleanup(bus.Close)
	f := &fixture{t: t, bus: bus, sim: bus.Reader(0)}

	ports := line.Registry{Open: func(string, line.RS485) (line.Port, error) {
		opened, err := bus.Open(9600)
		f.port = &port{Port: opened, reader: f.sim}
		return f.port, err
	}}
	claim := device.Claim()
	claim.Trace = func(frame string) { f.trace.WriteString(frame + "\n") }
	conn, err := ports.Attach(claim)
	must(t, err)
	t.Cleanup(conn.Close)
	f.driver = device.Model.Open(conn.Conn(), device.Driver)
	_, err = f.driver.Connect()
	must(t, err)
	f.Slot = mapper.NewSlot(mapper.Config{
		Reader: f.driver, Target: device.Card, Dialect: device.Dialect, Extended: device.Extended, ATS: device.ATS,
		Firmware: func() string { return "CRT-591-M001\x00" },
	})
	return f
}

// place puts a card in an empty reader, and waits for the driver to see it.
func (f *fixture) place(c *card.Card) {
	f.t.Helper()
	f.card = c
	must(f.t, f.sim.Place(c, sim.Antenna))
	f.await(drivers.Inside)
}

func (f *fixture) await(position drivers.Position) {
	f.t.Helper()
	for range 1000 {
		status, err := f.driver.Status()
		if must(f.t, err); status.Card == position {
			return
		}
		time.Sleep(50 * time.Millisecond)
	}
	f.t.Fatalf("the card never came to be %s", position)
}

func (f *fixture) insert(c *card.Card) {
	f.t.Helper()
	f.place(c)
	_, err := f.PowerUp()
	must(f.t, err)
}

func (f *fixture) remove() {
	f.t.Helper()
	_, err := f.sim.Remove()
	must(f.t, err)
	f.await(drivers.None)
	f.Forget()
}

func (f *fixture) memory() []byte { return f.card.Memory().Peek(0, f.card.Memory().Size()) }

// unhex reads words of hex, where AB*3 stands for ABABAB.
func unhex(text string) (data []byte) {
	for word := range strings.FieldsSeq(text) {
		digits, times, count := word, "1", 0
		if before, after, repeated := strings.Cut(word, "*"); repeated {
			digits, times = before, after
		}
		_, _ = fmt.Sscan(times, &count)
		part, err := hex.DecodeString(strings.Repeat(digits, count))
		if err != nil || count == 0 {
			panic("not hex: " + word)
		}
		data = append(data, part...)
	}
	return data
}

// run plays lines of "COMMAND -> ANSWER". A command may start with "escape",
// or be "reset", whose answer is the ATR.
func (f *fixture) run(script string) {
	f.t.Helper()
	for row := range strings.Lines(strings.TrimSpace(script)) {
		row, _, _ = strings.Cut(row, "#")
		command, want, _ := strings.Cut(strings.TrimSpace(row), "->")
		var got []byte
		var err error
		switch rest, escape := strings.CutPrefix(command, "escape"); {
		case escape:
			got, err = f.Escape(unhex(rest))
		case strings.HasPrefix(command, "reset"):
			got, err = f.Reset()
		default:
			got, err = f.Transmit(unhex(command))
		}
		if err != nil || string(got) != string(unhex(want)) {
			f.t.Fatalf("%s: got %X, %v", strings.TrimSpace(row), got, err)
		}
	}
}

var (
	everyModel   = sim.Models()
	withContacts = []sim.Model{sim.CRT310, sim.CRT591}
	withValues   = []sim.Model{sim.CRT310, sim.CRT591, sim.CRT711}
	withTrailers = []sim.Model{sim.CRT310, sim.CR08}
	withSAK      = []sim.Model{sim.CRT591, sim.CRT711}
	crt310       = []sim.Model{sim.CRT310}
	crt591       = []sim.Model{sim.CRT591}
	crt711       = []sim.Model{sim.CRT711}
	cr08         = []sim.Model{sim.CR08}
)

// example is a conversation with one card.
type example struct {
	name    string
	models  []sim.Model
	card    string // "" leaves the reader empty
	options string
	prepare func(*card.Card)
	script  string
	check   func(*testing.T, *fixture)
}

// runExamples plays each on its models, under both readings of the manuals.
func runExamples(t *testing.T, examples []example) {
	for _, e := range examples {
		for _, model := range e.models {
			for _, variants := range []sim.Variant{0, sim.Misprints | sim.A0RepliesAs51 | sim.ATSWithoutLength | sim.ATSWithParameter} {
				virtual.Run(t, e.name+"/"+string(model), func(t *testing.T) {
					f := newFixture(t, sim.Config{Model: model, Variants: variants}, strings.Fields(e.options)...)
					if e.card != "" {
						c := card.MustParse(e.card)
						if e.prepare != nil {
							e.prepare(c)
						}
						f.insert(c)
					}
					f.run(e.script)
					if e.check != nil {
						e.check(t, f)
					}
				})
			}
		}
	}
}

func poke(address int, data string) func(*card.Card) {
	return func(c *card.Card) { c.Memory().Poke(address, unhex(data)) }
}

func holds(address int, data string) func(*testing.T, *fixture) {
	return func(t *testing.T, f *fixture) {
		if got := f.card.Memory().Peek(address, len(unhex(data))); string(got) != string(unhex(data)) {
			t.Errorf("the card holds %X at %X, want %s", got, address, data)
		}
	}
}

func counts(want card.Counts) func(*testing.T, *fixture) {
	return func(t *testing.T, f *fixture) {
		got := f.card.Counts()
		if got.Resets, got.APDUs = 0, 0; got != want {
			t.Errorf("the card counted %+v, want %+v", got, want)
		}
	}
}
