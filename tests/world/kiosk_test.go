package world

import (
	"context"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ifd-crt/ifd-crt/ifd"
	"github.com/ifd-crt/ifd-crt/internal/sim"
)

// maxStorms ends a kiosk that serves nobody.
const maxStorms = 200

// kiosk is one line, with all that happens around it.
type kiosk struct {
	plan
	seed     uint64
	dice     dice
	storms   int
	opened   time.Time
	bus      *sim.Bus
	stations []*station

	daemon       atomic.Pointer[daemon] // nil while pcscd is not running
	remains      sync.WaitGroup         // killed handlers that are being wound up
	cableLoose   atomic.Bool
	stateFolders []string // the last is the one in use

	// mu guards the rest, and what changes in stations and guests. The simulator
	// calls in with its bus locked, so whoever holds mu must not call the simulator.
	mu      sync.Mutex
	history []entry
	counts  map[string]int
	failure *failure
	excused int

	lastAddressed *station
	commandHeard  bell
	lasting       int       // how many troubles are under way that last a while
	disturbed     time.Time // when a trouble last struck or ended
	daemonStarted time.Time
	forgedAt      time.Time // when a NAK was last forged
}

func newKiosk(seed uint64) *kiosk {
	k := &kiosk{seed: seed, dice: newDice(seed), opened: time.Now(), counts: map[string]int{}}
	k.plan = newPlan(k.dice)
	var configs []sim.Config
	for _, unit := range k.units {
		configs = append(configs, unit.Config)
	}
	bus, err := sim.NewBus(configs...)
	must(err)
	k.bus = bus
	k.bus.SetLine(k.adapter)
	k.bus.SetPaced(k.paced)
	for i := range k.units {
		k.stations = append(k.stations, newStation(k, i))
	}
	return k
}

func (k *kiosk) run() {
	k.newStateFolder()
	k.startDaemon(k.dice.split())
	for k.goesOn() {
		k.storms++
		k.storm()
		k.calm()
	}
	k.daemon.Load().exit()
	k.remains.Wait()
	k.bus.Close()
	for _, folder := range k.stateFolders {
		must(os.RemoveAll(folder))
	}
	for _, s := range k.stations {
		s.audit()
	}
}

func (k *kiosk) goesOn() bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.storms == maxStorms {
		k.fail(notBack, "only %d customers were served", k.counts[countCustomers])
	}
	return k.failure == nil && k.counts[countCustomers] < customersEach
}

// storm lets everybody loose for a while, and returns when all have stopped.
func (k *kiosk) storm() {
	k.noteUnlocked("---- storm")
	ctx, cancel := context.WithTimeout(context.Background(), k.dice.between(4*time.Second, 20*time.Second))
	defer cancel()
	var actors sync.WaitGroup
	start := func(act func(context.Context, dice)) {
		d := k.dice.split()
		actors.Go(func() {
			for pause(ctx, d.between(0, 5*ms)) {
				act(ctx, d)
			}
		})
	}
	for _, s := range k.stations {
		s.service(k.dice)
		start(s.customer)
		start(s.mainProgram)
		start(s.monitor)
		for i := range s.sharers {
			start(s.sharer(i + 1))
		}
		for socket := 1; socket <= s.sams; socket++ {
			start(s.samUser(socket))
		}
	}
	if len(k.troubles) > 0 {
		start(k.makeTrouble)
	}
	actors.Wait()
}

func (k *kiosk) noteLog(level ifd.Level, text string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if level == ifd.Error {
		k.note("log: %s", strings.TrimPrefix(text, "ifd-crt: "+linePath+":"))
	}
	if strings.Contains(text, "panic") {
		k.fail(loggedPanic, "%s", text)
	}
}

// lineIsClean reports whether the host surely gets a reply that is made now.
func (k *kiosk) lineIsClean() bool {
	return k.lasting == 0 && time.Since(k.disturbed) > 2*time.Second
}
