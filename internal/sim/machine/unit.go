package machine

import (
	"cmp"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// Unit is a reader as its firmware sees it: its mechanics and the cards in it.
type Unit struct {
	Bus      *Bus
	Config   Config
	Hardware Hardware
	Timing   Timing
	Firmware Firmware

	outside      *Reader
	contradicted map[Guess]bool
	powered      bool
	boots        int // tells what was scheduled before a power cut from what came after

	Partial    []byte // the frame being received
	lastHeard  time.Time
	deafUntil  time.Time
	job        *job     // the command in progress
	performing *Command // the command whose effects are happening just now
	LastReply  []byte   // what the host may still ask to have repeated
	sentReply  []byte   // the last reply sent, to whichever command
	replyRate  int

	mechanics
	Session    session
	SAMs       []SAMSocket
	Indicators Indicators

	hooks    []*Hook
	watchers []func(Event)
	refusals []*refusal
	counts   Counts
	log      []Executed
}

// Firmware is what differs between models. It runs with the bus locked.
type Firmware interface {
	// Boot forgets all that is not stored.
	Boot()
	ListensAt(baud int) bool
	Receive(c byte, baud int)
	// Peek decodes the frame at the start of p and returns its size, or 0.
	Peek(p []byte) (cmd Command, size int)
	WorkOf(cmd Command) Work
	// Perform executes cmd and returns the reply frame, or nil for silence.
	Perform(cmd Command) []byte
	// Refuse returns the reply that gives a vendor's error code.
	Refuse(cmd Command, code byte) []byte
	// CardLost returns the reply for a card that left while it was working.
	CardLost(cmd Command) []byte
	// Admits reports whether the front gate opens for c.
	Admits(c *card.Card) bool
	// Entered is told that a card has come in, and says where it stops.
	Entered(c *card.Card) Position
}

// Indicators is the state of a reader's lights and buzzer.
type Indicators struct {
	// On and Off are the phases of a blink. A steady light has only On.
	On, Off time.Duration
	// The rest is the CR08's last signal.
	Red, Green, Blue, Buzzer bool
	Times                    int
}

// RearEntry is a firmware whose reader takes cards at the rear too.
type RearEntry interface {
	RearOpen() bool
}

// MagneticHead is a firmware that reads stripes.
type MagneticHead interface {
	// Misread fails the next read of a track, counted from 1, with an error code.
	Misread(track int, code byte) error
}

func newUnit(b *Bus, hardware Hardware, c Config) *Unit {
	u := &Unit{
		Bus:          b,
		Config:       c,
		Hardware:     hardware,
		Timing:       c.Timing.withDefaults(),
		SAMs:         make([]SAMSocket, cmp.Or(c.SAMSockets, hardware.SAMSockets)),
		contradicted: concerning(c.Model, c.Contradicts),
		powered:      true,
		counts:       Counts{ByCode: map[Code]int{}},
	}
	u.outside = &Reader{unit: u}
	u.Firmware = hardware.NewFirmware(u)
	return u
}

// Has reports whether the unit follows any of the variants in v.
func (u *Unit) Has(v Variant) bool { return u.Config.Variants&v != 0 }

// Contradicts reports whether the unit is to prove a guess wrong.
func (u *Unit) Contradicts(g Guess) bool { return u.contradicted[g] }

func (u *Unit) hears(baud int) bool {
	return u.powered && !u.Bus.Clock.Before(u.deafUntil) && u.Firmware.ListensAt(baud)
}

func (u *Unit) powerOff() {
	u.powered = false
	u.boots++
	u.job = nil
	u.LastReply = nil
	u.sentReply = nil
	u.Partial = nil
	u.deafUntil = time.Time{}
	u.Indicators = Indicators{}
	u.EndSession()
	u.PowerOffSAMs()
}

func (u *Unit) powerOn() {
	if !u.powered {
		u.powered = true
		u.Firmware.Boot()
		u.admitWaiting()
	}
}

// Schedule runs f in an event of its own when d has passed, unless the unit
// is off or has lost its power by then.
func (u *Unit) Schedule(d time.Duration, f func()) {
	boots := u.boots
	u.Bus.at(u.Bus.Clock.Add(d), func() {
		if u.powered && u.boots == boots {
			f()
		}
	})
}

// after is like Schedule, but runs f at once if d is no time.
func (u *Unit) after(d time.Duration, f func()) {
	if d <= 0 {
		f()
		return
	}
	u.Schedule(d, f)
}
