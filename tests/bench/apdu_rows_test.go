package bench

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// inspect serves a reader that runs inside the test, where its line can be seen.
func (l *lab) inspect(p place, c *card.Card) (*rig.Reader, rig.Slot) {
	r := rig.NewReader(l, p.config())
	r.Start(l, p.load(l.T, r.Reader, c)...)
	slot := r.Slot
	if p.sam {
		slot = r.SAM(l, 1)
	}
	slot.WaitPresent(l)
	return r, slot
}

func bytesRow(l *lab) {
	count := scaled(1000, 10)
	for _, p := range scaled(slices.Concat(cards, sams), sams[1:2]) {
		r, slot := l.inspect(p, card.MustParse(p.kind))
		c := slot.Connect(l)
		rig.Must(l, echoes(c.Card, short, 1))
		var runs series
		for range scaled(5, 1) {
			before := bytesOn(r.Bus)
			rig.Must(l, echoes(c.Card, short, count))
			runs = append(runs, float64(bytesOn(r.Bus)-before)/float64(count*p.echoMinimum(short)))
		}
		report(p.String(), runs, fineRatio, 1.01, fmt.Sprintf("of %d bytes an APDU", p.echoMinimum(short)))
		r.Pcscd.Stop()
	}
}

func pacedRow(l *lab) {
	for _, p := range scaled(cards, cards[:1]) {
		r := l.crtsim(p, "--pace").withCard()
		d := l.serve(r)
		shortWire := wireTime(p.echoMinimum(short), topRate(p.model)).Seconds()
		longWire := wireTime(p.echoMinimum(long), topRate(p.model)).Seconds()
		var excess, ratios series
		for range scaled(5, 1) {
			excess = append(excess, l.roundTrips(short, scaled(100, 1), r).mean()-shortWire)
			ratios = append(ratios, l.roundTrips(long, scaled(8, 1), r).mean()/longWire)
		}
		d.Stop()
		report(fmt.Sprint(p, ", 255 bytes"), ratios, fineRatio, 1.02, "of "+millis.of(longWire))
		note := "over " + millis.of(shortWire)
		if p.model == sim.CRT310 {
			note += "; " + micros.of(l.bareExcess(l.crtsim(p, "--pace")).mean()) + " without pcscd and the handler"
		}
		report(fmt.Sprint(p, ", 5 bytes"), excess, micros, 500e-6, note)
	}
	l.severalLines(cards[1], 4)
}

// bareExcess is what the pty and the simulator add to the wire time of a
// CRT-310's two round trips, found by asking for its status directly.
func (l *lab) bareExcess(r *reader) (excess series) {
	const baud = 38400
	port, err := line.OpenSerial(strings.TrimSuffix(r.entry.Device, ":crt310"), line.RS485Off)
	rig.Must(l, err)
	defer port.Close()
	rig.Must(l, errors.Join(port.SetBaud(baud), port.SetReadDeadline(time.Now().Add(rig.Patience))))
	turn := func(send []byte, expect int) {
		_, err := port.Write(send)
		rig.Must(l, err)
		_, err = io.ReadFull(port, make([]byte, expect))
		rig.Must(l, err)
	}
	for range scaled(300, 1) {
		began := time.Now()
		turn([]byte{0x02, 0x00, 0x02, 0x31, 0x30, 0x03, 0x02}, 1)
		turn([]byte{0x05}, 10)
		excess = append(excess, (time.Since(began) - wireTime(protocols[sim.CRT310].poll, baud)).Seconds())
	}
	return excess
}

// severalLines shows whether busy readers hold each other up inside pcscd.
func (l *lab) severalLines(p place, count int) {
	var readers []*reader
	for range count {
		readers = append(readers, l.crtsim(p, "--pace").withCard())
	}
	l.serve(readers...)
	wire := wireTime(p.echoMinimum(short), topRate(p.model)).Seconds()
	var excess series
	for range scaled(5, 1) {
		excess = append(excess, l.roundTrips(short, scaled(100, 1), readers...).mean()-wire)
	}
	report(fmt.Sprintf("%d busy %vs, 5 bytes", count, p), excess, micros, 500e-6, "over "+millis.of(wire))
}

func cacRow(l *lab) {
	for _, p := range scaled(cards, cards[3:]) {
		side := p.kind
		if side == "cpu-t1" {
			side = "contact"
		}
		cac, plastic := rig.NewCAC(l, side, rig.CACT1)
		r, slot := l.inspect(p, plastic)
		sign := func(paced bool) (took float64, trace string) {
			r.Bus.SetPaced(paced)
			before, began := len(cac.Output()), time.Now()
			cac.Sign(l, slot, 1)
			return time.Since(began).Seconds(), cac.Output()[before:]
		}
		if *full {
			sign(false) // fills the file cache
		}
		var ours, ideal series
		for range scaled(3, 1) {
			own, _ := sign(false)
			took, trace := sign(true)
			ours, ideal = append(ours, took), append(ideal, own+wireTime(l.minimumFor(p, trace), topRate(p.model)).Seconds())
		}
		r.Pcscd.Stop()
		report(p.String(), ours.over(ideal), fineRatio, 1.05, "of "+millis.of(ideal.median()))
	}
}

