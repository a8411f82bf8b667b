package world

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// place is a position as a status shows it.
type place string

const (
	nowhere place = "none"
	atGate  place = "gate"
	inside  place = "inside"
	atRear  place = "rear"
)

func placeOf(p sim.Position) place {
	switch p {
	case sim.Gate, sim.Mouth:
		return atGate
	case sim.Antenna, sim.Contacts, sim.Channel:
		return inside
	case sim.Rear:
		return atRear
	}
	return nowhere
}

// scene is what a reader's channel holds from some moment on.
type scene struct {
	since time.Time
	guest *guest
	place place
}

// look is a reply from which the handler could learn the scene.
type look struct {
	scene
	at time.Time
	// interrupted means that another unit has had the line since.
	interrupted bool
}

// station is one reader, and the truth about it.
type station struct {
	*kiosk
	unitPlan
	index  int
	reader *sim.Reader
	sam    []*guest // by socket, from 1

	// showsGhost means that the last calm found pcscd showing a card that has gone.
	showsGhost atomic.Bool

	// The kiosk's lock guards the rest.
	issued    int
	guests    map[uint32]*guest
	byPlastic map[*card.Card]*guest
	scenes    []scene // the last is the present one
	moved     bell
	connected bell      // A program has, to the card.
	lastHand  time.Time // when a hand last changed the channel

	lastLook    look
	commandLook look                // the last look before the command in progress
	commandAt   time.Time           // when that command came
	reported    look                // the last that a verb's reply has given
	surelySeen  map[place]time.Time // when the handler last got a status with that place

	initialised time.Time // when the reader was last initialised
	restarted   time.Time // when the reader or the handler last started
	powerCut    time.Time // when the reader last got its power back
	// seemedSilent is when a handler last found it by an initialise, and not by a status.
	seemedSilent time.Time
	// fresh means that the handler may not have dealt with that restart yet.
	fresh bool
	// restartWiped means that a command undid the signs of a power cut before any status had shown them.
	restartWiped bool
	// gatesAsBooted means that a CRT-310 has not been set up since a reset or a power cut.
	gatesAsBooted bool
	lastReset     time.Time // when it was last told to reset, which begins that
	gatesShown    time.Time // when a status last surely showed them otherwise
	// toldJam is when the reader last gave a jam's code, rightly or not.
	toldJam           time.Time
	moveJammed        time.Time // when a move last met a jam
	wasReset          time.Time // when the last reset that succeeded was asked for
	refusesInitialise bool      // It refused the last one, for a jam.
	refusals          int       // of initialise, in a row

	deeds       []deed
	deedsJudged int
	recorded    []event // as last read
	recordedBy  *daemon
	recordBegan time.Time

	debits    map[string]*debit
	selecting int // calls of FF A4 that are under way
	tokens    uint32
	orders    []*order // the verbs that may still move a card
	explained []int    // by slot, how many more insertions its recent causes explain
}

func newStation(k *kiosk, index int) *station {
	s := &station{
		kiosk: k, unitPlan: k.units[index], index: index, reader: k.bus.Reader(index),
		guests:     map[uint32]*guest{},
		byPlastic:  map[*card.Card]*guest{},
		scenes:     []scene{{since: time.Now(), place: nowhere}},
		surelySeen: map[place]time.Time{},
		debits:     map[string]*debit{},
		sam:        []*guest{nil},
	}
	s.explained = make([]int, s.slots())
	for socket := 1; socket <= s.sams; socket++ {
		sam := s.newGuest(contactCPU)
		sam.at = sim.InSocket
		if s.slowSAM {
			sam.plastic.Processor().SetDelay(k.dice.about(slowCard))
		}
		must(s.reader.PutSAM(socket, sam.plastic))
		s.sam = append(s.sam, sam)
	}
	s.reader.Watch(s.noteSimEvent)
	// A hook that never matches sees every command.
	s.reader.Before(1, s.noteCommand, nil)
	s.reader.After(1, s.noteReply, nil)
	return s
}

func (s *station) String() string { return fmt.Sprint("unit ", s.index) }

// now is the present scene. Like most of what follows, it needs the kiosk's lock.
func (s *station) now() scene { return s.scenes[len(s.scenes)-1] }

// scenesSince returns every scene that lasted until that time or later.
func (s *station) scenesSince(t time.Time) []scene {
	first := len(s.scenes) - 1
	for first > 0 && !s.scenes[first].since.Before(t) {
		first--
	}
	return s.scenes[first:]
}

func (s *station) wasSince(t time.Time, places ...place) bool {
	return slices.ContainsFunc(s.scenesSince(t), func(c scene) bool { return slices.Contains(places, c.place) })
}

// lastSeenOtherThan is when the handler last had proof of any place but this one.
func (s *station) lastSeenOtherThan(p place) time.Time {
	var last time.Time
	for other, at := range s.surelySeen {
		if other != p && at.After(last) {
			last = at
		}
	}
	return last
}

