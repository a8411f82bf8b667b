package client

import (
	"context"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/internal/sim/card"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

func TestGoContextEndsTheWaitForAnotherGoroutinesVerb(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := dispenser(t, []*card.Card{numbered(1)}, "control-slot=on")
		reader, err := client.Open(t.Context(), "Kiosk")
		rig.Must(t, err)
		defer reader.Close()
		moving := make(chan struct{})
		r.After(1, isDispense, func() { close(moving) })
		r.Bus.Inject(sim.Fault{Match: isDispense, Kind: sim.LateReply, Delay: 3 * time.Second})
		dispensed := make(chan error)
		go func() { dispensed <- reader.Dispense(t.Context()) }()
		<-moving

		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		defer cancel()
		_, err = reader.Stats(ctx)
		equal(t, "the error of the second call", err, context.DeadlineExceeded)
		rig.Must(t, <-dispensed)
	})
}
