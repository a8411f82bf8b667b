package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// cpuTime is what a process has used, in seconds, with its threads that have ended.
func (l *lab) cpuTime(pid int) float64 {
	const schedulersClock = 2 // as clock_getcpuclockid(3) builds it
	var used unix.Timespec
	rig.Must(l, unix.ClockGettime(int32(^pid<<3|schedulersClock), &used))
	return time.Duration(used.Nano()).Seconds()
}

var switchesPattern = regexp.MustCompile(`(?m)^voluntary_ctxt_switches:\s*(\d+)`)

// wakeUps counts how often the threads of a process have slept.
func (l *lab) wakeUps(pid int) (total float64) {
	threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", pid))
	rig.Must(l, err)
	for _, path := range threads {
		status, _ := os.ReadFile(path) // a client's thread may just have ended
		if count := switchesPattern.FindSubmatch(status); count != nil {
			total += l.number(string(count[1]))
		}
	}
	return total
}

// idle returns the CPU share and the wake-ups a second that each reader costs.
func (l *lab) idle(d *rig.Pcscd, readers int) (load, wakeUps series) {
	for range scaled(3, 1) {
		cpu, woken := l.cpuTime(d.Pid()), l.wakeUps(d.Pid())
		began := time.Now()
		time.Sleep(scaled(2*time.Second, time.Millisecond))
		span := time.Since(began).Seconds() * float64(readers)
		load = append(load, (l.cpuTime(d.Pid())-cpu)/span)
		wakeUps = append(wakeUps, (l.wakeUps(d.Pid())-woken)/span)
	}
	return load, wakeUps
}

// idleAlone is idle with a pcscd for that reader alone.
func (l *lab) idleAlone(r *reader) (load, wakeUps series) {
	d := l.serve(r)
	defer d.Stop()
	time.Sleep(scaled(atRest, 0))
	return l.idle(d, 1)
}

// idleAndOpen reports on the readers of one line, which cards could enter.
func (l *lab) idleAndOpen(name string, baud int, readers ...*reader) {
	d := l.serve(readers...)
	defer d.Stop()
	time.Sleep(scaled(atRest, 0))
	bytes, began := l.traffic(readers[0]), time.Now()
	load, wakeUps := l.idle(d, len(readers))
	share := wireTime(int(l.traffic(readers[0])-bytes), baud).Seconds() / time.Since(began).Seconds()
	report(name+", CPU a reader", load, percent, 0.005, fmt.Sprintf("%.0f wake-ups a second", wakeUps.median()))
	report(name+", line", series{share}, percent, 0.25, "")
}

func idleRow(l *lab) {
	theirLoad, theirWakeUps := l.idleAlone(l.twin(1))
	load, wakeUps := l.idleAlone(l.crtsim(cards[1], "--pace"))
	report("crt591, gate shut, CPU", load, percent, 0.0015, "against "+percent.of(theirLoad.median())+" with libccidtwin")
	report("crt591, gate shut, wake-ups", wakeUps, plain, 20, fmt.Sprintf("a second, against %.0f", theirWakeUps.median()))
	for _, p := range scaled(cards, cards[1:2]) {
		l.idleAndOpen(p.String(), topRate(p.model), l.crtsim(p, "--pace").withOpenGate())
	}
	if *full {
		load, _ := l.idleAlone(l.crtsim(cards[3], "--pace").with(quickPoll))
		show("cr08, "+quickPoll+", CPU", load, percent, "")
		l.idleAndOpen("16 on a line", topRate(sim.CRT591), l.sharedLine()...)
	}
}

var peakPattern = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

func (l *lab) peakMemory(d *rig.Pcscd) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", d.Pid()))
	rig.Must(l, err)
	return 1024 * l.number(string(peakPattern.FindSubmatch(status)[1]))
}

// work gives every reader a client that sends long APDUs. Those allocate
// nothing, so resets and verbs, which do, come in between.
func (l *lab) work(readers []*reader, apdus int) {
	l.roundTrips(long, apdus/len(readers), readers...)
	for _, r := range readers {
		c := r.slot.Connect(l)
		for range apdus / len(readers) / 10 {
			rig.Must(l, c.Reconnect(pcsc.ShareShared, pcsc.ProtocolAny, pcsc.ResetCard))
			if r.isOurs() && !c.Verb(l, "status").OK() {
				l.Fatalf("%s has no status", r.slot)
			}
		}
		c.Close()
	}
}

