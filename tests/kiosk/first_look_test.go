package kiosk_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/ifd"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// openSlot opens reader n with no event thread, and gives its first answer as pcscd would get it.
func openSlot(t *testing.T, h *ifdtest.Host, n uint32, name string) (slot *ifd.Slot, present bool, took time.Duration) {
	t.Helper()
	began := time.Now()
	must(t, h.Open(n<<16, name))
	t.Cleanup(func() { must(t, h.Close(n<<16)) })
	slot, err := h.Slot(n << 16)
	must(t, err)
	slot.AwaitFirstLook()
	return slot, slot.Present(), time.Since(began)
}

func TestTheFirstAnswerWaitsForAReaderThatAnswers(t *testing.T) {
	for initialise, wantPresent := range map[time.Duration]bool{3 * time.Second: true, 20 * time.Second: false} {
		virtual.Run(t, initialise, func(t *testing.T) {
			h := ifdtest.NewHost(t)
			bus, path := h.NewLine(sim.Config{Model: sim.CRT591, Timing: sim.Timing{Initialise: initialise}})
			must(t, bus.Reader(0).Place(card.MustParse("cpu"), sim.Contacts))
			_, present, took := openSlot(t, h, 0, path+":crt591")
			equal(t, "present", present, wantPresent)
			equal(t, "the wait, to the half second", took.Truncate(time.Second/2), min(initialise, 5*time.Second))
		})
	}
}

func TestSilentReadersShareHalfASecond(t *testing.T) {
	virtual.Run(t, "two silent, a sound one, and six more silent", func(t *testing.T) {
		h := ifdtest.NewHost(t)
		var waited time.Duration
		for n := range uint32(9) {
			bus, path := h.NewLine(sim.Config{Model: sim.CRT310})
			bus.SetPaced(true)
			must(t, bus.Reader(0).Place(card.MustParse("cpu"), sim.Antenna))
			isSound := n == 2
			if !isSound {
				bus.Reader(0).PowerOff()
			}
			_, present, took := openSlot(t, h, n, path+":crt310")
			equal(t, fmt.Sprint("reader ", n, " has a card"), present, isSound)
			if !isSound {
				waited += took
			}
		}
		if waited > 500*time.Millisecond {
			t.Errorf("the silent readers took %v", waited)
		}
		_, _, took := openSlot(t, h, 9, "/sim/missing:crt591")
		equal(t, "the wait for a missing port", took, 0)
	})
}

// serveGate does what pcscd and a gate's program do: it powers each new card,
// sends one APDU, disconnects, and powers the card down on a later wake.
func serveGate(t *testing.T, slot *ifd.Slot, until time.Time) (served []string) {
	wasPresent := false
	for time.Now().Before(until) {
		isPresent := slot.Present()
		if isPresent && !wasPresent {
			_, err := slot.PowerUp()
			must(t, err)
			_, err = slot.Transmit(rig.Hex("00 84 00 00 08"))
			must(t, err)
			uid, err := slot.Transmit(rig.Hex("FF CA 00 00 00"))
			must(t, err)
			served = append(served, fmt.Sprintf("%X", uid[:4]))
			slot.Wake() // The last client has gone, and pcscd's grace period begins.
			slot.Wait(5 * time.Second)
		}
		wasPresent = isPresent
		slot.Wait(5 * time.Second)
		if slot.Present() {
			_ = slot.PowerDown()
		}
	}
	return served
}

func TestACR08ServesEachPassengerOnce(t *testing.T) {
	for name, held := range map[string]time.Duration{"a tap": 800 * time.Millisecond, "a card that rests": 20 * time.Second} {
		virtual.Run(t, name, func(t *testing.T) {
			h := ifdtest.NewHost(t)
			bus, path := h.NewLine(sim.Config{Model: sim.CR08})
			slot, _, _ := openSlot(t, h, 0, path+":cr08")
			var passengers []string
			for i := range 6 {
				uid := fmt.Sprintf("0411220%d", i)
				passengers = append(passengers, uid)
				arrival := time.Duration(i) * (held + 2*time.Second)
				time.AfterFunc(arrival, func() { _ = bus.Reader(0).Insert(card.MustParse("type-a uid=" + uid)) })
				time.AfterFunc(arrival+held, func() { _, _ = bus.Reader(0).Remove() })
			}
			served := serveGate(t, slot, time.Now().Add(7*(held+2*time.Second)))
			equal(t, "served", fmt.Sprint(served), fmt.Sprint(passengers))
		})
	}
}
