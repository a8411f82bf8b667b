// Package ifdtest runs the handler against simulated readers within one
// process, with a stand-in for pcscd. It is meant for a testing/synctest
// bubble, where waiting costs nothing and a bound in seconds is exact.
package ifdtest

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/ifd"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/line"
	"github.com/ifd-crt/ifd-crt/internal/sim"
)

// Patience is how long to wait for anything that should happen.
const Patience = time.Minute

// Host is a handler, its ports and its log.
type Host struct {
	*ifd.Handler
	// WrapPort, if set before a reader is opened, stands between the handler
	// and each port.
	WrapPort func(line.Port) line.Port

	t       testing.TB
	mu      sync.Mutex
	buses   map[string]*sim.Bus
	log     []string
	readers uint32
}

// NewHost returns a host with no readers. Its log is shown if the test fails.
func NewHost(t testing.TB) *Host {
	h := &Host{t: t, buses: map[string]*sim.Bus{}}
	h.Handler = ifd.New(ifd.Config{Log: h.record, OpenPort: h.openPort})
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the handler's log:\n%s", strings.Join(h.Log(), "\n"))
		}
	})
	return h
}

func (h *Host) record(level ifd.Level, text string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	prefix := "info: "
	if level == ifd.Error {
		prefix = "error: "
	}
	isOutage := strings.Contains(text, "event=offline") || strings.Contains(text, "event=online")
	if level == ifd.Error && strings.Contains(text, "event=") && !isOutage {
		prefix = "event: "
	}
	h.log = append(h.log, prefix+text)
}

// Log returns the log lines that hold every one of the words. Each begins
// with "info: " or "error: ", or with "event: " if it is one of the record's
// events at the level of errors, and not an outage.
func (h *Host) Log(words ...string) []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(h.log), func(text string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) })
	})
}

func (h *Host) openPort(path string, _ line.RS485) (line.Port, error) {
	h.mu.Lock()
	bus := h.buses[path]
	h.mu.Unlock()
	if bus == nil {
		return nil, syscall.ENOENT
	}
	port, err := bus.Open(9600)
	if err != nil {
		return nil, err
	}
	if h.WrapPort != nil {
		return h.WrapPort(port), nil
	}
	return port, nil
}

// NewLine powers up readers on one line, and returns it with its path.
func (h *Host) NewLine(configs ...sim.Config) (*sim.Bus, string) {
	h.t.Helper()
	bus, err := sim.NewBus(configs...)
	if err != nil {
		h.t.Fatal(err)
	}
	h.t.Cleanup(bus.Close)
	h.mu.Lock()
	defer h.mu.Unlock()
	path := fmt.Sprintf("/sim/tty%d", len(h.buses))
	h.buses[path] = bus
	return bus, path
}

// Attach opens every slot of a DEVICENAME and watches each, as pcscd does. It
// does not wait for the reader. Calling detach is optional.
func (h *Host) Attach(name string) (slots []*Slot, detach func()) {
	h.t.Helper()
	device, err := devicename.Parse(name)
	if err != nil {
		h.t.Fatal(err)
	}
	first := h.readers << 16
	h.readers++
	for i := range device.Slots() {
		lun := first + uint32(i)
		if err := h.Open(lun, name); err != nil {
			h.t.Fatal(err)
		}
		slots = append(slots, h.watch(lun))
	}
	detach = sync.OnceFunc(func() {
		for i, s := range slots {
			s.stop()
			if err := h.Close(first + uint32(i)); err != nil {
				h.t.Error(err)
			}
		}
	})
	h.t.Cleanup(detach)
	return slots, detach
}

// Kiosk is one reader on a line of its own.
type Kiosk struct {
	*Slot // the card's; set by Start
	Host  *Host
	Sim   *sim.Reader
	Bus   *sim.Bus
	Slots []*Slot
	// Stop closes the reader, as pcscd does when it exits; Start may follow.
	Stop func()

	path string
}

// New powers up a reader, so that it can be given cards before Start.
func New(t testing.TB, config sim.Config) *Kiosk {
	t.Helper()
	k := &Kiosk{Host: NewHost(t)}
	k.Bus, k.path = k.Host.NewLine(config)
	k.Sim = k.Bus.Reader(0)
	return k
}

// Attach opens the reader with options such as "sams=2", and does not wait for it.
func (k *Kiosk) Attach(options ...string) {
	k.Host.t.Helper()
	fields := append([]string{k.path, string(k.Sim.Model())}, options...)
	k.Slots, k.Stop = k.Host.Attach(strings.Join(fields, ":"))
	k.Slot = k.Slots[0]
}

// Start is Attach, and waits until the reader is online.
func (k *Kiosk) Start(options ...string) *Kiosk {
	k.Host.t.Helper()
	k.Attach(options...)
	k.WaitOnline()
	return k
}
