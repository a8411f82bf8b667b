package record

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ifd-crt/ifd-crt/ifd/internal/cardpath"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

// logged is a record and its log.
type logged struct {
	*Record
	mu    sync.Mutex
	lines []string
}

func open(file string) *logged {
	l := &logged{}
	l.Record = Open(Config{File: file, OnEvent: func(control.Event) {}, Logf: func(format string, args ...any) {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.lines = append(l.lines, fmt.Sprintf(format, args...))
	}})
	return l
}

func (l *logged) log() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Join(l.lines, "\n")
}

// dispense notes so many cards, each in a line of its own.
func (l *logged) dispense(cards int) {
	for range cards {
		l.NotePath(cardpath.Memory{State: cardpath.Inside}, []control.Event{{Event: control.Dispensed, Cause: control.ByVerb}})
		l.AwaitSaved()
	}
}

// numbers lists every event's number, with "missed" where a reply says so.
func (l *logged) numbers(after uint64) string {
	var words []string
	for {
		reply := l.Events(after)
		if reply.Missed {
			words = append(words, "missed")
		}
		if len(reply.Events) == 0 {
			return strings.Join(words, " ")
		}
		for _, event := range reply.Events {
			words = append(words, fmt.Sprint(event.Seq))
			after = event.Seq
		}
	}
}

func want[T comparable](t *testing.T, what string, got, wanted T) {
	t.Helper()
	if got != wanted {
		t.Errorf("%s: got %v, want %v", what, got, wanted)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// inBubble keeps a slow disk from running out the record's patience.
func inBubble(t *testing.T, body func(t *testing.T, file string)) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "state", "reader.record")
	synctest.Test(t, func(t *testing.T) { body(t, file) })
}

func TestTheFirstFormatStillOpens(t *testing.T) {
	r := open("testdata/version1.record")
	defer r.Close()
	want(t, "log", r.log(), "")
	want(t, "events", r.numbers(0), "1 2")
	want(t, "stock", *r.Stats().Stock, 149)
	want(t, "dispensed", r.Stats().Counts[control.Dispensed], 1)
	want(t, "the move under way", r.Path(), cardpath.Memory{
		State: cardpath.Presented, Position: "gate", Action: cardpath.Send, To: "bin", Cause: "capture-after", Guarded: true,
	})
}

func TestDamageCostsOnlyTheDamagedLines(t *testing.T) {
	flip := func(line int) func([]byte) []byte {
		return func(content []byte) []byte {
			bytes.SplitAfter(content, []byte("\n"))[line][40] ^= 1
			return content
		}
	}
	for name, row := range map[string]struct {
		damage    func([]byte) []byte
		numbers   string
		dispensed uint64
		log       string
	}{
		"a bit in the middle": {flip(1), "1 missed 3 4 5", 5, "1 damaged"},
		"a bit at the start":  {flip(0), "missed 2 3 4 5", 5, "1 damaged"},
		"a write cut short":   {func(b []byte) []byte { return b[:len(b)-30] }, "1 2 3 4", 4, "1 damaged"},
		"zeros at the end":    {func(b []byte) []byte { return append(b, make([]byte, 500)...) }, "1 2 3 4 5", 5, "1 damaged"},
		"a line from later":   {func(b []byte) []byte { return append(b, frame([]byte(`{"version":2}`))...) }, "1 2 3 4 5", 5, "newer release"},
		"no record at all":    {func([]byte) []byte { return bytes.Repeat([]byte("junk"), 1<<20) }, "1", 1, "1 damaged"},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, func(t *testing.T, file string) {
				r := open(file)
				r.dispense(4)
				r.Close()
				content, err := os.ReadFile(file)
				must(t, err)
				must(t, os.WriteFile(file, row.damage(content), 0o600))

				r = open(file)
				want(t, "the log names it", strings.Contains(r.log(), row.log), true)
				r.dispense(1)
				r.Close()
				r = open(file)
				defer r.Close()
				want(t, "events", r.numbers(0), row.numbers)
				want(t, "cards dispensed", r.Stats().Counts[control.Dispensed], row.dispensed)
			})
		})
	}
}

