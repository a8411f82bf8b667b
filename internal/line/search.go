package line

import "time"

const (
	// slowPassPause is the least time between two slow passes for a reader,
	// which noise could otherwise cause again and again.
	slowPassPause = 30 * time.Second

	// redialAfter is how long a device server may be silent before it is
	// connected to afresh. Its kernel may answer for a program that has hung.
	redialAfter = 10 * time.Second
)

// search is the state of looking for a reader.
//
// A quick pass waits only as long as the link is known to need, so it misses a
// reader behind a slow one. A slow pass allows for [MaxLatency], but takes
// seconds, in which a reader that comes back would be kept waiting.
type search struct {
	slow       bool // every exchange of this pass is patient
	patientTry int  // which exchange of this pass is, counted from 1; 0 for none
	tries      int  // the exchanges of this pass so far, or of the last

	silent       int    // searches in a row in which some query drew nothing at all
	suspect      int    // those of them in a row in which bytes came all the same
	burstsBefore uint64 // the line's count when the last of them ended
	slowPassAt   time.Time
}

// nextIsPatient counts an exchange, and reports whether it allows for the
// slowest link.
func (s *search) nextIsPatient() bool {
	s.tries++
	return s.slow || s.tries == s.patientTry
}

// Find calls connect, which looks for the reader, and returns its error. If the
// link may be too slow for it, Find calls it again with longer waits.
func (m *Member) Find(connect func() error) error {
	silences := m.trip.silences
	err := connect()
	if err != nil && m.trip.silences > silences && m.mayBeSlow() {
		return m.slowPass(connect)
	}
	return err
}

// Search is Find for a caller that will try again and again. Its exchanges give
// way to all others, and stay out of the trace if they equal the last search's.
//
// It makes a slow pass only if two searches in a row have met both silence and
// bytes, as late replies cause. Until the reader has first been found, one
// exchange of each quick pass is patient as well, and they take turns.
func (m *Member) Search(connect func() error) error {
	if err := m.registry.rejoin(m); err != nil {
		return err
	}
	var err error
	triesEveryRate := m.allSilent()
	m.inBackground(forSearch, func() { err = m.searchOnce(connect) })
	if triesEveryRate {
		m.load = load{} // Once another reader answers, a search costs far less than this one.
	}
	m.load.searched = time.Now()
	return err
}

func (m *Member) searchOnce(connect func() error) error {
	s, l := &m.search, m.line()
	if s.silent == 0 {
		s.burstsBefore = l.bursts.Load()
	}
	silences := m.trip.silences
	err := m.quickPass(connect)
	s.note(m.trip.silences > silences, l.bursts.Load() != s.burstsBefore)
	if err != nil && s.suspect >= 2 && m.mayBeSlow() && time.Since(s.slowPassAt) >= slowPassPause {
		err = m.slowPass(connect)
		s.slowPassAt = time.Now()
	}
	s.burstsBefore = l.bursts.Load()
	switch {
	case err == nil:
		*s = search{}
	case m.allSilent():
		m.withTurn(l.refreshPort)
	}
	return err
}

// note records what a quick pass has met.
func (s *search) note(silence, bytes bool) {
	s.silent++
	s.suspect++
	if !silence {
		s.silent = 0
	}
	if !silence || !bytes {
		s.suspect = 0
	}
}

func (m *Member) quickPass(connect func() error) error {
	s := &m.search
	// Silent readers on one line wait for each other, so each is patient less often.
	members := m.line().count()
	if m.lastGood == 0 && s.silent > 0 && (s.silent-1)%members == 0 {
		s.patientTry = patientTry((s.silent-1)/members, s.tries)
	}
	defer func() { s.patientTry = 0 }()
	s.tries = 0
	return connect()
}

// patientTry returns which of a pass's tries is patient in a round. Every other
// time it is the first, which is the likeliest.
func patientTry(round, tries int) int {
	if round%2 == 0 || tries < 2 {
		return 1
	}
	return 2 + round/2%(tries-1)
}

func (m *Member) slowPass(connect func() error) error {
	s := &m.search
	time.Sleep(slowAllowance) // A late reply to the quick pass would pass for one at the first rate.
	s.slow = true
	defer func() { s.slow = false }()
	s.tries = 0
	return connect()
}

// mayBeSlow reports whether nothing tells how slow the link is.
func (m *Member) mayBeSlow() bool { return m.claim.Latency == 0 && m.allSilent() }

func (m *Member) allSilent() bool {
	l := m.line()
	l.mu.Lock()
	defer l.mu.Unlock()
	return !m.online && m.othersRateLocked() == 0
}

// refreshPort has the next exchange set up a port on which nothing answers,
// since another program may have changed its settings. It needs the turn.
func (l *line) refreshPort() {
	l.wire.baud = 0
	if IsNetwork(l.path) && time.Since(l.wire.heardAt) > redialAfter {
		l.closePort()
	}
}
