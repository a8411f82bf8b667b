package ifd

import (
	"sync/atomic"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/version"
)

// unit is one reader and its slots.
type unit struct {
	device devicename.Device
	log    logger
	slots  []*Slot // the card, the SAMs, and perhaps the control slot
	info   atomic.Pointer[drivers.Info]

	// lock spans a compound operation. It is a channel so that waiters are
	// served in order.
	lock  readerLock
	line  *line.Member
	nudge chan struct{} // asks for a poll now
	stop  chan struct{}
	done  chan struct{}

	// The rest belongs to whoever holds the lock.
	reader drivers.Reader
	online bool
	outage outage

	status      drivers.Status
	jammedAt    drivers.Position // where the reader put the card when it last jammed
	changed     time.Time        // when the card last changed position
	seen        time.Time        // when the status was last confirmed
	used        time.Time        // when an application's command last succeeded
	failedPolls int
	leftover    bool // a card inside is on-start's, and may be the last customer's: it is never shown
	timer       cardTimer
	gates       gates
}

func startUnit(device devicename.Device, lines *line.Registry, log logger) (*unit, error) {
	u := &unit{
		device: device, log: log.about(device), outage: outage{cause: errConnecting},
		gates: gates{front: device.Driver.Entry},
		lock:  make(chan struct{}, 1), nudge: make(chan struct{}, 1),
		stop: make(chan struct{}), done: make(chan struct{}),
	}
	var err error
	u.reader, u.line, err = device.Open(lines)
	if err != nil {
		return nil, err
	}
	if device.Trace {
		u.line.SetTrace(func(frame string) { u.log.printf(Error, "trace %s", frame) })
	}
	u.info.Store(&drivers.Info{})
	for i := range device.Slots() {
		u.slots = append(u.slots, newSlot(u, i))
	}
	u.log.printf(Info, "opened by ifd-crt %s", version.Version)
	u.acquire() // so that the first verb waits for the first attempt to connect
	go u.watch()
	return u, nil
}

func (u *unit) acquire() { u.lock.Lock() }
func (u *unit) release() { u.lock.Unlock() }

type readerLock chan struct{}

func (l readerLock) Lock()   { l <- struct{}{} }
func (l readerLock) Unlock() { <-l }

func (l readerLock) TryLock() bool {
	select {
	case l <- struct{}{}:
		return true
	default:
		return false
	}
}

func (u *unit) card() *Slot { return u.slots[0] }

// use runs an application's request with the reader to itself, and learns
// what it can of the reader from the outcome.
func (u *unit) use(request func() error) (err error) {
	u.acquire()
	defer u.release()
	if !u.online {
		return drivers.ErrOffline.With("%v", u.outage.cause)
	}
	defer u.survive(&err)
	before := u.line.Counts().Exchanges
	if err = request(); err != nil || u.line.Counts().Exchanges != before {
		u.learn(err)
	}
	return err
}

// survive turns a panic into an unknown outcome and a fresh start.
func (u *unit) survive(err *error) {
	if value := recover(); value != nil {
		u.log.panicked(value)
		*err = drivers.ErrOutcomeUnknown.With("the handler failed, so the command may or may not have run: see pcscd's log")
		u.disconnect(*err)
	}
}

func (u *unit) learn(err error) {
	if !u.online {
		return
	}
	switch drivers.ReasonOf(err) {
	case "":
		u.used = time.Now()
	case drivers.ErrRestarted:
		u.disconnect(err)
		return
	default:
		u.used = time.Time{}
		u.pollSoon()
	}
	if sampler, ok := u.reader.(drivers.Sampler); ok {
		if status, ok := sampler.Sample(); ok {
			u.observe(status)
		}
	}
}

func (u *unit) pollSoon() {
	select {
	case u.nudge <- struct{}{}:
	default:
	}
}
