package world

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

// event is a line of a reader's record.
type event struct {
	Seq   int
	Time  time.Time
	Event string
	Cause string
}

func (e event) begins() bool { return e.Event == "inserted" || e.Event == "dispensed" }

func (e event) ends() bool {
	return slices.Contains([]string{"taken", "dropped", "captured", "unknown"}, e.Event)
}

// deed is what the record should say of a card's true arrival or departure.
type deed struct {
	at    time.Time // to the millisecond, as in the record
	asked time.Time // when its command came
	event string
	guest *guest
	// excused means that the move has been counted as an exception already.
	excused  bool
	recorded bool
}

// noteDeed needs the kiosk's lock.
func (s *station) noteDeed(g *guest, e sim.Event, excused bool) {
	var word string
	switch {
	case e.From == sim.InStacker:
		word = "dispensed"
	case placeOf(e.From) == nowhere:
		word = "inserted"
	case e.To == sim.InBin:
		word = "captured"
	case e.To == sim.Mouth, e.To == sim.Outside && e.By != sim.ByHand:
		word = "dropped"
	case e.To == sim.Outside:
		word = "taken"
	default:
		return
	}
	s.deeds = append(s.deeds, deed{at: time.Now().Truncate(ms), asked: s.commandAt, event: word, guest: g, excused: excused})
}

// newStateFolder makes the folder for the next run of pcscd, with what the last
// one holds at this instant. A killed handler then writes on in the old one.
func (k *kiosk) newStateFolder() {
	if !k.keepsState {
		return
	}
	// The handler syncs its files, which is slow on a disk.
	folder, err := os.MkdirTemp("/dev/shm", "world")
	if err != nil {
		folder, err = os.MkdirTemp("", "world")
	}
	must(err)
	if len(k.stateFolders) > 0 {
		must(os.CopyFS(folder, os.DirFS(k.stateFolder())))
	}
	k.stateFolders = append(k.stateFolders, folder)
}

func (k *kiosk) stateFolder() string {
	if !k.keepsState {
		return "off"
	}
	return k.stateFolders[len(k.stateFolders)-1]
}

// beginRecords is for a start of pcscd. With no state folder, it has a new record.
func (k *kiosk) beginRecords() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.daemonStarted = time.Now()
	for _, s := range k.stations {
		if !k.keepsState {
			s.recorded = nil
			s.recordBegan = time.Now()
		}
	}
}

// readRecord fetches the events that follow those given, and the counts that go with all.
func (s *station) readRecord(events []event) ([]event, map[string]int) {
	for {
		page := s.verb(fmt.Sprint("events after=", len(events)))
		events = append(events, page.Events...)
		stats := s.verb("stats")
		if stats.Last == len(events) || len(page.Events) == 0 && stats.Last == page.Last {
			return events, stats.Counts
		}
	}
}

// checkRecord runs at the end of a calm, when the handler has had time to see
// everything. After a restart of pcscd it reads the old events again too.
func (s *station) checkRecord() {
	var events []event
	if run := s.daemon.Load(); run == s.recordedBy {
		events = slices.Clone(s.recorded)
	}
	events, counts := s.readRecord(events)
	s.mu.Lock()
	defer s.mu.Unlock()
	known := len(s.recorded)
	if len(events) < known || !slices.Equal(events[:known], s.recorded) {
		s.fail(falseRecord, "%v: the record had %d events, and they have changed", s, known)
		return
	}
	s.recorded = events
	s.recordedBy = s.daemon.Load()
	s.judgeCounts(counts)
	s.judgeVisits(known)
	if s.hasMotor() {
		s.judgeDeeds()
	}
}

func (s *station) judgeCounts(counts map[string]int) {
	want := map[string]int{}
	for _, e := range s.recorded {
		want[e.Event]++
	}
	for _, word := range slices.Sorted(maps.Keys(counts)) {
		if counts[word] != want[word] {
			s.fail(falseRecord, "%v: stats counts %d of %s, and the events are %d", s, counts[word], word, want[word])
		}
	}
}

