package faults

import (
	"fmt"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig"
	"github.com/ifd-crt/ifd-crt/tests/rig/virtual"
)

var adapters = []sim.Line{
	{Latency: 500 * time.Millisecond},
	{Echo: true},
	{Latency: 120 * time.Millisecond, Echo: true, Chunk: 128},
}

// This is the sweep of TestAtMostOnce, on lines that are slow or echo.
func TestAtMostOnceOnPoorAdapters(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	for _, op := range operations {
		if !*full && op.name != "debit" && op.name != "dispense" {
			continue
		}
		for i, model := range op.models {
			for j, line := range adapters {
				for _, s := range settings(i+j, false) {
					virtual.Parallel(t, fmt.Sprintf("%s/%s/%+v/%v", op.name, model, line, s), func(t *testing.T) {
						k := newKiosk(t, sim.Config{Model: model, Variants: s.variants, Timing: sim.Timing{Card: s.slow, Motion: s.slow}}, "")
						k.Bus.SetPaced(s.paced)
						k.Bus.SetLine(line)
						n := (&sweep{performer: k.perform(op)}).run()
						t.Logf("%+v", n)
						if n.Forged > 1 {
							t.Errorf("%d wrong outcomes were excused", n.Forged)
						}
					})
				}
			}
		}
	}
}
