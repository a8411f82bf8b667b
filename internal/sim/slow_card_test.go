package sim_test

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
)

// heldUp is a PIV card that is still at work until it is released.
type heldUp struct {
	*card.PIV
	released chan struct{}
}

func (h heldUp) Reset(contactless bool) ([]byte, error) {
	<-h.released
	return h.PIV.Reset(contactless)
}

// Otherwise a long computation would look to the host like a lost ACK.
func TestTheACKLeavesBeforeASlowCardWorks(t *testing.T) {
	bus, link := servePTY(t, ready(sim.CRT591))
	application := heldUp{card.NewPIV(1, raw("3B00")), make(chan struct{})}
	defer close(application.released)
	if err := bus.Reader(0).Place(&card.Card{Contact: card.NewCPU(card.NewProcessor(application))}, sim.Contacts); err != nil {
		t.Fatal(err)
	}
	openTTY(t, link, unix.B57600).exchange(withXOR(raw("F2 00 00 04 43 51 30 33 03")), raw("06"))
}
