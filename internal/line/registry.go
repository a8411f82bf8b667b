package line

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Claim is one reader's request for a place on a line.
type Claim struct {
	Owner   string // how to name it to another that clashes with it
	Path    string
	Link    string // the protocol
	Addr    int    // negative claims the whole line
	Baud    int    // 0 searches
	RS485   RS485
	Latency time.Duration      // what the link adds to a round trip; 0 measures it
	Trace   func(frame string) // optional; see [Member.SetTrace]
}

// Registry hands out lines, one to a device. Its zero value opens real ports.
type Registry struct {
	Open Opener

	mu    sync.Mutex // guards lines, and comes before a line's mutex
	lines []*line
}

// line is one device and the readers on it.
type line struct {
	path   string
	turns  turns
	wire   Wire          // belongs to whoever has the turn
	open   atomic.Bool   // the wire has a port
	bursts atomic.Uint64 // how often bytes have come

	mu      sync.Mutex // guards members, and those of their fields that say so
	members []*Member  // changing it takes the registry's mutex as well
}

// Attach gives a reader its place on a line. The device need not exist yet.
func (r *Registry) Attach(c Claim) (*Member, error) {
	m := &Member{
		registry: r, claim: c, heard: make(chan struct{}),
		granted: make(chan struct{}, 1), pollGranted: make(chan struct{}, 1),
	}
	m.conn.member = m
	m.SetTrace(c.Trace)

	r.mu.Lock()
	defer r.mu.Unlock()
	if err := r.joinLocked(m, r.lineAtLocked(c.Path)); err != nil {
		return nil, err
	}
	return m, nil
}

// rejoin moves a reader that is not online to the line that its path leads to
// now. Only while a device is there does it show which names lead to it.
func (r *Registry) rejoin(m *Member) error {
	if m.online || m.hasTurn {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	from, to := m.line(), r.lineAtLocked(m.claim.Path)
	if to == from {
		return nil
	}
	if err := r.joinLocked(m, to); err != nil {
		return fmt.Errorf("it %w", err)
	}
	r.leaveLocked(m, from)
	return nil
}

func (r *Registry) detach(m *Member) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.leaveLocked(m, m.line())
}

// lineAtLocked returns the line of a device, which may be a new one. Of several
// that turn out to be one, it chooses the one that has the port.
func (r *Registry) lineAtLocked(path string) *line {
	var found *line
	for _, l := range r.lines {
		if SameDevice(l.path, path) && (found == nil || l.open.Load() && !found.open.Load()) {
			found = l
		}
	}
	if found == nil {
		found = &line{path: path}
		r.lines = append(r.lines, found)
	}
	return found
}

func (r *Registry) joinLocked(m *Member, l *line) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, other := range l.members {
		if err := m.claim.Clash(other.claim); err != nil {
			return err
		}
	}
	l.members = append(l.members, m)
	m.place.Store(l)
	return nil
}

// leaveLocked takes a member off a line, and closes the device after the last.
func (r *Registry) leaveLocked(m *Member, l *line) {
	l.remove(m)
	if l.count() == 0 {
		l.closePort()
		r.lines = slices.DeleteFunc(r.lines, func(other *line) bool { return other == l })
	}
}

func (r *Registry) open(path string, direction RS485) (Port, error) {
	if r.Open == nil {
		return Open(path, direction)
	}
	return r.Open(path, direction)
}

// SameDevice reports whether two paths lead to one device, as far as can be
// told while it may be unplugged.
func SameDevice(a, b string) bool { return a == b || resolve(a) == resolve(b) }

func resolve(path string) string {
	if IsNetwork(path) {
		return strings.ToLower(path)
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return filepath.Clean(path)
}

// Clash explains why c cannot share a device with other, or returns nil.
func (c Claim) Clash(other Claim) error {
	var problem string
	switch {
	case c.Link != other.Link:
		problem = "speaks another protocol on the same port; give each a port of its own"
	case c.Addr < 0 && other.Addr < 0, c.Addr == other.Addr:
		problem = "already claims the same unit; remove one entry, or give each its own addr or port"
	case c.Addr < 0 || other.Addr < 0:
		problem = "is on the same port; every entry of a shared line needs addr="
	case c.Baud != other.Baud:
		problem = "is on the same port with another baud; a line has one rate"
	case c.RS485 != other.RS485:
		problem = "is on the same port with another rs485 setting; they must agree"
	default:
		return nil
	}
	return fmt.Errorf("clashes with the entry %s, which %s", other.Owner, problem)
}

func (l *line) count() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.members)
}

func (l *line) remove(m *Member) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.members = slices.DeleteFunc(l.members, func(other *Member) bool { return other == m })
}

// tellPortLost fails the further exchanges of every reader that is online.
func (l *line) tellPortLost() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, m := range l.members {
		m.portLost = m.online
	}
}

// closePort needs the turn, unless the line has no members.
func (l *line) closePort() {
	if l.wire.port != nil {
		_ = l.wire.port.Close() // It has failed already, or is no longer wanted.
		l.wire.port = nil
		l.open.Store(false)
	}
}