func memoryRow(l *lab) {
	apdus := scaled(16000, 20)
	for _, count := range scaled([]int{1, 16}, []int{2}) {
		var twins, ours []*reader
		for i := range count {
			twins, ours = append(twins, l.twin(1).withCard()), append(ours, l.crtsim(cards[(1+i)%len(cards)]).withCard())
		}
		d := l.serve(twins...)
		l.work(twins, apdus)
		theirs := l.peakMemory(d)
		d.Stop()

		d = l.serve(ours...)
		l.work(ours, apdus)
		early := l.peakMemory(d)
		for range scaled(9, 1) {
			l.work(ours, apdus)
		}
		late := l.peakMemory(d)
		d.Stop()
		name := fmt.Sprint(count, " × reader")
		limit := 16e6
		if count == 1 {
			limit = 12e6
		}
		report(name, series{late}, megabytes, limit, "against "+megabytes.of(theirs)+" with libccidtwin")
		report(name+", growth", series{late / early}, ratio, 1.05, "from "+megabytes.of(early)+" at a tenth of the run")
	}
}

// startTime asks for the list of readers as often as it can while pcscd starts.
func (l *lab) startTime(r *reader) float64 {
	listed := make(chan time.Time, 1)
	go func() {
		defer close(listed)
		for began := time.Now(); time.Since(began) < rig.Patience; time.Sleep(100 * time.Microsecond) {
			if ctx, err := pcsc.EstablishContext(); err == nil {
				_, err = ctx.ListReaders()
				if at := time.Now(); ctx.Release() == nil && err == nil {
					listed <- at
					return
				}
			}
		}
	}()
	d := l.configure(r)
	d.Start()
	defer d.Stop()
	at, ok := <-listed
	if !ok {
		l.Fatalf("%s was never listed", r.entry.Device)
	}
	return at.Sub(d.Started()).Seconds()
}

func startRow(l *lab) {
	twin, answering, silent := l.twin(1), l.crtsim(cards[1], "--pace"), l.crtsim(cards[1])
	silent.Type("power off")
	silent.WaitOutput("\nok")
	times := map[*reader]series{}
	for range scaled(15, 1) {
		for _, r := range []*reader{twin, answering, silent} {
			times[r] = append(times[r], l.startTime(r))
		}
	}
	against := "against " + millis.of(times[twin].median()) + " with libccidtwin"
	report("answering", times[answering], millis, 0.05, against)
	report("silent", times[silent], millis, 0.05, "")
}

// firstCard powers a reader up with a card inside, and has pcscd started as
// systemd does it, by a client that connects to that card.
// With a state folder, an earlier start has filled that.
func (l *lab) firstCard(p place, option string) time.Duration {
	config := sim.Config{Model: p.model, Timing: sim.Timing{Initialise: initialiseTime}}
	if p.model == sim.CRT310 {
		config.Baud = topRate(p.model) // The others are at their top rate when they leave the factory.
	}
	r := rig.NewReader(l, config)
	defer r.Bus.Close()
	r.Bus.SetPaced(true)
	if option == withState {
		l.Setenv("STATE_DIRECTORY", l.diskFolder())
		defer l.Setenv("STATE_DIRECTORY", "")
		_, stop := l.open(r, option)
		stop()
		r.PowerCycle()
	}
	rig.Must(l, r.Place(card.MustParse(p.kind), sim.Antenna))
	d := rig.Configure(l, r.Entry("Kiosk", option))
	d.Options = []string{"--error"}
	d.Listen()
	defer d.Stop()

	began := time.Now()
	c, err := rig.Slot("Kiosk 00 00").Open(l, pcsc.ShareShared, pcsc.ProtocolAny)
	took := time.Since(began)
	rig.Must(l, err)
	defer c.Close()
	rig.Must(l, echoes(c, short, 1))
	return took
}

func firstRow(l *lab) {
	measure := func(p place, option string) {
		least := firstCardFloor(p, topRate(p.model))
		var excess series
		for range scaled(7, 1) {
			excess = append(excess, (l.firstCard(p, option) - least).Seconds())
		}
		report(fmt.Sprint(p, ", ", option), excess, millis, startAllowance.Seconds(), "over "+millis.of(least.Seconds()))
	}
	for _, p := range scaled(cards, cards[1:2]) {
		measure(p, "baud=auto")
	}
	if *full {
		// Either of these spares a CRT-310 the try at the factory's rate.
		measure(cards[0], withState)
		measure(cards[0], "baud=38400")
	}
}

const (
	startAllowance = 50 * time.Millisecond
	withState      = "state=auto" // which is the default, and has a folder under systemd
)
