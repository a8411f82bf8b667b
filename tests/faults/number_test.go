package faults

import (
	"fmt"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

// A CR08 may be set to send card numbers as bare bytes, which the remains of a
// damaged reply resemble. They must be neither traced nor taken for a card.
func TestDamagedReplyIsNoCardNumber(t *testing.T) {
	t.Parallel()
	const uid = "C4010203"
	faults := append(byteFaults(sim.CR08), sim.Fault{Kind: sim.Stall, Delay: 1500 * time.Millisecond})
	for name, match := range map[string]sim.Match{"apdu": isTagged, "poll": func(c sim.Command) bool { return c.Poll }} {
		for _, pushed := range []bool{false, true} {
			virtual.Parallel(t, fmt.Sprint(name, "/pushed=", pushed), func(t *testing.T) {
				config := sim.Config{Model: sim.CR08, CR08: sim.Settings{Pushed: pushed, Bare: true, Format: sim.StringNumber}}
				k := newKiosk(t, eager(config), map[string]string{"apdu": "type-a uid=" + uid + awkwardID}[name])
				k.Start("trace=on", "timeout=1s")
				for _, f := range faults {
					for f.Offset = range 17 {
						f.Match, f.Direction = match, sim.ToHost
						injection := k.Bus.Inject(f)
						if k.card != nil {
							k.WaitCard()
							command, _ := tagged(k.card)
							_, _ = k.Send(command)
						}
						for range 10 {
							time.Sleep(200 * time.Millisecond)
							if answer, err := k.Send("FFCA0000 00"); err == nil && answer != uid+"9000" {
								t.Fatalf("%s: the card's number is %s", describe(f), answer)
							}
						}
						injection.Cancel()
					}
				}
				for _, piece := range []string{"15 F2", "02 55 AA"} {
					if lines := k.Host.Log("trace <", piece); len(lines) > 0 {
						t.Errorf("the trace shows the card's answer: %s", lines[0])
					}
				}
			})
		}
	}
}
