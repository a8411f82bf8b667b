package ifd

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/ifd/internal/cardpath"
	"github.com/ifd-crt/ifd-crt/ifd/internal/record"
	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/version"
)

// unit is one reader and its slots.
type unit struct {
	device devicename.Device
	log    logger
	slots  []*Slot // the card, the SAMs, and perhaps the control slot
	line   *line.Member
	record *record.Record

	firstLook sync.Once
	patience  *patience

	// These channels connect the watcher's goroutine with the others.
	wakeWatcher chan struct{} // asks it for a step now
	hasTried    chan struct{} // closed after its first attempt to connect
	stop        chan struct{}
	stopped     chan struct{}

	// Anyone may read these without waiting for the reader.
	info          atomic.Pointer[drivers.Info]
	isTracing     atomic.Bool
	reconnections atomic.Uint64
	viewMu        sync.Mutex // guards view
	view          view
	counters      counterWatch

	lock readerLock // guards the rest
	// reader is nil if the entry is misconfigured, which keeps the unit offline.
	reader      drivers.Reader
	online      bool
	outage      outage
	path        *cardpath.Path
	stay        int            // of the path, to which the card slot's session belongs
	status      drivers.Status // the last that the reader gave
	seenAt      time.Time      // when it gave it
	movedAt     time.Time      // when the card last changed its position
	usedAt      time.Time      // when an application's command last succeeded
	failedPolls int
	lostReplies uint64 // as far as they have been logged
}

// view is what can be said of a reader without asking it.
type view struct {
	status control.Status
	visit  int
}

// newUnit returns a unit that is offline, and has no reader and no slots yet.
func newUnit(device devicename.Device, log logger, recordFile string) *unit {
	u := &unit{
		device:      device,
		log:         log,
		lock:        newReaderLock(),
		wakeWatcher: make(chan struct{}, 1),
		hasTried:    make(chan struct{}),
		stop:        make(chan struct{}),
		stopped:     make(chan struct{}),
	}
	u.info.Store(&drivers.Info{})
	u.record = record.Open(record.Config{
		File:        recordFile,
		StockLow:    device.StockLow,
		BinCapacity: device.BinCapacity,
		OnEvent:     log.event,
		Logf:        log.errorf,
	})
	u.path = cardpath.New(cardpath.Rules{
		Motorised:    device.Driver.Entry != "",
		Entry:        device.Driver.Entry,
		OnStart:      device.OnStart,
		EjectAfter:   device.EjectAfter,
		CaptureAfter: device.CaptureAfter,
	}, u.record.Path())
	return u
}

func startUnit(device devicename.Device, h *Handler) (*unit, error) {
	reader, member, err := device.Open(&h.lines)
	if err != nil {
		return nil, err
	}
	u := newUnit(device, h.log.about(device.String()), recordFile(device))
	u.reader = reader
	u.line = member
	u.line.TryFirst(u.record.Baud())
	u.patience = &h.patience
	for i := range device.Slots() {
		u.slots = append(u.slots, newSlot(u, i))
	}
	u.setTrace(device.Trace)
	u.setOutage(errConnecting)
	u.log.infof("opened by ifd-crt %s", version.Version)
	go u.watch(line.NewAlarm(h.lines.Open == nil))
	return u, nil
}

func (u *unit) card() *Slot { return u.slots[0] }

func (u *unit) hasMotor() bool {
	_, isMover := u.reader.(drivers.Mover)
	return isMover
}

func (u *unit) currentView() view {
	u.viewMu.Lock()
	defer u.viewMu.Unlock()
	return u.view
}

func (u *unit) publish(status control.Status) {
	u.viewMu.Lock()
	defer u.viewMu.Unlock()
	u.view = view{status: status, visit: u.path.Visit()}
}

// use runs an application's request with the reader to itself.
func (u *unit) use(request func() error) error { return u.useIf((*unit).isOnline, request) }

func (u *unit) isOnline() bool { return u.online }

// isOnlineOrFaulty includes a reader that answers and cannot be made ready.
func (u *unit) isOnlineOrFaulty() bool {
	return u.online || offlineReason(u.outage.cause) == control.Faulty
}

// useIf is use, and refuses the request unless canServe holds under the unit's lock.
func (u *unit) useIf(canServe func(*unit) bool, request func() error) (err error) {
	<-u.hasTried
	u.lock.Lock()
	defer u.lock.Unlock()
	if !canServe(u) {
		return u.outage.refusal()
	}
	defer u.wakeWatcherIfChanged(u.schedule())
	defer u.recoverPanic(&err)

	exchanges := u.line.Counts().Exchanges
	began := time.Now()
	err = request()
	if u.online && (err != nil || u.line.Counts().Exchanges != exchanges) {
		u.afterRequest(err, began)
	}
	return err
}

// afterRequest takes in what a request's outcome says of the reader.
func (u *unit) afterRequest(err error, began time.Time) {
	u.logLostReplies()
	switch {
	case err == nil:
		u.usedAt = time.Now()
	case errors.Is(err, drivers.ErrRestarted):
		u.disconnect(err)
		return
	default:
		u.usedAt = time.Time{} // A poll must now find out what is wrong.
		signal(u.wakeWatcher)
	}
	u.takeSample(began)
}

// recoverPanic turns a panic into an unknown outcome and a fresh start.
func (u *unit) recoverPanic(err *error) {
	value := recover()
	if value == nil {
		return
	}
	u.log.panicked(value)
	*err = drivers.ErrOutcomeUnknown.With("the handler failed, so the command may or may not have run: see pcscd's log")
	u.disconnect(*err)
}

// close leaves any card where it is.
func (u *unit) close() {
	defer u.record.Close()
	if u.reader == nil {
		return
	}
	close(u.stop)
	u.line.Interrupt(true)
	<-u.stopped
	u.line.Interrupt(false)

	u.lock.Lock()
	defer u.lock.Unlock()
	defer u.line.Close()
	if u.online {
		// Nobody is left to hear of a failure.
		for _, s := range u.slots {
			_ = s.mapper.PowerDown()
		}
		_ = u.reader.Close()
	}
	u.disconnect(drivers.ErrOffline.With("the reader has been closed"))
}
