package lines

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// station is a reader with a card inside, behind a real pcscd.
type station struct {
	*rig.Reader
	card *card.Card
}

func newStation(t *testing.T, reader *rig.Reader) station {
	s := station{reader, cpuCard(reader.Model())}
	must(t, s.Place(s.card, sim.Antenna))
	return s
}

// works sends the card a short and a long APDU.
func (s station) works(t *testing.T) {
	t.Helper()
	s.Slot.WaitPresent(t)
	conn := s.Slot.Connect(t)
	defer conn.Close()
	command, answer := tagged(s.card)
	conn.Expect(t, command, answer)
	command, answer = longEcho()
	conn.Expect(t, command, answer)
}

// eager makes a CR08 report a resting card five times as often as it otherwise does.
func eager(config sim.Config) sim.Config {
	config.CR08.Interval = 400 * time.Millisecond
	return config
}

// All the readers of a row share one pcscd, so that they wait side by side.
func TestAdaptersThroughPcscd(t *testing.T) {
	for name, row := range map[string]struct {
		line sim.Line
		baud int
	}{
		"slow":   {line: sim.Line{Latency: 400 * time.Millisecond}},
		"echo":   {line: sim.Line{Echo: true}},
		"bursts": {line: sim.Line{Chunk: 128}, baud: 9600},
	} {
		rig.Sub(t, name, func(t *testing.T) {
			var readers []*rig.Reader
			for _, model := range allModels {
				readers = append(readers, rig.NewReader(t, eager(sim.Config{Model: model, Baud: row.baud, Initialised: row.baud != 0})))
			}
			shared := sim.Config{Model: sim.CRT711, Baud: row.baud, Initialised: row.baud != 0}
			neighbour := shared
			neighbour.Address = 6
			readers = append(readers, rig.NewLine(t, shared, neighbour)...)
			var stations []station
			for _, reader := range readers {
				reader.Bus.SetLine(row.line)
				stations = append(stations, newStation(t, reader))
			}
			rig.StartReaders(t, readers)
			sideBySide(t, stations, station.works)
		})
	}
}

func sideBySide(t *testing.T, stations []station, body func(station, *testing.T)) {
	done := make(chan bool)
	for i, s := range stations {
		go func() { done <- t.Run(fmt.Sprint(i, "-", s.Model()), func(t *testing.T) { body(s, t) }) }()
	}
	for range stations {
		<-done
	}
}

// ModemManager does as much to a port that it probes.
func TestAPortIsSetUpAgainAfterStty(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		var stations []station
		var entries []rig.Entry
		for i, options := range [][]string{nil, {"baud=57600"}} {
			s := newStation(t, rig.NewReader(t, sim.Config{Model: sim.CRT591}))
			stations = append(stations, s)
			entries = append(entries, s.Entry(fmt.Sprint("Kiosk", i), options...))
		}
		pcscd := rig.Start(t, entries...)
		for i, s := range stations {
			s.Attach(t, pcscd, entries[i].Name)
			s.works(t)
		}
		sideBySide(t, stations, func(s station, t *testing.T) {
			before := s.Slot.State(t)
			rig.Output(t, "stty", "-F", s.Path, "sane")
			s.Slot.WaitNextCard(t, before)
			s.works(t)
		})
	})
}

func TestTwoNamesForAnAbsentAdapterBecomeOneLine(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		readers := rig.NewLine(t, sim.Config{Model: sim.CRT591}, sim.Config{Model: sim.CRT591, Address: 1})
		first, second := newStation(t, readers[0]), newStation(t, readers[1])
		second.Path = filepath.Join(t.TempDir(), "by-id")
		must(t, os.Symlink(first.Path, second.Path))
		first.Bus.Unplug()
		pcscd := rig.Start(t, first.Entry("First"), second.Entry("Second"))
		pcscd.WaitLog(t, "by-id", "no such file")
		must(t, first.Bus.Plug())
		first.Attach(t, pcscd, "First")
		second.Attach(t, pcscd, "Second")
		first.works(t)
		second.works(t)
	})
}