// minimumFor is the fewest bytes that carry the APDUs in the CAC's trace.
func (l *lab) minimumFor(p place, trace string) (total int) {
	command := 0
	for text := range strings.Lines(trace) {
		switch fields := strings.Fields(text); fields[0] {
		case ">":
			command = int(l.number(fields[1]))
		case "<":
			total += p.minimum(command, int(l.number(fields[1])))
		}
	}
	if total == 0 {
		l.Fatalf("no APDU in the card's trace %q", trace)
	}
	return total
}

// cost is the time of an APDU, and the CPU time that it takes in pcscd and in
// the program that plays the reader.
type cost struct{ p50, pcscd, reader series }

// measure adds a run with a pcscd of its own, so that the Twin's has no Go in it.
func (l *lab) measure(r *reader, costs map[int]*cost) {
	count := scaled(400, 10)
	d := l.serve(r)
	defer d.Stop()
	r.slot.WaitPresent(l)
	for size, c := range costs {
		pcscd, reader := l.cpuTime(d.Pid()), l.cpuTime(r.Pid())
		c.p50 = append(c.p50, l.roundTrips(size, count, r).median())
		c.pcscd = append(c.pcscd, (l.cpuTime(d.Pid())-pcscd)/float64(count))
		c.reader = append(c.reader, (l.cpuTime(r.Pid())-reader)/float64(count))
	}
}

func roundTripRow(l *lab) {
	t0 := []place{{sim.CRT310, "cpu", false}, {sim.CRT591, "cpu", false}}
	for protocol, places := range scaled([][]place{t0, cards}, [][]place{t0[:1], cards[1:2]}) {
		twin := l.twin(protocol).withCard()
		for _, p := range places {
			r := l.crtsim(p).withCard()
			ours, theirs := map[int]*cost{short: {}, long: {}}, map[int]*cost{short: {}, long: {}}
			for range scaled(21, 1) {
				l.measure(twin, theirs)
				l.measure(r, ours)
			}
			limit := 1.0
			if p.model == sim.CRT310 {
				limit = 2 // ACK and ENQ make a second round trip
			}
			for _, size := range []int{short, long} {
				a, b := ours[size], theirs[size]
				both := func(a, b series) string { return fmt.Sprintf("%.0f/%s", a.median()*1e6, micros.of(b.median())) }
				compare(fmt.Sprintf("%v, T=%d, %d bytes", p, protocol, size), a.p50.over(b.p50), limit,
					fmt.Sprintf("%s; CPU %s in pcscd, %s in the reader", both(a.p50, b.p50), both(a.pcscd, b.pcscd), both(a.reader, b.reader)))
			}
		}
	}
}

func readsRow(l *lab) {
	// The most that one command reads, by the manuals; a sector takes an authentication too.
	rows := []struct {
		model        sim.Model
		kind         string
		step, fewest int
	}{
		{sim.CRT591, "mifare1k", 64, 16 * 2},
		{sim.CRT591, "sle4428", 256, 1024 / 256},
		{sim.CRT591, "24c256", 255, 32768/255 + 1},
		{sim.CRT310, "mifare1k", 64, 16 * 5},
		{sim.CRT310, "sle4428", 256, 1024 / 128},
		{sim.CRT711, "mifare1k", 64, 16 * 2},
		{sim.CR08, "mifare1k", 64, 16 * 2},
	}
	for _, row := range scaled(rows, rows[:2]) {
		plastic := card.MustParse(row.kind)
		r, slot := l.inspect(place{model: row.model}, plastic)
		c := slot.Connect(l)
		c.Expect(l, "FF820000 06 FFFFFFFFFFFF", "9000")
		r.ResetCounts()
		for at, size := 0, plastic.Memory().Size(); at < size; at += row.step {
			n := min(row.step, size-at)
			address, want := at, plastic.Memory().Peek(at, n)
			if row.kind == "mifare1k" {
				address, want = at/16, want[:48] // a trailer hides its keys
				c.Expect(l, fmt.Sprintf("FF860000 05 0100 %02X 60 00", address), "9000")
			} else if row.kind == "sle4428" && at+n == size {
				want = want[:n-2] // and this its code
			}
			got, err := c.Transmit([]byte{0xFF, 0xB0, byte(address >> 8), byte(address), byte(n)})
			if err != nil || len(got) != n+2 || !bytes.HasPrefix(got, want) {
				l.Fatalf("%s at %d gave %X, %v; want %X", row.kind, at, got, err, want)
			}
		}
		counts := r.Counts()
		report(fmt.Sprint(row.model, ", ", row.kind), series{float64(counts.Commands - counts.Polls)}, plain, float64(row.fewest), "")
		r.Pcscd.Stop()
	}
}
