package bench

import (
	"flag"
	"fmt"
	"slices"
	"testing"

	"github.com/ifd-crt/ifd-crt/tests/rig"
)

var full = flag.Bool("full", false, "run the benchmarks at full length, and report their figures")

// scaled chooses between a benchmark's length and its smoke test's.
func scaled[T any](bench, smoke T) T {
	if *full {
		return bench
	}
	return smoke
}

func TestRow(t *testing.T) {
	for _, row := range []struct {
		name, title string
		run         func(*lab)
	}{
		{"bytes", "Bytes on the wire for 1,000 APDUs, against the protocol's minimum", bytesRow},
		{"paced", "APDUs on a paced line at the top rate, against the wire time", pacedRow},
		{"cac", "OpenSC signing with a CAC on a paced line, against the wire time plus an unpaced run", cacRow},
		{"rtt", "SCardTransmit p50 on an unpaced line, ours/libccidtwin's", roundTripRow},
		{"events", "Mean time from a card's move to SCardGetStatusChange, against libccidtwin", eventsRow},
		{"reads", "Exchanges to read a whole storage card", readsRow},
		{"shared", "16 units on a paced line, one busy with 32-byte APDUs", sharedRow},
		{"jobs", "Whole jobs through the client, against the wire and motor time of the fewest commands", jobsRow},
		{"tap", "Mean time from a tap on a CR08 to the card's first answer, against libccidtwin", tapRow},
		{"rsa", "An RSA-4096 import and signature by extended APDUs, against the wire time of the fewest short ones", rsaRow},
		{"record", "What the record adds to a move, beside one write and fsync in its folder", recordRow},
		{"dump", "crtctl dump of a factory Mifare 1K with a list of 1,000 keys, in tries a sector", dumpRow},
		{"probe", "crtctl probe of a reader at its factory settings", probeRow},
		{"lost", "From the motor's stop until a neighbour has the line, when a move's reply is lost", lostRow},
		{"idle", "An idle, paced line", idleRow},
		{"memory", "pcscd's peak resident memory under load", memoryRow},
		{"start", "From pcscd's start until the reader is listed", startRow},
		{"first", "From the first client's call, which starts pcscd, until it has the card: time over the least", firstRow},
	} {
		rig.Sub(t, row.name, func(t *testing.T) {
			if *full {
				fmt.Printf("%s: %s\n", row.name, row.title)
			}
			row.run(newLab(t))
		})
	}
}

// series is the same thing measured several times. Times are in seconds.
type series []float64

func (s series) quantile(q float64) float64 {
	return slices.Sorted(slices.Values(s))[int(q*float64(len(s)-1)+0.5)]
}

func (s series) median() float64 { return s.quantile(0.5) }

func (s series) mean() (sum float64) {
	for _, value := range s {
		sum += value
	}
	return sum / float64(len(s))
}

// over divides each run by the one that was made beside it.
func (s series) over(other series) (ratios series) {
	for i := range s {
		ratios = append(ratios, s[i]/other[i])
	}
	return ratios
}

// unit says how to print a figure.
type unit struct {
	scale  float64
	digits int
	symbol string
}

var (
	plain     = unit{1, 0, ""}
	ratio     = unit{1, 2, "×"}
	fineRatio = unit{1, 3, "×"}
	fraction  = unit{1, 2, ""}
	seconds   = unit{1, 2, "s"}
	percent   = unit{100, 2, "%"}
	millis    = unit{1e3, 1, "ms"}
	micros    = unit{1e6, 0, "µs"}
	megabytes = unit{1e-6, 1, "MB"}
)

func (u unit) of(value float64) string {
	return fmt.Sprintf("%.*f %s", u.digits, value*u.scale, u.symbol)
}

// report prints the median of the runs, their range, and whether the median
// is within the limit. A missed target fails nothing: the machine may be busy.
func report(name string, runs series, u unit, limit float64, note string) {
	printRow(name, runs, u, "limit "+u.of(limit), verdict(runs, limit), note)
}

// compare is report for a ratio to libccidtwin's figure.
func compare(name string, ratios series, limit float64, note string) {
	printRow(name, ratios, ratio, "limit "+ratio.of(limit), ratioVerdict(ratios, limit), note)
}

// show is report for a figure that has no target.
func show(name string, runs series, u unit, note string) { printRow(name, runs, u, "", "", note) }

func verdict(runs series, limit float64) string {
	if runs.median() > limit {
		return "MISSED"
	}
	return "met"
}

// ratioVerdict names no winner if each driver has won some of the runs.
func ratioVerdict(ratios series, limit float64) string {
	if slices.Min(ratios) < 1 && slices.Max(ratios) > 1 {
		return "level"
	}
	return verdict(ratios, limit)
}

func printRow(name string, runs series, u unit, limit, verdict, note string) {
	if !*full {
		return
	}
	spread := ""
	if len(runs) > 1 {
		spread = fmt.Sprintf("(%.*f to %.*f)", u.digits, slices.Min(runs)*u.scale, u.digits, slices.Max(runs)*u.scale)
	}
	fmt.Printf("  %-32s %9s %-18s %-15s  %-6s  %s\n", name, u.of(runs.median()), spread, limit, verdict, note)
}

func TestARatioWhoseRangeSpansOneIsLevel(t *testing.T) {
	for _, c := range []struct {
		ratios series
		limit  float64
		want   string
	}{
		{series{0.5, 0.6, 0.9}, 1, "met"},
		{series{0.5, 0.6, 1.1}, 1, "level"},
		{series{0.9, 1.3, 1.4}, 1, "level"},
		{series{1.1, 1.3, 1.4}, 1, "MISSED"},
		{series{1.5, 1.9, 2.4}, 2, "met"},
		{series{0.1, 0.3, 0.4}, 0.25, "MISSED"},
	} {
		if got := ratioVerdict(c.ratios, c.limit); got != c.want {
			t.Errorf("%v against %v is %s, want %s", c.ratios, c.limit, got, c.want)
		}
	}
}
