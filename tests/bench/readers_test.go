package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

const twinLibrary = "/usr/lib/pcsc/drivers/serial/libccidtwin.so"

// lab is a row's test, and what it has built and started.
type lab struct {
	*testing.T
	dir   string
	lines int
}

func newLab(t *testing.T) *lab {
	// Not t.TempDir, whose names reader.conf may refuse.
	return &lab{T: t, dir: filepath.Dir(rig.Library(t))}
}

// program compiles one of testdata's, once.
func (l *lab) program(name string) string {
	path := filepath.Join(l.dir, name)
	if _, err := os.Stat(path); err != nil {
		flags := strings.Fields(rig.Output(l, "pkg-config", "--cflags", "--libs", "libpcsclite"))
		rig.Output(l, "gcc", append([]string{"-O2", "-Wall", "-o", path, "testdata/" + name + ".c"}, flags...)...)
	}
	return path
}

// reader is a program that plays a reader on a pty: crtsim, or the fake Twin.
type reader struct {
	*rig.Process
	entry  rig.Entry
	insert string // the line that puts a card in
	slot   rig.Slot
}

func (l *lab) newLine() (name, path string) {
	l.lines++
	name = fmt.Sprint("line", l.lines)
	return name, filepath.Join(l.dir, name)
}

func (l *lab) spawn(program string, args ...string) *rig.Process {
	process := rig.Spawn(l, program, args...)
	process.WaitOutput("# ready\n")
	return process
}

// twin starts an empty Twin, whose card has T=protocol.
func (l *lab) twin(protocol int, flags ...string) *reader {
	name, path := l.newLine()
	return &reader{
		Process: l.spawn(l.program("twin"), append([]string{path, strconv.Itoa(protocol)}, flags...)...),
		entry:   rig.Entry{Name: name, Device: path, Library: twinLibrary},
		insert:  "insert",
	}
}

// crtsim starts an empty reader of ours, at its top rate.
func (l *lab) crtsim(p place, flags ...string) *reader {
	name, path := l.newLine()
	baud := strconv.Itoa(topRate(p.model))
	if p.model == sim.CR08 {
		flags = append(flags, "--interval", "100ms") // or each new pcscd would wait 2 s for a resting card
	}
	return &reader{
		Process: l.spawn(rig.Tool(l, "crtsim"), append([]string{string(p.model), "--link", path, "--baud", baud}, flags...)...),
		entry:   rig.Entry{Name: name, Device: path + ":" + string(p.model)},
		insert:  "place antenna " + p.kind,
	}
}

// sharedLine starts 16 empty CRT-591s on one paced line, with their gates open.
func (l *lab) sharedLine() []*reader {
	var addresses []string
	for i := range unitsOnALine {
		addresses = append(addresses, strconv.Itoa(i))
	}
	all := l.crtsim(place{model: sim.CRT591, kind: "cpu-t1"}, "--pace", "--addr", strings.Join(addresses, ","))
	var units []*reader
	for _, address := range addresses {
		unit := *all
		unit.entry.Name += "-" + address
		unit.entry.Device += ":entry=on:addr=" + address
		unit.insert = "unit " + address + "\n" + all.insert
		units = append(units, &unit)
	}
	return units
}

func (r *reader) isOurs() bool { return r.entry.Library == "" }

// withOpenGate lets cards into a dispenser, as the other models do by default.
func (r *reader) withOpenGate() *reader {
	if strings.HasSuffix(r.entry.Device, string(sim.CRT591)) {
		return r.with("entry=on")
	}
	return r
}

func (r *reader) with(options string) *reader {
	r.entry.Device += ":" + options
	return r
}

func (r *reader) withCard() *reader {
	r.Type(r.insert)
	return r
}

var trafficPattern = regexp.MustCompile(`bytes-to-reader=(\d+) bytes-to-host=(\d+)`)

// traffic asks crtsim for the bytes that its line has carried.
func (l *lab) traffic(r *reader) float64 {
	before := len(r.Output())
	r.Type("counts")
	var counts []string
	rig.Eventually(l, "crtsim's counts", func() bool {
		answer := r.Output()[before:]
		counts = trafficPattern.FindStringSubmatch(answer)
		return counts != nil && strings.HasSuffix(answer, "\n")
	})
	return l.number(counts[1]) + l.number(counts[2])
}

func (l *lab) number(text string) float64 {
	value, err := strconv.ParseFloat(text, 64)
	rig.Must(l, err)
	return value
}

func (l *lab) configure(readers ...*reader) *rig.Pcscd {
	var entries []rig.Entry
	for _, r := range readers {
		entries = append(entries, r.entry)
	}
	d := rig.Configure(l, entries...)
	d.Options = []string{"--error"}
	return d
}

// serve starts a pcscd that has only these readers, and waits until they answer.
func (l *lab) serve(readers ...*reader) *rig.Pcscd {
	d := l.configure(readers...)
	d.Start()
	for _, r := range readers {
		if r.slot = rig.FindSlot(l, r.entry.Name, 0); r.isOurs() {
			r.slot.WaitOnline(l)
		}
	}
	return d
}

// roundTrips has a C client for each reader send echoes, all at once, and
// returns the time of each.
func (l *lab) roundTrips(size, count int, readers ...*reader) (took series) {
	var clients []*rig.Process
	for _, r := range readers {
		r.slot.WaitPresent(l)
		clients = append(clients, rig.Spawn(l, l.program("rtt"), string(r.slot), strconv.Itoa(count), strconv.Itoa(size)))
	}
	for _, client := range clients {
		if !client.Wait().Success() {
			l.Fatal(client.Output())
		}
		for text := range strings.FieldsSeq(client.Output()) {
			took = append(took, time.Duration(l.number(text)).Seconds())
		}
	}
	if len(took) != count*len(readers) {
		l.Fatalf("%d round trips, want %d each", len(took), count)
	}
	return took
}