// judgeVisits checks that each visit has one beginning and one end, and that
// each from the first new event on really happened.
func (s *station) judgeVisits(firstNew int) {
	open := false
	lastEnd := s.recordBegan
	for i, e := range s.recorded {
		isOnTheWay := e.Event == "presented" || e.Event == "jammed" || e.Event == "cleared"
		switch {
		case e.Seq != i+1:
			s.fail(falseRecord, "%v: event %d has the number %d", s, i+1, e.Seq)
		case e.begins() && open, e.ends() && !open, isOnTheWay && !open:
			s.fail(falseRecord, "%v: event %d is %s, while a visit is open: %t", s, e.Seq, e.Event, open)
		case i >= firstNew && s.hasMotor() && (e.begins() || e.ends()):
			s.judgeEvent(e, lastEnd)
		}
		if e.begins() {
			open = true
		}
		if e.ends() {
			open = false
			lastEnd = e.Time
		}
	}
}

// judgeEvent looks for the deed behind an event. Each deed explains one event,
// and no earlier than the last visit's end, less the time that news can take.
func (s *station) judgeEvent(e event, lastEnd time.Time) {
	since := lastEnd.Add(-sameTurn)
	happened := func(word string) bool {
		i := slices.IndexFunc(s.deeds, func(d deed) bool {
			return d.event == word && !d.recorded && !d.at.Before(since) && !d.at.After(e.Time)
		})
		if i >= 0 {
			s.deeds[i].recorded = true
		}
		return i >= 0
	}
	withJam := func(other event) bool { return other.Event == "jammed" && other.Time.Equal(e.Time) }
	s.counts[countEvents]++
	switch {
	case e.Event == "unknown":
		s.excuse(unknownEnd)
	case happened(e.Event):
	case e.Event == "inserted" && s.wasSince(since, atGate, inside, atRear):
		// The card was found there.
	case e.Event != "taken" && e.ends() && happened("taken"):
		s.excuse(quickHand)
	case !s.toldJam.IsZero() && slices.ContainsFunc(s.recorded, withJam):
		s.excuse(falseJam)
	default:
		s.fail(falseRecord, "%v: event %d says %s at %.3f, which did not happen", s, e.Seq, e.Event, e.Time.Sub(s.opened).Seconds())
	}
}

// judgeDeeds checks that the record tells of all that the motor has done.
func (s *station) judgeDeeds() {
	for _, d := range s.deeds[s.deedsJudged:] {
		byMotor := d.event != "inserted" && d.event != "taken"
		if !byMotor || d.excused || !d.asked.After(s.recordBegan) || time.Since(d.at) < settleTime {
			continue
		}
		switch {
		case s.recordTells(d):
		case d.event == "dispensed" && d.guest.left.After(d.at):
			s.excuse(unseenDispense)
		default:
			s.fail(falseRecord, "%v: %v was %s at %.3f, and the record does not say so", s, d.guest, d.event, d.at.Sub(s.opened).Seconds())
		}
	}
	s.deedsJudged = len(s.deeds)
}

// settleTime allows for a timer's move that has ended since the record was read.
const settleTime = 10 * ms

// recordTells reports whether the next beginning or end after a deed is its own.
func (s *station) recordTells(d deed) bool {
	for _, e := range s.recorded {
		switch {
		case e.Time.Before(d.at):
		case e.Event == d.event, e.Event == "unknown" && d.event != "dispensed":
			return true
		case e.Time.After(d.at) && (e.begins() && d.event == "dispensed" || e.ends() && d.event != "dispensed"):
			return false
		}
	}
	return false
}

// wrongVisit checks that the record has a visit open just when there is a card.
func (s *station) wrongVisit() string {
	counts := s.verb("stats").Counts
	open := counts["inserted"] + counts["dispensed"] - counts["taken"] - counts["dropped"] - counts["captured"] - counts["unknown"]
	switch at := s.reader.Position(); {
	case at == sim.Mouth:
		// The card has been dropped, or was found there at a start.
	case open != 0 && placeOf(at) == nowhere, open != 1 && placeOf(at) != nowhere:
		return fmt.Sprintf("the record has %d open visits, and the card is %v", open, at)
	}
	return ""
}