func TestTheFilesAndTheMemoryAreBounded(t *testing.T) {
	inBubble(t, func(t *testing.T, file string) {
		r := open(file)
		batch := make([]control.Event, 100)
		for i := range batch {
			batch[i].Event = control.Inserted
		}
		for range 300 {
			r.NotePath(cardpath.Memory{}, batch)
			r.AwaitSaved()
		}
		r.Close()
		var size int64
		names, _ := filepath.Glob(file + "*")
		for _, name := range names {
			info, err := os.Stat(name)
			must(t, err)
			size += info.Size()
		}
		want(t, "files", len(names), 2)
		want(t, "the files are small", size < 2*fileLimit+20_000, true)

		r = open(file)
		defer r.Close()
		want(t, "count", r.Stats().Counts[control.Inserted], 30_000)
		want(t, "events kept", len(strings.Fields(r.numbers(0))), 1+keptEvents)
		want(t, "the last two", r.numbers(29_998), "29999 30000")
		want(t, "a number from a lost record", r.Events(40_000).Missed, true)
	})
}

func TestNothingIsWrittenWhileNothingHappens(t *testing.T) {
	inBubble(t, func(t *testing.T, file string) {
		r := open(file)
		r.dispense(1)
		r.Close()
		before, err := os.ReadFile(file)
		must(t, err)

		r = open(file)
		r.NoteOnline("")
		r.NoteSensors("ok", "ok")
		r.NotePath(r.Path(), nil)
		time.Sleep(time.Hour)
		r.Close()
		after, err := os.ReadFile(file)
		must(t, err)
		want(t, "the file", string(after), string(before))
	})
}

func TestAFullDiskIsLoggedOnceAndLosesNothing(t *testing.T) {
	inBubble(t, func(t *testing.T, file string) {
		r := open(file)
		r.dispense(1)
		must(t, os.Rename(file, file+".aside"))
		must(t, os.Symlink("/dev/full", file))
		began := time.Now()
		r.dispense(3)
		want(t, "the wait", time.Since(began), 0)
		want(t, "complaints", strings.Count(r.log(), syscall.ENOSPC.Error()), 1)
		want(t, "a warning", r.Stats().Warning != "", true)
		want(t, "events in memory", r.numbers(0), "1 2 3 4")

		must(t, os.Rename(file+".aside", file))
		time.Sleep(2 * retryPause)
		want(t, "the end is logged", strings.Contains(r.log(), "saved again"), true)
		next := open(file)
		want(t, "events on the disk", next.numbers(0), "1 2 3 4")
		next.Close()
		r.Close()
	})
}

func TestADiskThatHangsHoldsACardOnlyBriefly(t *testing.T) {
	inBubble(t, func(t *testing.T, file string) {
		hang := make(chan struct{})
		s := newStore(Config{File: file}, func(uint64) (totals, []control.Event) {
			<-hang
			return totals{}, nil
		})
		go s.run()
		began := time.Now()
		s.changed()
		s.await()
		want(t, "the wait", time.Since(began), patience)
		close(hang)
		s.close()
	})
}

func TestAFlickeringSensorIsNoFlood(t *testing.T) {
	inBubble(t, func(t *testing.T, _ string) {
		r := open("")
		for range 1000 {
			r.NoteSensors("low", "ok")
			r.NoteSensors("ok", "ok")
		}
		r.NoteSensors("empty", "ok")
		want(t, "events", r.Stats().Last, maxBurst)
		stacker, _ := r.Levels()
		want(t, "the level in a status", stacker, "empty")

		time.Sleep(burstTime)
		r.NoteSensors("empty", "ok")
		want(t, "the event that follows", r.Events(maxBurst).Events[0].Detail, "empty")
	})
}
