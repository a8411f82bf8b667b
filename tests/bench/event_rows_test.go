package bench

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// briefHolds is for a CR08, whose removals are not timed.
const briefHolds = "hold=500ms:apdu-hold=500ms"

// move types a line, and times it until a waiting client sees the state wanted.
func move(ctx *pcsc.Context, r *reader, line string, want pcsc.StateFlag) (float64, error) {
	rows := []pcsc.ReaderState{{Reader: string(r.slot)}}
	if err := ctx.GetStatusChange(rows, 0); err != nil {
		return 0, err
	}
	rows[0].CurrentState = rows[0].EventState
	began := time.Now()
	r.Type(line)
	err := ctx.GetStatusChange(rows, rig.Patience)
	took := time.Since(began).Seconds()
	if state := rows[0].EventState; err == nil && (state&want == 0 || state&pcsc.StateMute != 0) {
		err = fmt.Errorf("%q left %s in state %#x", line, r.slot, state)
	}
	return took, err
}

// moves puts a card in and out of all the readers at once, each time after
// rest and a further phase. It returns each reader's times in, and out.
func (l *lab) moves(readers []*reader, cycles int, rest time.Duration) (in, out []series) {
	in, out = make([]series, len(readers)), make([]series, len(readers))
	var hands sync.WaitGroup
	for i, r := range readers {
		ctx := rig.Context(l)
		timed := func(n int, line string, want pcsc.StateFlag) float64 {
			time.Sleep(scaled(rest+phase(n), 0))
			took, err := move(ctx, r, line, want)
			if err != nil {
				l.Error(err)
			}
			return took
		}
		hands.Go(func() {
			for n := i * cycles; n < (i+1)*cycles; n++ {
				in[i] = append(in[i], timed(n, r.insert, pcsc.StatePresent))
				out[i] = append(out[i], timed(n+1, "remove", pcsc.StateEmpty))
			}
		})
	}
	hands.Wait()
	return in, out
}

// eventsRow works many readers at once, since each must rest between moves.
func eventsRow(l *lab) {
	each := scaled(4, 1)
	var twins, ours []*reader
	for _, p := range cards {
		for range each {
			r := l.crtsim(p).withOpenGate()
			if p.model == sim.CR08 {
				r.with(briefHolds)
			}
			twins, ours = append(twins, l.twin(1)), append(ours, r)
		}
	}
	var theirs series
	resting, moving := make([]series, len(cards)), make([]series, len(cards))
	measure := func(into []series, cycles int, rest time.Duration) {
		in, out := l.moves(ours, cycles, rest)
		for i, p := range cards {
			times := slices.Concat(in[i*each : (i+1)*each]...)
			if p.model != sim.CR08 {
				times = append(times, slices.Concat(out[i*each:(i+1)*each]...)...)
			}
			into[i] = append(into[i], times.mean())
		}
	}
	for range scaled(3, 1) {
		d := l.serve(twins...)
		in, out := l.moves(twins, scaled(2, 1), 0)
		theirs = append(theirs, slices.Concat(append(in, out...)...).mean())
		d.Stop()
		d = l.serve(ours...)
		measure(resting, scaled(2, 1), atRest)
		measure(moving, scaled(2, 1), nextCustomer)
		d.Stop()
	}
	for i, p := range cards {
		against := " against " + millis.of(theirs.median())
		compare(fmt.Sprint(p, ", after a rest"), resting[i].over(theirs), 0.25, millis.of(resting[i].median())+against)
		compare(fmt.Sprint(p, ", card on its way"), moving[i].over(theirs), 0.25, millis.of(moving[i].median())+against)
	}
}

// softwareCost is what software adds to the wire time of the shared row's two
// exchanges: twice what it adds, at the 99th percentile, on a line of one unit.
func (l *lab) softwareCost() float64 {
	p := cards[1]
	r := l.crtsim(p, "--pace").withCard()
	d := l.serve(r)
	defer d.Stop()
	var slowest series
	for range scaled(3, 1) {
		slowest = append(slowest, l.roundTrips(medium, scaled(200, 2), r).quantile(0.99))
	}
	return 2 * (slowest.median() - wireTime(p.echoMinimum(medium), topRate(p.model)).Seconds())
}

