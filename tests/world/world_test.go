package world

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
)

var (
	customers    = flag.Int("customers", 20_000, "how many customers to serve at least; a twentieth with -short")
	firstSeed    = flag.Uint64("first-seed", 1, "the seed of the first kiosk")
	onlySeed     = flag.Uint64("seed", 0, "run this kiosk alone, and show its history")
	historyLines = flag.Int("history", 50, "how many lines of history a failure shows")
	maxFailures  = flag.Int("failures", 100, "after how many failed kiosks to stop")
	listed       = flag.Int("listed", 10, "how many failures of each promise are listed")
	showPolls    = flag.Bool("polls", false, "put every status into the history")
)

// customersEach is how many customers a kiosk serves before it closes.
const customersEach = 40

// The things that are counted beside the exceptions.
const (
	countKiosks    = "kiosks"
	countCustomers = "customers"
	countDebits    = "APDUs that a CPU card answered"
	countStorage   = "reads and writes of storage cards"
	countTexts     = "tracks and barcodes"
	countVerbMoves = "moves by a verb"
	countTimeMoves = "moves by a timer or on-start"
	countEvents    = "beginnings and ends in the record"
	countTroubles  = "troubles"
	countCalms     = "recoveries"
)

// leastEach is the work that 1,000 customers must bring, or the checks would
// pass on a handler that refuses everything.
var leastEach = map[string]int{
	countDebits:    2200,
	countStorage:   650,
	countTexts:     250,
	countVerbMoves: 500,
	countTimeMoves: 170,
	countEvents:    1100,
	countTroubles:  450,
	countCalms:     120,
}

// replayTries allows for Go, which gives most seeds the same history each time, but not all.
const replayTries = 50

// totals adds up the kiosks.
type totals struct {
	counts   map[string]int
	failures map[promise][]*failure
}

func TestKiosks(t *testing.T) {
	// On one processor, goroutines that wake together nearly always run in the same order.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	// Little stays alive, so by default Go would collect its garbage all the time.
	defer debug.SetGCPercent(debug.SetGCPercent(400))
	if *onlySeed != 0 {
		replay(t, *onlySeed)
		return
	}
	wanted := *customers
	if testing.Short() {
		wanted /= 20
	}
	sum := &totals{counts: map[string]int{}, failures: map[promise][]*failure{}}
	for seed := *firstSeed; sum.counts[countCustomers] < wanted && sum.failed() < *maxFailures; seed++ {
		sum.add(runKiosk(t, seed))
	}
	sum.judge(t)
}

func runKiosk(t *testing.T, seed uint64) *kiosk {
	var k *kiosk
	synctest.Test(t, func(*testing.T) {
		k = newKiosk(seed)
		k.run()
	})
	return k
}

func replay(t *testing.T, seed uint64) {
	var k *kiosk
	for range replayTries {
		k = runKiosk(t, seed)
		if k.failure != nil {
			t.Fatal(describe([]*failure{k.failure}))
		}
	}
	t.Logf("%v\n%s", k.plan, k.recent(*historyLines))
}

func (sum *totals) failed() int {
	n := 0
	for _, failures := range sum.failures {
		n += len(failures)
	}
	return n
}

func (sum *totals) add(k *kiosk) {
	sum.counts[countKiosks]++
	for name, n := range k.counts {
		sum.counts[name] += n
	}
	if f := k.failure; f != nil {
		sum.failures[f.promise] = append(sum.failures[f.promise], f)
	}
}

func (sum *totals) judge(t *testing.T) {
	var table strings.Builder
	for _, name := range slices.Sorted(maps.Keys(sum.counts)) {
		fmt.Fprintf(&table, "\n%9d %s", sum.counts[name], name)
	}
	t.Log(table.String())
	for _, broken := range slices.Sorted(maps.Keys(sum.failures)) {
		t.Error(describe(sum.failures[broken]))
	}
	if t.Failed() {
		return
	}
	served := sum.counts[countCustomers]
	for name, least := range leastEach {
		want := least * served / 1000
		if sum.counts[name] < want && !testing.Short() {
			t.Errorf("only %d %s, where at least %d are expected", sum.counts[name], name, want)
		}
	}
	for _, e := range exceptions {
		if limit := e.limit(served); sum.counts[e.name] > limit {
			t.Errorf("%d times, where the limit is %d: %s", sum.counts[e.name], limit, e.name)
		}
	}
}

// describe gives a line for each failure of one promise, and the history of the first.
func describe(failures []*failure) string {
	slices.SortFunc(failures, func(a, b *failure) int { return cmp.Compare(a.seed, b.seed) })
	var text strings.Builder
	first := failures[0]
	fmt.Fprintf(&text, "%s, in %d kiosks\n", first.promise, len(failures))
	for _, f := range failures[:min(len(failures), *listed)] {
		fmt.Fprintf(&text, "  seed %d: %s\n", f.seed, f.what)
	}
	fmt.Fprintf(&text, "The history of seed %d:\n%s", first.seed, first.history)
	return text.String()
}

func TestTheManualNamesEveryException(t *testing.T) {
	page, err := os.ReadFile("../../docs/reliability.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range exceptions {
		if !strings.Contains(string(page), "\n| "+e.name+" |") {
			t.Errorf("docs/reliability.md has no row for %q", e.name)
		}
	}
}
