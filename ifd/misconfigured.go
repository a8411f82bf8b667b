package ifd

import (
	"errors"
	"fmt"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
)

var errMisconfigured = errors.New("the entry in reader.conf has a mistake")

// OpenMisconfigured opens a stand-in for a reader that [Handler.Open] has
// refused. It has one slot and stays offline, and its status gives the mistake.
//
// When an entry fails to open, pcscd drops every reader with the same friendly
// name, sound ones too.
func (h *Handler) OpenMisconfigured(lun uint32, mistake error) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	reader, slot := split(lun)
	if h.readers[reader] != nil || slot != 0 {
		return mistake
	}

	device := devicename.Device{Model: &drivers.Model{}, Driver: drivers.Config{Addr: drivers.AnyAddress}}
	u := newUnit(device, h.log, "")
	u.slots = []*Slot{newSlot(u, 0)}
	u.setOutage(fmt.Errorf("%w: %w", errMisconfigured, mistake))
	close(u.hasTried)
	h.readers[reader] = &openReader{unit: u, slots: map[uint32]bool{slot: true}}
	return nil
}