// tapRow works several readers at once, since each must rest between taps.
func tapRow(l *lab) {
	polls := scaled([]string{"poll=auto", quickPoll}, []string{quickPoll})
	var twins []*reader
	ours := map[string][]*reader{}
	for range scaled(8, 1) {
		twins = append(twins, l.twin(1, "--pace"))
		for _, poll := range polls {
			ours[poll] = append(ours[poll], l.crtsim(cards[3], "--pace").with(briefHolds).with(poll))
		}
	}
	var theirs series
	took := map[string]series{}
	for run := range scaled(3, 1) {
		theirs = append(theirs, l.taps(twins, run, 0).mean())
		for _, poll := range polls {
			took[poll] = append(took[poll], l.taps(ours[poll], run, atRest).mean())
		}
	}
	for _, poll := range polls {
		compare("cr08, "+poll, took[poll].over(theirs), 0.1, millis.of(took[poll].median())+" against "+millis.of(theirs.median()))
	}
}

// quickPoll is what crtctl setup writes for a CR08.
const quickPoll = "poll=25ms"

// taps serves the readers, and gives each a few cards, after rest and a further phase.
func (l *lab) taps(readers []*reader, run int, rest time.Duration) series {
	d := l.serve(readers...)
	defer d.Stop()
	each := scaled(2, 1)
	times := make(series, len(readers)*each)
	var hands sync.WaitGroup
	for i, r := range readers {
		ctx := rig.Context(l)
		hands.Go(func() {
			for n := i * each; n < (i+1)*each; n++ {
				time.Sleep(scaled(rest+phase(run*len(times)+n), 0))
				var err error
				times[n], err = tap(ctx, r)
				if err != nil {
					l.Error(err)
				}
			}
		})
	}
	hands.Wait()
	return times
}

// tap times a card from its arrival until its first answer, and takes it away.
func tap(ctx *pcsc.Context, r *reader) (float64, error) {
	noticed, err := move(ctx, r, r.insert, pcsc.StatePresent)
	if err != nil {
		return 0, err
	}
	began := time.Now()
	c, err := ctx.Connect(string(r.slot), pcsc.ShareShared, pcsc.ProtocolAny)
	if err != nil {
		return 0, err
	}
	err = echoes(c, short, 1)
	took := noticed + time.Since(began).Seconds()
	_, removalErr := move(ctx, r, "remove", pcsc.StateEmpty)
	return took, errors.Join(err, removalErr, c.Disconnect(pcsc.LeaveCard))
}

func sharedRow(l *lab) {
	allowance := l.softwareCost()
	units := l.sharedLine()
	busy := units[0].withCard()
	l.serve(units...)
	var apdus, events series
	ctx := rig.Context(l)
	for run := range scaled(3, 1) {
		apdus = append(apdus, l.roundTrips(medium, scaled(200, 2), busy).quantile(0.99))

		c := busy.slot.Connect(l)
		stop := keepBusy(l.T, c.Card)
		var times series
		for i := 1 + run; i < scaled(unitsOnALine, 2); i += 3 {
			time.Sleep(scaled(phase(i), 0))
			in, err := move(ctx, units[i], units[i].insert, pcsc.StatePresent)
			rig.Must(l, err)
			out, err := move(ctx, units[i], "remove", pcsc.StateEmpty)
			rig.Must(l, err)
			times = append(times, in, out)
		}
		stop()
		c.Close()
		events = append(events, slices.Max(times))
	}
	report("APDU, p99", apdus, millis, afterOnePoll.Seconds()+allowance,
		fmt.Sprintf("%s on the wire behind one poll, and %s for software", millis.of(afterOnePoll.Seconds()), micros.of(allowance)))
	report("slowest event of the others", events, millis, 1, "")
}
