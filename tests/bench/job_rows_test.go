package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// pacedReader powers up a reader inside the benchmark, where its line can be seen.
func (l *lab) pacedReader(config sim.Config) *rig.Reader {
	r := rig.NewReader(l, config)
	r.Bus.SetPaced(true)
	return r
}

// open serves a reader, and opens it as a program would.
func (l *lab) open(r *rig.Reader, options ...string) (reader *client.Reader, stop func()) {
	d := rig.Configure(l, r.Entry("Kiosk", options...))
	d.Options = []string{"--error"}
	d.Start()
	r.Attach(l, d, "Kiosk")
	reader, err := client.Open(l.Context(), "Kiosk")
	rig.Must(l, err)
	return reader, func() {
		rig.Must(l, reader.Close())
		d.Stop()
	}
}

func (l *lab) realKiosk(j job) (k *kiosk, stop func()) {
	r := l.pacedReader(j.config())
	reader, stop := l.open(r, j.options...)
	k = newKiosk(l.T, reader, r.Reader)
	k.accept = func() error { return reader.Accept(l.Context(), client.EntryOn) }
	k.connect = func() (transmitter, func()) {
		c, err := reader.Connect(l.Context())
		rig.Must(l, err)
		return c, func() { rig.Must(l, c.Close()) }
	}
	return k, stop
}

func jobsRow(l *lab) {
	for _, j := range scaled([]job{issuing, issuingOneSlot, issuingAnyCard, reading}, []job{issuing, reading}) {
		k, stop := l.realKiosk(j)
		ratios, statuses := j.repeat(k, scaled(9, 1), nextCustomer)
		stop()
		least := j.least().Seconds()
		report(j.name, ratios, fineRatio, jobLimit, fmt.Sprintf("%s over %s, of which %s on the wire",
			millis.of((ratios.median()-1)*least), millis.of(least), millis.of(wireTime(j.floor.bytes, topRate(j.model)).Seconds())))
		if j.model == sim.CRT591 {
			report("  status requests a move", series{statuses.mean()}, fraction, statusesAMove, "")
		}
	}
}

// diskFolder returns a new folder beside the build's products, since /tmp is often in memory.
func (l *lab) diskFolder() string {
	folder, err := os.MkdirTemp(rig.Source("build"), "record")
	rig.Must(l, err)
	l.Cleanup(func() { rig.Must(l, os.RemoveAll(folder)) })
	var system unix.Statfs_t
	rig.Must(l, unix.Statfs(folder, &system))
	if *full && system.Type == unix.TMPFS_MAGIC {
		l.Fatalf("%s is in memory, and this row needs a disk", folder)
	}
	return folder
}

// moveTimes dispenses and captures cards with a motor that takes no time.
func (l *lab) moveTimes(state string) (took series) {
	r := l.pacedReader(sim.Config{Model: sim.CRT591})
	reader, stop := l.open(r, "state="+state, "interface=contactless")
	defer stop()
	timed := func(verb string) {
		time.Sleep(scaled(150*time.Millisecond, 0)) // for the last move's write, and the card's activation
		began := time.Now()
		rig.Must(l, reader.Do(l.Context(), verb, nil))
		took = append(took, time.Since(began).Seconds())
	}
	for range scaled(5, 1) {
		rig.Must(l, r.Stack(card.MustParse("mifare1k")))
		timed("dispense")
		timed("capture")
	}
	return took
}

// syncTimes is the least that saving a line can cost.
func (l *lab) syncTimes(folder string) (took series) {
	file, err := os.Create(filepath.Join(folder, "bare"))
	rig.Must(l, err)
	defer file.Close()
	for range scaled(10, 1) {
		time.Sleep(scaled(50*time.Millisecond, 0))
		began := time.Now()
		_, err := file.WriteString(strings.Repeat("x", 400))
		rig.Must(l, err)
		rig.Must(l, file.Sync())
		took = append(took, time.Since(began).Seconds())
	}
	return took
}

func recordRow(l *lab) {
	folder := l.diskFolder()
	l.Setenv("STATE_DIRECTORY", folder) // as systemd does, since DEVICENAME cannot hold every path
	var added, without, bare series
	for range scaled(5, 1) {
		unsaved := l.moveTimes("off").median()
		added = append(added, l.moveTimes("auto").median()-unsaved)
		without = append(without, unsaved)
		bare = append(bare, l.syncTimes(folder).median())
	}
	if saved, _ := filepath.Glob(filepath.Join(folder, "*.record")); len(saved) == 0 {
		l.Fatal("no record was written")
	}
	show("a move", added, micros, fmt.Sprintf("on top of %s; a write and fsync take %s", millis.of(without.median()), micros.of(bare.median())))
}

// neighboursWait loses the reply to a dispense, and asks the line's other unit
// for its status meanwhile.
func (l *lab) neighboursWait(units []*rig.Reader, motion time.Duration) float64 {
	dispenser, neighbour := units[0], units[1]
	rig.Must(l, dispenser.Stack(card.MustParse("cpu-t1")))
	dispenser.SetTiming(sim.Timing{Motion: motion})
	isMove := sim.Is(0x32)
	lost := dispenser.Bus.Inject(sim.Fault{Match: isMove, Kind: sim.MissingReply})
	started := make(chan time.Time, 1)
	dispenser.Before(1, isMove, func() { started <- time.Now() })

	reader, err := client.Open(l.Context(), dispenser.Name)
	rig.Must(l, err)
	defer reader.Close()
	dispensed := make(chan error, 1)
	go func() { dispensed <- reader.Dispense(l.Context()) }()
	var stopped time.Time
	select {
	case err := <-dispensed:
		l.Fatalf("the motor never started: %v", err)
	case at := <-started:
		stopped = at.Add(motion)
	}
	neighbour.Slot.Do(l, "status")
	waited := time.Since(stopped).Seconds()

	rig.Must(l, <-dispensed)
	if !lost.Fired() || len(dispenser.Stacker()) > 0 {
		l.Fatal("the reply was not lost, or the card did not come")
	}
	dispenser.SetTiming(sim.Timing{})
	rig.Must(l, reader.Capture(l.Context()))
	return waited
}

func lostRow(l *lab) {
	units := rig.NewLine(l, sim.Config{Model: sim.CRT591}, sim.Config{Model: sim.CRT591, Address: 1})
	units[0].Bus.SetPaced(true)
	rig.StartReaders(l, units)
	// The handler asks for the reply at intervals, so a motor that stops just after one is the worst.
	motions := []time.Duration{motorTime, 1500 * time.Millisecond, 2600 * time.Millisecond}
	for _, motion := range scaled(motions, motions[:1]) {
		report(fmt.Sprint("a move of ", motion), series{l.neighboursWait(units, motion)}, seconds, 3, "")
	}
}
