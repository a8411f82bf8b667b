package world

import (
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/ifd-crt/ifd-crt/ifd"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/sim"
)

// daemon is one run of pcscd, with the handler in it.
type daemon struct {
	kiosk   *kiosk
	handler *ifd.Handler
	slots   [][]*slot // by station
	luns    []uint32
	threads sync.WaitGroup
	ended   atomic.Bool // clients get no more answers
	killed  atomic.Bool // nothing that the handler does reaches the world
	port    atomic.Pointer[port]
}

// startDaemon returns when pcscd would let its first client in.
func (k *kiosk) startDaemon(d dice) {
	run := &daemon{kiosk: k}
	run.handler = ifd.New(ifd.Config{Log: run.log, OpenPort: run.openPort})
	k.noteRestart(k.stations...)
	k.beginRecords()
	var firstAnswers sync.WaitGroup
	for reader, s := range k.stations {
		var slots []*slot
		for index := range s.slots() {
			onEvent := func(inserted bool) {
				if !run.ended.Load() {
					s.noteEvent(index, inserted)
				}
			}
			slots = append(slots, run.open(reader, index, k.deviceName(s.unitPlan)+":state="+k.stateFolder(), onEvent, d.split(), &firstAnswers))
		}
		run.slots = append(run.slots, slots)
	}
	for i, name := range k.silent {
		onEvent := func(bool) { k.failUnlocked(falseEvent, "a silent address showed a card") }
		run.open(len(k.stations)+i, 0, name, onEvent, d.split(), &firstAnswers)
	}
	firstAnswers.Wait()
	k.daemon.Store(run)
}

func (run *daemon) open(reader, index int, name string, onEvent func(bool), d dice, firstAnswers *sync.WaitGroup) *slot {
	time.Sleep(d.between(ms, 2*ms))
	lun := uint32(reader<<16 | index)
	must(run.handler.Open(lun, name))
	handler, err := run.handler.Slot(lun)
	must(err)
	run.luns = append(run.luns, lun)
	s := &slot{handler: handler, ended: &run.ended, onEvent: onEvent, handles: map[*handle]bool{}}
	s.onHidden = func() {
		run.kiosk.failUnlocked(notBack, "slot %d of unit %d stays empty with its card inside", index, reader)
	}
	s.calls.dice = d.split()
	s.powerLock.dice = d.split()

	handler.AwaitFirstLook() // cmd/ifd-crt does this in the first presence call.
	s.askPresence()
	firstAnswers.Add(1)
	run.threads.Go(func() { s.watch(sync.OnceFunc(firstAnswers.Done)) })
	return s
}

// exit closes every channel, as pcscd does when it ends by itself.
func (run *daemon) exit() {
	run.kiosk.daemon.Store(nil)
	run.ended.Store(true)
	run.close()
}

// kill cuts the handler off from the world at once. Its goroutines are then
// wound up unseen, since a test cannot end them.
func (run *daemon) kill() {
	run.kiosk.daemon.Store(nil)
	run.killed.Store(true)
	run.ended.Store(true)
	run.kiosk.newStateFolder()
	if p := run.port.Load(); p != nil {
		p.Close()
	}
	run.kiosk.remains.Go(run.close)
}

func (run *daemon) close() {
	for _, lun := range run.luns {
		handler, err := run.handler.Slot(lun)
		must(err)
		handler.Wake()
	}
	run.threads.Wait()
	for _, lun := range run.luns {
		must(run.handler.Close(lun))
	}
}

func (run *daemon) log(level ifd.Level, text string) {
	if !run.killed.Load() {
		run.kiosk.noteLog(level, text)
	}
}

func (run *daemon) openPort(string, line.RS485) (line.Port, error) {
	if run.killed.Load() {
		return nil, syscall.ENOENT
	}
	opened, err := run.kiosk.bus.Open(9600)
	if err != nil {
		return nil, err
	}
	p := &port{Port: opened, kiosk: run.kiosk}
	run.port.Store(p)
	return p, nil
}

// port is the handler's end of the line, with two troubles of its own.
type port struct {
	*sim.Port
	kiosk  *kiosk
	closed atomic.Bool
	// upset means that another program has changed the port's settings. Nothing
	// gets through until the port is opened or set up again. The
	// function ends the trouble.
	upset atomic.Pointer[func()]
}

func (p *port) Write(b []byte) (int, error) {
	if p.upset.Load() != nil || p.kiosk.cableLoose.Load() {
		return len(b), nil
	}
	return p.Port.Write(b)
}

func (p *port) SetBaud(baud int) error {
	p.endUpset()
	return p.Port.SetBaud(baud)
}

func (p *port) Close() error {
	p.closed.Store(true)
	p.endUpset()
	return p.Port.Close()
}

func (p *port) endUpset() {
	if end := p.upset.Swap(nil); end != nil {
		(*end)()
	}
}

// must is for what only a fault in the simulation itself could make fail.
func must(err error) {
	if err != nil {
		panic(err)
	}
}