func (s *station) noteCommand(c sim.Command) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if last := s.lastAddressed; last != nil && last != s {
		last.lastLook.interrupted = true
	}
	s.lastAddressed = s
	s.commandHeard.ring()
	s.commandLook = s.lastLook
	lastHeard := s.commandAt
	s.commandAt = time.Now()
	switch {
	case c.CM == initialise && s.hasMotor():
		s.noteInitialise(lastHeard)
		s.noteSetUp(c)
	case c.CM == crt310Entry && s.Model == sim.CRT310:
		s.restartWiped = s.restartWiped || s.initialised.Before(s.powerCut)
	case c.CM == moveCard && s.now().guest != nil && s.now().guest.jammed:
		s.moveJammed = time.Now()
	}
	if !c.Poll {
		s.note("%v runs %v %.8X", s, c.Code, c.Data)
	}
	return false
}

func (s *station) noteReply(c sim.Command) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !c.Poll && !s.speaksF2() {
		return false // only on the F2 link does every reply hold the status
	}
	now := s.now()
	if now != s.lastLook.scene || *showPolls {
		s.note("%v shows %v: %s", s, now.guest, now.place)
	}
	s.lastLook = look{scene: now, at: time.Now()}
	jammed := now.guest != nil && now.guest.jammed
	isConnecting := s.fresh || s.refusesInitialise || time.Since(s.initialised) < time.Second
	if c.Poll && s.lineIsClean() && !isConnecting && !jammed {
		s.surelySeen[now.place] = time.Now()
	}
	if c.Poll && s.lineIsClean() && !s.gatesAsBooted {
		s.gatesShown = time.Now()
	}
	return false
}

func (s *station) noteSimEvent(e sim.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	g := s.byPlastic[e.Card]
	if e.Kind == sim.NumberRead && g.numberRead.IsZero() {
		g.numberRead = time.Now()
	}
	if e.Kind != sim.Moved || placeOf(e.From) == nowhere && placeOf(e.To) == nowhere {
		return
	}
	s.note("%v: %v goes from %v to %v, %s", s, g, e.From, e.To, movers[e.By])
	if placeOf(e.From) != placeOf(g.at) {
		s.fail(lostCard, "%v left %v, but was at %v", g, e.From, g.at)
	}
	excused := s.excused
	if e.By == sim.ByCommand {
		s.judgeMove(g, e)
	}
	s.noteDeed(g, e, s.excused != excused)
	if e.By == sim.ByHand {
		s.lastHand = time.Now()
	}
	s.follow(g, e)
}

var movers = map[sim.Actor]string{sim.ByHand: "by hand", sim.ByCommand: "at a command", sim.ByReader: "drawn in"}

// follow brings the truth up to date with a move.
func (s *station) follow(g *guest, e sim.Event) {
	from, to := placeOf(g.at), placeOf(e.To)
	g.at = e.To
	if e.Jammed && e.By == sim.ByCommand {
		s.moveJammed = time.Now()
	}
	if e.Jammed || g.kind == oddCard {
		g.jammed = true
	}
	s.explainEvents(0)
	if from == to {
		return
	}
	g.arrived = time.Now()
	next := scene{since: time.Now(), guest: g, place: to}
	switch {
	case from == nowhere:
		g.came = time.Now()
		g.cameInReset = s.selecting > 0
		s.counts[countCustomers]++
	case to == nowhere:
		g.left = time.Now()
		next.guest = nil
	}
	g.leftover = false
	if s.fresh && !s.isKnownNew(g, e) {
		g.mayBeLeftover = true
	}
	s.scenes = append(s.scenes, next)
	s.moved.ring()
}

// The commands that the troubles and the checks know by their codes.
const (
	initialise  = 0x30
	askStatus   = 0x31
	crt310Entry = 0x2F
	moveCard    = 0x32

	crt310Serial = 0x3A // a parameter of initialise
)

// audit compares where the reported moves have left each card with what the
// simulator holds at the end.
func (s *station) audit() {
	found := map[*card.Card][]sim.Position{}
	for at, cards := range map[sim.Position][]*card.Card{sim.InBin: s.reader.Bin(), sim.InStacker: s.reader.Stacker()} {
		for _, c := range cards {
			found[c] = append(found[c], at)
		}
	}
	if at := s.reader.Position(); placeOf(at) != nowhere {
		found[s.reader.Card()] = append(found[s.reader.Card()], at)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, g := range s.guests {
		var want []sim.Position
		if g.at == sim.InBin || g.at == sim.InStacker || placeOf(g.at) != nowhere {
			want = []sim.Position{g.at}
		}
		if !slices.Equal(found[g.plastic], want) {
			s.fail(lostCard, "%v was last seen at %v, and is at %v", g, g.at, found[g.plastic])
		}
	}
}
