package ifd

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/ifd/internal/verbs"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

// runVerb answers a request with one JSON object.
func (u *unit) runVerb(request []byte) []byte {
	return verbs.Reader{Device: u.device, Driver: u.reader, Unit: verbUnit{u}}.Run(request)
}

// verbUnit is a unit as the verbs see it.
type verbUnit struct{ *unit }

var _ verbs.Unit = verbUnit{}

func (u verbUnit) Use(request func() error) error {
	return u.use(func() error {
		defer u.touchCard()
		return request()
	})
}

func (u verbUnit) Inspect(request func() error) error { return u.use(request) }

func (u verbUnit) OfflineStatus(cause error) control.Status {
	return control.Status{Message: control.Message(cause.Error())}
}

func (u verbUnit) Info() drivers.Info { return *u.info.Load() }

func (u verbUnit) NoteSerial(serial string) {
	info := u.Info()
	info.Serial = serial
	u.info.Store(&info)
}

func (u verbUnit) Baud() int        { return u.line.Rate() }
func (u verbUnit) NoteBaudChanged() { u.line.SetOnline(true) }
func (u verbUnit) Reconnect() error { return u.reconnect() }
func (u verbUnit) Refresh() error   { return u.refresh() }

func (u verbUnit) Status() control.Status {
	return control.Status{Online: true, Card: u.status.Card, Stacker: u.status.Stacker, Bin: u.status.Bin}
}

func (u verbUnit) Dispense(dispenser drivers.Dispenser) error {
	return u.drive(drivers.ToInside, func(from drivers.Position) error {
		if from == drivers.Jammed {
			return drivers.ErrJammed.With("a card is jammed: reset the reader, and clear the card path by hand if that fails")
		}
		return dispenser.Dispense()
	})
}

func (u verbUnit) Move(mover drivers.Mover, to drivers.Place) error {
	return u.drive(to, func(drivers.Position) error { return mover.Move(to) })
}

func (u verbUnit) PullIn(puller drivers.Puller) error {
	if err := u.refresh(); err != nil || u.status.Card == drivers.Inside {
		return err
	}
	return u.drive(drivers.ToInside, func(drivers.Position) error { return puller.PullIn() })
}

func (u verbUnit) Clear(clearer drivers.Clearer) error {
	return u.drive(drivers.ToBin, func(from drivers.Position) error {
		if from != drivers.Jammed && from != drivers.None {
			return drivers.ErrOccupied.With("the card in the reader (%s) is not stuck: eject or capture it", from)
		}
		return clearer.Clear()
	})
}

func (u verbUnit) SetEntry(keeper drivers.Gatekeeper, entry drivers.Entry) error {
	err := keeper.SetEntry(entry)
	if err == nil {
		u.gates = gates{front: entry, rear: u.gates.rear}
	} else if drivers.ReasonOf(err).IsLinkFailure() {
		u.gates.held = true // The reader may have heard it, so the old mode must be put back.
	}
	return err
}

func (u verbUnit) SetRearEntry(keeper drivers.RearGatekeeper, open bool) error {
	err := keeper.SetRearEntry(open)
	if err == nil {
		u.gates.rear = open
	}
	return err
}

func (u verbUnit) SetStop(stopper drivers.Stopper, at drivers.Place) error {
	return stopper.SetStop(at)
}

func (u verbUnit) SetInterface(side drivers.Interface) error {
	slot := u.card()
	err := slot.mapper.PowerDown()
	slot.empty()
	if err != nil {
		return err
	}
	slot.mapper.SetInterface(side)
	return u.refresh()
}

func (u verbUnit) SetAwake(antenna drivers.Antenna, awake bool) error {
	current := u.card().session.Load()
	if current == nil || current.card.Interface == drivers.Contactless {
		defer u.card().empty()
	}
	return antenna.SetAwake(awake)
}

func (u verbUnit) Reset(resetter drivers.Resetter) error {
	if err := resetter.Reset(); err != nil {
		return err
	}
	return u.reconnect()
}

func (u verbUnit) ReadCard(movesCard bool, read func() error) error {
	err := read()
	if movesCard {
		u.card().endSession()
	}
	return err
}
