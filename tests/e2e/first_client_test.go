package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/pcsc"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

const (
	challenge = "00 84 00 00 08"
	anyT      = pcsc.ProtocolT0 | pcsc.ProtocolT1
)

// The first client starts pcscd, asks once, and believes the answer.
func TestTheFirstClientSeesTheCard(t *testing.T) {
	eachModel(t, sim.Models(), func(t *testing.T, r *rig.Reader) {
		rig.Must(t, r.Place(cpuCardFor(r.Model()), sim.Antenna))
		slots, options := []rig.Slot{"Kiosk 00 00"}, []string{}
		if r.Model() != sim.CR08 {
			rig.Must(t, r.PutSAM(2, card.MustParse("cpu-t1")))
			slots, options = append(slots, "Kiosk 00 02"), append(options, "sams=2")
		}
		missing := rig.Entry{Name: "Missing", Device: r.Path + "-missing:crt591"}
		rig.Configure(t, r.Entry("Kiosk", options...), missing).Listen()

		for _, slot := range slots {
			conn, err := slot.Open(t, pcsc.ShareShared, anyT)
			if err != nil {
				t.Fatalf("%s: %v", slot, err)
			}
			conn.Expect(t, "80EE0000 02 CAFE 00", "CAFE 9000")
		}
	})
}

// A program that leaves the card powered would keep the reader blind for 5 s.
// The passengers come close together and are patient, so that a busy machine
// changes nothing; the exact times are tested in virtual time.
func TestACR08ServesEveryPassenger(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CR08})
		r.Start(t)
		state := r.Slot.State(t)
		for i := range 3 {
			ticket := card.MustParse(fmt.Sprintf("type-a uid=0411220%d", i))
			rig.Must(t, r.Insert(ticket))
			next, isSeen := r.Slot.Watch(t, 4*time.Second, func(s rig.State) bool {
				return s.Has(pcsc.StatePresent) && s.Events > state.Events
			})
			if !isSeen {
				t.Fatalf("passenger %d was not seen", i)
			}
			state = next
			conn := r.Slot.Connect(t)
			conn.Expect(t, "FFCA000000", fmt.Sprintf("0411220%d 9000", i))
			wantEqual(t, "digits in the answer", len(conn.Send(t, challenge)), 2*(8+2))
			conn.Close()
			_, err := r.Remove()
			rig.Must(t, err)
		}
	})
}

func TestACardPulledDuringAnAPDUIsNoSmartcard(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT591})
		r.Start(t)
		r.Load(t, card.MustParse("cpu-t1"))
		conn := r.Slot.Connect(t)
		r.Before(1, sim.Carrying(rig.Hex(challenge)), func() { _, _ = r.Remove() })
		_, err := conn.Transmit(rig.Hex(challenge))
		wantError(t, "the APDU", err, pcsc.ErrNoSmartcard)
		wantWorking(t, r)
	})
}
