package transcript

import (
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Player is a port that plays the reader's part of a transcript.
//
// It is strict about every command that moves, powers, sets or writes: the
// driver must send exactly those that were recorded, in their order and within
// their call. It is tolerant of what only asks, so that a transcript outlives
// the driver that made it. A query may be left out. One that is added gets the
// answer that the reader gave to it in the same state, and a search may try
// the rates and addresses in any order.
//
// Where the reader was silent it sleeps, so it is best run under testing/synctest.
type Player struct {
	protocol  protocol
	exchanges []exchange
	call      int // the index of the call under way
	next      int // the first exchange that has been neither played nor passed over
	baud      int

	script []string // what is left of the exchange under way
	strict bool     // the driver must follow the script to its end

	unread   []byte
	deadline time.Time
	err      error // the first difference
}

var _ line.Port = (*Player)(nil)

// NewPlayer returns the reader of a transcript. The link is its model's.
func NewPlayer(t *Transcript, link string) (*Player, error) {
	protocol, known := protocols[link]
	if !known {
		return nil, fmt.Errorf("a replay does not know the frames of the link %q", link)
	}
	return &Player{protocol: protocol, exchanges: exchangesOf(t)}, nil
}

// Begin readies the transcript's call of that index.
func (p *Player) Begin(call int) {
	first := slices.IndexFunc(p.exchanges, func(x exchange) bool { return x.call == call })
	p.call = call
	p.next = first + 1
	p.script = p.exchanges[first].rest
	p.strict = false
}

// End returns the call's first difference, which may be a command that was left out.
func (p *Player) End() error {
	p.leaveScript()
	if due := p.due(); due != "" {
		p.fail("the driver stopped before\n\t%s", due)
	}
	return p.err
}

func (p *Player) fail(format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf(format, args...)
	}
}

func (p *Player) differs(got, want string) {
	if want == "" {
		want = "nothing more"
	}
	p.fail("the driver's\n\t%s\nis not the transcript's\n\t%s", got, want)
}

// optional reports whether an exchange left the reader as it was.
func (p *Player) optional(x exchange) bool {
	if x.request == "" {
		return true
	}
	request := bytesOf(x.request)
	return p.protocol.isQuery(request) || p.protocol.isSearch(request) && !x.answered()
}

// due returns the next request that the call must not leave out, if there is one.
func (p *Player) due() string {
	for _, x := range p.exchanges[p.next:] {
		if x.call == p.call && !p.optional(x) {
			return fmt.Sprintf("%s (at %d baud)", x.request, x.baud)
		}
	}
	return ""
}

func (p *Player) leaveScript() {
	if p.strict && len(p.script) > 0 {
		p.fail("the driver stopped before\n\t%s", p.script[0])
	}
	p.script = nil
	p.strict = false
}

func (p *Player) Write(b []byte) (int, error) {
	if len(b) == 1 {
		p.hearControl(formatLine('>', b))
	} else {
		p.hearRequest(b)
	}
	if p.err != nil {
		return 0, p.err
	}
	return len(b), nil
}

func (p *Player) hearControl(got string) {
	want := ""
	if len(p.script) > 0 {
		want = p.script[0]
	}
	switch {
	case matches(got, want):
		p.script = p.script[1:]
	case p.strict:
		p.differs(got, want)
	}
}

func (p *Player) hearRequest(request []byte) {
	p.leaveScript()
	got := formatLine('>', request)
	if i := p.findInOrder(got); i >= 0 {
		p.next = i + 1
		p.script = p.exchanges[i].rest
		p.strict = !p.optional(p.exchanges[i])
		return
	}
	isQuery := p.protocol.isQuery(request)
	isSearch := p.protocol.isSearch(request)
	switch {
	case (isQuery || isSearch) && !p.reaches(request):
		// The reader does not hear it, and is silent.
	case isQuery:
		p.script = p.recall(request)
	default:
		p.differs(fmt.Sprintf("%s (at %d baud)", got, p.baud), p.due())
	}
}

// findInOrder returns the index of the call's next exchange with that request,
// passing over optional ones only, or -1.
func (p *Player) findInOrder(request string) int {
	for i := p.next; i < len(p.exchanges) && p.exchanges[i].call == p.call; i++ {
		if p.exchanges[i].is(request, p.baud) {
			return i
		}
		if !p.optional(p.exchanges[i]) {
			break
		}
	}
	return -1
}

// reaches reports whether the reader ever answered at this rate and address.
func (p *Player) reaches(request []byte) bool {
	return slices.ContainsFunc(p.exchanges, func(x exchange) bool {
		return x.request != "" && x.baud == p.baud && x.answered() && p.protocol.sameUnit(request, bytesOf(x.request))
	})
}

// recall answers a query that was not sent here when the transcript was made.
// It prefers an answer given since the last command that changed anything,
// then one given before the next such command, and then the nearest.
func (p *Player) recall(request []byte) []string {
	before := slices.Clone(p.exchanges[:p.next])
	slices.Reverse(before)
	after := p.exchanges[p.next:]

	got := formatLine('>', request)
	for _, x := range slices.Concat(p.untilChange(before), p.untilChange(after), before, after) {
		if x.is(got, p.baud) {
			return x.rest
		}
	}
	return p.protocol.refuse(request)
}

// untilChange returns the optional exchanges with which a list begins.
func (p *Player) untilChange(exchanges []exchange) []exchange {
	for i, x := range exchanges {
		if !p.optional(x) {
			return exchanges[:i]
		}
	}
	return exchanges
}

func (p *Player) Read(b []byte) (int, error) {
	if len(p.unread) == 0 && len(p.script) > 0 && p.script[0][0] == '<' {
		p.unread = bytesOf(p.script[0])
		p.script = p.script[1:]
	}
	if len(p.unread) == 0 {
		time.Sleep(time.Until(p.deadline))
		return 0, os.ErrDeadlineExceeded
	}
	n := copy(b, p.unread)
	p.unread = p.unread[n:]
	return n, nil
}

// SetBaud sets the rate at which the following requests go out.
func (p *Player) SetBaud(baud int) error {
	p.baud = baud
	return nil
}

// SetReadDeadline says how long a silence lasts.
func (p *Player) SetReadDeadline(t time.Time) error {
	p.deadline = t
	return nil
}

// Close does nothing: the driver may open the port again.
func (p *Player) Close() error { return nil }
