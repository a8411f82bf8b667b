package ifd

import (
	"cmp"
	"errors"
	"time"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/ifd/internal/cardpath"
	"github.com/ifd-crt/ifd-crt/ifd/internal/verbs"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

// runVerb answers a request with one JSON object.
func (u *unit) runVerb(request []byte) []byte {
	return verbs.Reader{
		Device: u.device,
		Driver: u.reader,
		Unit:   verbUnit{unit: u, visit: u.currentView().visit, canServe: (*unit).isOnline},
		Record: verbRecord{u},
	}.Run(request)
}

// verbUnit is a unit as one verb sees it.
type verbUnit struct {
	*unit
	// visit is the card that was there when the verb came. By the time the verb
	// has the reader, the next customer's may be.
	visit int
	// canServe says whether the verb may reach the reader.
	canServe func(*unit) bool
}

var _ verbs.Unit = verbUnit{}

func (u verbUnit) Use(request func() error) error {
	return u.Inspect(func() error {
		err := request()
		u.path.Use(time.Now())
		return err
	})
}

// Inspect logs what a technician must know of, whatever the program does with it.
func (u verbUnit) Inspect(request func() error) error {
	return u.useIf(u.canServe, func() error {
		err := request()
		isLogged := errors.Is(err, u.status.Fault)
		if !isLogged && (errors.Is(err, drivers.ErrHardware) || errors.Is(err, drivers.ErrPower)) {
			u.log.errorf("a verb has met a fault of the hardware: %v", err)
		}
		return err
	})
}

func (u verbUnit) EvenIfFaulty() verbs.Unit {
	u.canServe = (*unit).isOnlineOrFaulty
	return u
}

func (u verbUnit) OfflineStatus(cause error) control.Status {
	if status := u.currentView().status; !status.Online {
		return status
	}
	return offlineStatus(cause) // This is the first sign of an outage.
}

func (u verbUnit) Info() drivers.Info { return *u.info.Load() }

func (u verbUnit) NoteSerial(serial string) {
	info := u.Info()
	info.Serial = serial
	u.info.Store(&info)
}

func (u verbUnit) Baud() int              { return u.line.Rate() }
func (u verbUnit) NoteBaudChanged()       { u.noteRate() }
func (u verbUnit) NoteCountersChanged()   { u.counters.isStale.Store(true) }
func (u verbUnit) Reconnect() error       { return u.reconnect() }
func (u verbUnit) Refresh() error         { return u.look() }
func (u verbUnit) Status() control.Status { return u.onlineStatus() }

func (u verbUnit) moveCard(action cardpath.Action, to drivers.Place, motor func() error) error {
	return u.move(cardpath.Move{Action: action, To: to, Cause: control.ByVerb, Visit: u.visit}, motor)
}

func (u verbUnit) Dispense(dispenser drivers.Dispenser) error {
	return u.moveCard(cardpath.Dispense, "", dispenser.Dispense)
}

func (u verbUnit) Move(mover drivers.Mover, to drivers.Place) error {
	return u.moveCard(cardpath.Send, to, func() error { return mover.Move(to) })
}

func (u verbUnit) CapturePresented(mover drivers.Mover) error {
	move := cardpath.Move{Action: cardpath.Send, To: drivers.ToBin, Cause: control.ByVerb, Visit: u.visit, OnlyIfPresented: true}
	return u.move(move, func() error { return mover.Move(drivers.ToBin) })
}

func (u verbUnit) PullIn(puller drivers.Puller) error {
	return u.moveCard(cardpath.PullIn, "", puller.PullIn)
}

func (u verbUnit) Clear(clearer drivers.Clearer) error {
	return u.moveCard(cardpath.Clear, "", clearer.Clear)
}

func (u verbUnit) SetEntry(keeper drivers.Gatekeeper, entry drivers.Entry) error {
	wanted := u.path.WantedGates()
	wanted.Front = entry
	return u.changeGates(wanted, func() error { return keeper.SetEntry(entry) })
}

func (u verbUnit) SetRearEntry(keeper drivers.RearGatekeeper, open bool) error {
	wanted := u.path.WantedGates()
	wanted.Rear = open
	return u.changeGates(wanted, func() error { return keeper.SetRearEntry(open) })
}

func (u verbUnit) SetStop(stopper drivers.Stopper, at drivers.Place) error {
	if err := stopper.SetStop(at); err != nil {
		return err
	}
	u.path.SetStop(at)
	return nil
}

func (u verbUnit) SetInterface(side drivers.Interface) error {
	slot := u.card()
	err := slot.mapper.PowerDown()
	slot.empty()
	if err != nil {
		return err
	}
	slot.mapper.SetInterface(side)
	if chooser, hasSides := u.reader.(drivers.SideChooser); hasSides {
		chooser.DispenseTo(cmp.Or(side, u.device.Card.Kind.Interface()))
	}
	return u.look()
}

func (u verbUnit) SetAwake(antenna drivers.Antenna, awake bool) error {
	current := u.card().session.Load()
	if current == nil || current.card.Interface == drivers.Contactless {
		defer u.card().empty()
	}
	return antenna.SetAwake(awake)
}

func (u verbUnit) Reset(resetter drivers.Resetter) error {
	if u.online {
		// A reset wipes out the signs of a restart, so let the driver see them first.
		_ = u.look()
	}
	if err := resetter.Reset(); err != nil {
		return err
	}
	return u.reconnect()
}

// ReadCard looks and reads in one turn on the line, as a move does.
func (u verbUnit) ReadCard(movesCard bool, read func() error) (err error) {
	if movesCard {
		if err := u.bringToHead(); err != nil {
			return err
		}
	}
	u.line.Hold(func() {
		err = u.lookToRead()
		if err != nil {
			return
		}
		err = read()
		if movesCard {
			u.card().endSession()
		}
	})
	return err
}

func (u verbUnit) lookToRead() error {
	if err := u.look(); err != nil {
		return err
	}
	return u.path.CheckRead(u.visit, time.Now())
}

// bringToHead pulls a card in from a gate. Passing it over the head would do so
// too, but behind the card path's back, which would take it for the next customer's.
func (u verbUnit) bringToHead() error {
	if err := u.lookToRead(); err != nil {
		return err
	}
	puller, canPull := u.reader.(drivers.Puller)
	if !canPull || u.path.Position() == drivers.Inside {
		return nil
	}
	return u.PullIn(puller)
}
