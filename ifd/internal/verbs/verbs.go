// Package verbs runs a control verb on a reader's capabilities. Whatever moves
// a card, or depends on where it is, is left to the [Unit].
package verbs

import (
	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
)

// Reader is what the verbs need of one reader.
type Reader struct {
	Device devicename.Device
	// Driver is called only inside [Unit.Use] or [Unit.Inspect]. It is nil for
	// a misconfigured entry, whose unit is always offline.
	Driver drivers.Reader
	Unit   Unit
	Record control.Record
}

// Unit is the handler's side of a reader.
type Unit interface {
	// Use runs a request with the reader to itself, or fails if the reader is
	// offline. It counts as a use of the card inside.
	Use(request func() error) error
	// Inspect is Use, but does not count as a use of the card, so that a
	// monitor cannot hold eject-after off for ever.
	Inspect(request func() error) error
	// EvenIfFaulty returns a Unit that also runs requests while the reader is
	// offline because it answers and cannot be made ready.
	EvenIfFaulty() Unit
	// OfflineStatus explains a failure of the link that Inspect has returned.
	OfflineStatus(cause error) control.Status

	// The remaining methods are called only inside Use or Inspect.

	Info() drivers.Info
	NoteSerial(serial string)
	Baud() int
	NoteBaudChanged()
	NoteCountersChanged()
	// Reconnect starts afresh after a verb has changed the reader.
	Reconnect() error

	CardPath
}

// CardPath moves cards, and knows where they are.
type CardPath interface {
	// Status returns the last status, without asking the reader.
	Status() control.Status
	// Refresh asks the reader for its status.
	Refresh() error

	Dispense(drivers.Dispenser) error
	Move(drivers.Mover, drivers.Place) error
	CapturePresented(drivers.Mover) error
	PullIn(drivers.Puller) error
	Clear(drivers.Clearer) error
	SetEntry(drivers.Gatekeeper, drivers.Entry) error
	SetRearEntry(keeper drivers.RearGatekeeper, open bool) error
	SetStop(drivers.Stopper, drivers.Place) error
	SetInterface(drivers.Interface) error
	SetAwake(antenna drivers.Antenna, awake bool) error
	Reset(drivers.Resetter) error

	// ReadCard runs read if the stripe or barcode that it would give is that of
	// the card now in the reader. If read moves the card, its session ends.
	ReadCard(movesCard bool, read func() error) error
}

// Run answers a request with one JSON object.
func (r Reader) Run(request []byte) []byte {
	verb, call, err := control.Parse(request)
	if err != nil {
		return control.Encode(nil, err)
	}
	if r.Driver != nil && !verb.WorksOn(r.Driver) {
		err := drivers.ErrUnsupported.With("the %s cannot do %s: the info verb lists what it can", r.Device.Model.Product, verb.Name)
		return control.Encode(nil, err)
	}
	return control.Encode(call(handler{r.Record, r.Device, r.Driver, r.Unit}))
}

type handler struct {
	control.Record
	device devicename.Device
	driver drivers.Reader
	unit   Unit
}

var _ control.Handler = handler{}

// use gives a request the driver's capability, inside [Unit.Use]. The part
// names that capability to the user of a reader that lacks it.
func use[Capability any](h handler, part string, request func(Capability) error) error {
	return h.unit.Use(func() error { return with(h, part, request) })
}

// inspect is use, inside [Unit.Inspect].
func inspect[Capability any](h handler, part string, request func(Capability) error) error {
	return h.unit.Inspect(func() error { return with(h, part, request) })
}

func with[Capability any](h handler, part string, request func(Capability) error) error {
	capability, has := h.driver.(Capability)
	if !has {
		return drivers.ErrUnsupported.With("the %s has no %s", h.device.Model.Product, part)
	}
	return request(capability)
}
