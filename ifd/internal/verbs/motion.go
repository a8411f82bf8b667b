package verbs

import (
	"slices"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
)

// statusAfter is use, for a verb that answers with the status that it leaves.
func statusAfter[Capability any](h handler, part string, request func(Capability) error) (control.Status, error) {
	var status control.Status
	err := use(h, part, func(capability Capability) error {
		err := request(capability)
		status = h.unit.Status()
		return err
	})
	return status, err
}

func (h handler) Dispense() (control.Status, error) {
	return statusAfter(h, "stacker", h.unit.Dispense)
}

func (h handler) Move(to drivers.Place) (control.Status, error) {
	return statusAfter(h, "motor", func(mover drivers.Mover) error {
		if _, hasRear := mover.(drivers.RearGatekeeper); to == drivers.ToRear && !hasRear {
			return drivers.ErrUnsupported.With("the %s has no rear opening", h.device.Model.Product)
		}
		return h.unit.Move(mover, to)
	})
}

func (h handler) CapturePresented() (control.Status, error) {
	return statusAfter(h, "motor", h.unit.CapturePresented)
}

func (h handler) PullIn() (control.Status, error) {
	return statusAfter(h, "way to pull a card in", h.unit.PullIn)
}

func (h handler) Clear() (control.Status, error) {
	return statusAfter(h, "way to push a card out", h.unit.Clear)
}

func (h handler) SetEntry(entry drivers.Entry) (control.Status, error) {
	return statusAfter(h, "gate", func(keeper drivers.Gatekeeper) error {
		return h.unit.SetEntry(keeper, entry)
	})
}

func (h handler) SetRearEntry(open bool) (control.Status, error) {
	return statusAfter(h, "rear entry", func(keeper drivers.RearGatekeeper) error {
		return h.unit.SetRearEntry(keeper, open)
	})
}

func (h handler) SetStop(at drivers.Place) (control.Status, error) {
	return statusAfter(h, "stop positions", func(stopper drivers.Stopper) error {
		return h.unit.SetStop(stopper, at)
	})
}

// SetInterface takes the empty interface for auto.
func (h handler) SetInterface(side drivers.Interface) (control.Status, error) {
	return statusAfter(h, "card slot", func(drivers.Reader) error {
		model, kind := h.device.Model, h.device.Card.Kind
		if side != "" && !slices.Contains(model.Interfaces, side) {
			return drivers.ErrUnsupported.With("the %s has no %s interface", model.Product, side)
		}
		if side != "" && !(drivers.Target{Kind: kind}).Tries(side) {
			return drivers.ErrBadRequest.With("DEVICENAME says card=%s, which has no %s interface", kind, side)
		}
		return h.unit.SetInterface(side)
	})
}

// Reset is the cure for a faulty reader, so such a reader must not lock it out.
func (h handler) Reset() (control.Status, error) {
	h.unit = h.unit.EvenIfFaulty()
	return statusAfter(h, "reset", h.unit.Reset)
}
