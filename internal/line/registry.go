package line

import (
	"fmt"
	"path/filepath"
	"slices"
	"sync"
)

// Claim is one unit's request for a place on a line.
type Claim struct {
	Owner string // how to name it to another that clashes with it
	Path  string
	Link  string // the protocol
	Addr  int    // negative claims the whole line
	Baud  int    // 0 searches
	RS485 RS485
	Trace func(frame string) // optional; see [Member.SetTrace]
}

// Registry hands out lines, one to a device. Its zero value opens real ports.
type Registry struct {
	Open Opener

	mu    sync.Mutex
	lines []*line
}

// line is one device and the units on it.
type line struct {
	path  string
	turns turns
	wire  Wire // belongs to whoever has the turn

	mu      sync.Mutex // guards members, and those of their fields that say so
	members []*Member
}

// Attach gives a unit its place on a line. The device need not exist yet.
func (r *Registry) Attach(c Claim) (*Member, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	l := r.lineAt(c.Path)
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, other := range l.members {
		if err := c.Clash(other.claim); err != nil {
			return nil, err
		}
	}
	m := &Member{
		registry: r, line: l, claim: c, heard: make(chan struct{}),
		granted: make(chan struct{}, 1), pollGranted: make(chan struct{}, 1),
	}
	m.conn.member = m
	m.SetTrace(c.Trace)
	l.members = append(l.members, m)
	return m, nil
}

func (r *Registry) lineAt(path string) *line {
	for _, l := range r.lines {
		if SameDevice(l.path, path) {
			return l
		}
	}
	l := &line{path: path}
	r.lines = append(r.lines, l)
	return l
}

// SameDevice reports whether two paths lead to one device, as far as can be
// told while it may be unplugged.
func SameDevice(a, b string) bool {
	resolve := func(path string) string {
		if target, err := filepath.EvalSymlinks(path); err == nil {
			return target
		}
		return filepath.Clean(path)
	}
	return resolve(a) == resolve(b)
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

// detach removes a member, and closes the device after the last.
func (r *Registry) detach(m *Member) {
	r.mu.Lock()
	defer r.mu.Unlock()
	l := m.line
	l.mu.Lock()
	l.members = slices.DeleteFunc(l.members, func(other *Member) bool { return other == m })
	unused := len(l.members) == 0
	l.mu.Unlock()
	if unused {
		l.wire.closePort()
		r.lines = slices.DeleteFunc(r.lines, func(other *line) bool { return other == l })
	}
}

// losePort tells the answering readers that the port has failed.
func (l *line) losePort() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, m := range l.members {
		m.portLost = m.online
	}
}

func (r *Registry) open(path string, direction RS485) (Port, error) {
	if r.Open == nil {
		return OpenSerial(path, direction)
	}
	return r.Open(path, direction)
}
