package ctl

import (
	"syscall"
	"testing"
	"time"

	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig"
)

// The timeout command sends its signal twice, and so may a terminal that hangs up.
func TestARepeatedSignalDoesNotKeepAcceptFromShuttingTheGate(t *testing.T) {
	rig.Run(t, func(t *testing.T) {
		r := rig.NewReader(t, sim.Config{Model: sim.CRT310})
		r.Start(t, "entry=off")
		accept := rig.Spawn(t, rig.Tool(t, "crtctl"), "accept")
		rig.Eventually(t, "the gate to open", r.EntryOpen)

		r.Pcscd.Signal(syscall.SIGSTOP) // Now accept cannot finish between the signals.
		rig.Must(t, syscall.Kill(accept.Pid(), syscall.SIGTERM))
		time.Sleep(50 * time.Millisecond)
		rig.Must(t, syscall.Kill(accept.Pid(), syscall.SIGTERM))
		r.Pcscd.Signal(syscall.SIGCONT)
		wantEnd(t, accept, exitFailed, "interrupted")
		if r.EntryOpen() {
			t.Error("the gate is open")
		}
	})
}
