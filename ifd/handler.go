// Package ifd presents readers as pcscd sees them: numbered slots with
// presence, power, APDUs, attributes and control codes. It knows no wire format
// and has no cgo.
//
// Each reader has one goroutine, which connects to it, polls it and runs its
// timers. Everything else runs on the caller's, under the reader's lock, so
// that no reader ever waits for another except to take its turn on a line.
package ifd

import (
	"fmt"
	"os"
	"sync"

	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
)

// Config is what a [Handler] needs of its surroundings.
type Config struct {
	// Log takes one line of printable text. It may be called concurrently.
	Log func(Level, string)
	// OpenPort replaces the serial devices in tests.
	OpenPort line.Opener
}

// Handler holds the open readers. It is safe for concurrent use.
type Handler struct {
	log      logger
	lines    line.Registry
	patience patience

	mu      sync.RWMutex           // guards readers
	readers map[uint32]*openReader // by the reader's half of a logical unit number
}

// openReader is a unit, and those of its slots that pcscd has open.
type openReader struct {
	deviceName string
	unit       *unit
	slots      map[uint32]bool
}

// New returns a handler with no readers.
func New(config Config) *Handler {
	return &Handler{
		log:     logger{write: config.Log, prefix: "ifd-crt: "},
		lines:   line.Registry{Open: config.OpenPort},
		readers: map[uint32]*openReader{},
	}
}

// split takes a logical unit number apart.
func split(lun uint32) (reader, slot uint32) { return lun >> 16, lun & 0xFFFF }

// Open opens one slot of the reader that deviceName describes; pcscd opens
// each in turn. It fails, with a log line, only for a wrong entry: pcscd would
// never ask again for a reader that is merely unplugged.
func (h *Handler) Open(lun uint32, deviceName string) error {
	err := h.open(lun, deviceName)
	if err != nil {
		h.log.errorf("DEVICENAME %s: %v; this reader is out of use", deviceName, err)
	}
	return err
}

// OpenChannel opens a reader whose entry has a CHANNELID and no DEVICENAME.
// A number names no model, so the environment must supply one.
func (h *Handler) OpenChannel(lun, channel uint32) error {
	variable := fmt.Sprintf("IFD_CRT_CHANNEL_%d", channel)
	if name := os.Getenv(variable); name != "" {
		return h.Open(lun, name)
	}
	err := fmt.Errorf("CHANNELID %d names no model: add DEVICENAME PATH:MODEL to the entry, or set %s=PATH:MODEL for pcscd", channel, variable)
	h.log.errorf("%v; this reader is out of use", err)
	return err
}

func (h *Handler) open(lun uint32, name string) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	reader, slot := split(lun)
	entry := h.readers[reader]
	if entry != nil && entry.deviceName != name {
		return fmt.Errorf("pcscd gave it the number of %s: spell LIBPATH the same in both entries", entry.unit.device)
	}
	device, err := devicename.Parse(name)
	if err != nil {
		return err
	}
	if int(slot) >= device.Slots() {
		return fmt.Errorf("it has no slot %d", slot)
	}
	if entry == nil {
		u, err := startUnit(device, h)
		if err != nil {
			return err
		}
		entry = &openReader{deviceName: name, unit: u, slots: map[uint32]bool{}}
		h.readers[reader] = entry
	}
	entry.slots[slot] = true
	return nil
}

// Close closes a slot, and with the last its reader. Any card stays where it is.
func (h *Handler) Close(lun uint32) error {
	u, err := h.release(lun)
	if u != nil {
		u.close()
	}
	return err
}

// release returns the slot's unit if no other slot needs it.
func (h *Handler) release(lun uint32) (*unit, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	reader, slot := split(lun)
	entry := h.readers[reader]
	if entry == nil || !entry.slots[slot] {
		return nil, errNotOpen(lun)
	}
	entry.unit.slots[slot].presence.wake()
	delete(entry.slots, slot)
	if len(entry.slots) > 0 {
		return nil, nil
	}
	delete(h.readers, reader)
	return entry.unit, nil
}

// Slot returns a slot of an open reader.
func (h *Handler) Slot(lun uint32) (*Slot, error) {
	h.mu.RLock()
	defer h.mu.RUnlock()
	reader, slot := split(lun)
	entry := h.readers[reader]
	if entry == nil || int(slot) >= len(entry.unit.slots) {
		return nil, errNotOpen(lun)
	}
	return entry.unit.slots[slot], nil
}

// ReportPanic logs a value that the caller has recovered, with the stack.
func (h *Handler) ReportPanic(value any) { h.log.panicked(value) }

func errNotOpen(lun uint32) error { return fmt.Errorf("logical unit %#x is not open", lun) }
